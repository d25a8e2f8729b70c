import numpy as np
import pytest

from eegframe.dsp.patterns import lead_patterns


@pytest.mark.parametrize(("length", "lag"), [(1, 1), (3, 6), (8, 200), (3, 1250)])
def test_patterns_are_counted_as_defined_across_stretches(length, lag):
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(2, 2500)) + 1j * rng.normal(size=(2, 2500))
    leads, count = np.sin(np.angle(signals[1]) - np.angle(signals[0])) > 0, 2500 - (length - 1) * lag
    codes = sum(leads[k * lag :][:count] * 2 ** (length - 1 - k) for k in range(length))
    found = lead_patterns(signals, np.array([1]), np.array([0]), length, lag)
    np.testing.assert_array_equal(found[0], np.bincount(codes, minlength=2**length))
