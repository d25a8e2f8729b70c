import numpy as np
import pytest
from scipy import stats

import eegframe as ef


def test_against_scipy():
    angles = np.random.default_rng(0).normal(350, 40, 50) % 360
    assert ef.stats.circular_mean([*angles, np.nan]) == pytest.approx(stats.circmean(angles, 360))
    assert ef.stats.resultant_length(angles) == pytest.approx(1 - stats.circvar(angles, 360))
    assert ef.stats.circular_difference(10, 350) == 20
    assert ef.stats.rayleigh_test(angles) < 1e-6


@pytest.mark.parametrize("n", [10, 100])
def test_rayleigh_false_positives(n):
    rng = np.random.default_rng(n)
    assert 0.04 < np.mean([ef.stats.rayleigh_test(rng.uniform(0, 360, n)) < 0.05 for _ in range(4000)]) < 0.06
