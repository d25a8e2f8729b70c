"""Surrogate p on signals that are strongly autocorrelated and unrelated."""

import numpy as np
import pytest

import eegframe as ef
from eegframe.simulate import band_noise, pink_noise
from tests.signals import recording

PAIRS = [(f"ch{i}", f"ch{i + 1}") for i in range(1, 800, 2)]


@pytest.fixture(scope="module")
def unrelated():
    rng = np.random.default_rng(0)
    return recording(20 * pink_noise(rng, (800, 3000), 50, 2) + 10 * band_noise(rng, (800, 3000), 50, 10, 0.5), 50)


@pytest.mark.parametrize("by", ["period", "epoch"])
@pytest.mark.parametrize(
    "measure",
    [
        ef.WaveletWPLI(freqs=[1, 10], surrogates=99, pairs=PAIRS),
        ef.PhaseAmplitudeCoupling(phase_freqs=[1, 3], amplitude_freqs=10, surrogates=99, pairs=PAIRS),
        ef.MutualInformation(surrogates=99, pairs=PAIRS),
    ],
    ids=lambda measure: type(measure).__name__,
)
def test_false_positives(unrelated, measure, by):
    result = measure.compute(unrelated, ef.Epoching(30), by)
    assert 0.02 < (result["p"] <= 0.05).mean() < 0.08
    assert abs(result["z"].mean()) < 0.15
