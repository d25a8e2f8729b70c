import itertools

import numpy as np
import pytest
from scipy import stats

from eegframe.dsp.histograms import binned, joint_entropies


@pytest.mark.parametrize("bins", [2, 40, 256, 257, 700])
def test_joint_entropies_are_those_of_numpys_histogram_of_the_rotated_pieces(bins):
    rng = np.random.default_rng(bins)
    x, y = rng.random((2, 9001))
    edges, shifts = np.array([0, 1, 4100, 9001]), np.array([[0, 0, 0], [0, 4098, 1], [0, 2048, 2853]])
    expected = []
    for row in shifts:
        pieces = [np.roll(y[a:b], -shift) for (a, b), shift in zip(itertools.pairwise(edges), row, strict=True)]
        expected.append(stats.entropy(np.histogram2d(x, np.concatenate(pieces), bins)[0].ravel(), base=2))
    first, second = (binned(series, series.min(), series.max(), bins) for series in (x, y))
    np.testing.assert_allclose(joint_entropies(first, second, edges, shifts), expected)
    assert first.entropy() == pytest.approx(stats.entropy(np.histogram(x, bins)[0], base=2))
