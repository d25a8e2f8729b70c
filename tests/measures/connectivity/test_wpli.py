import numpy as np
import pytest

import eegframe as ef
from tests.signals import delayed, noise, recording

BANDS = {"all": (1, 35)}


@pytest.mark.parametrize(("overlap", "method", "name"), [(0.5, "wpli", "wpli"), (0, "wpli2_debiased", "wpli_debiased")])
@pytest.mark.parametrize(("time_bandwidth", "tapers"), [(2, 3), (4, 7)])
def test_equals_mne_connectivity(rest_file, overlap, method, name, time_bandwidth, tapers):
    peer = pytest.importorskip("mne_connectivity")
    rec = recording(ef.Recording.read(rest_file).data(["Fz", "Pz", "O1"], stop=60), 500)
    pieces = np.lib.stride_tricks.sliding_window_view(rec.data(), 1000, axis=1)[:, :: int(1000 * (1 - overlap))]
    keywords = {"sfreq": 500, "fmin": 3, "fmax": 34.5, "mt_bandwidth": time_bandwidth, "verbose": "error"}
    theirs = peer.spectral_connectivity_epochs(
        pieces.swapaxes(0, 1), method=method, indices=([0, 0, 1], [1, 2, 2]), **keywords
    )
    measure = ef.WPLI(
        bands={"all": (3, 35)}, spectrum=True, overlap=overlap, time_bandwidth=time_bandwidth, tapers=tapers
    )
    np.testing.assert_allclose(measure.compute(rec)[name][0], theirs.get_data(), atol=1e-8)


@pytest.mark.parametrize(
    ("epoching", "by", "keywords"),
    [
        (ef.Epoching(30, 10), "epoch", {}),
        (ef.Epoching(30, 10), "period", {}),
        (None, "period", {}),
        (ef.Epoching(2), "period", {}),
        (ef.Epoching(30), "epoch", {"overlap": 0.75}),
        (ef.Epoching(30), "epoch", {"time_bandwidth": 3, "tapers": 5}),
        (ef.Epoching(4, exclude="pop"), "period", {}),
    ],
)
def test_corrections_are_unbiased_on_independent_noise(epoching, by, keywords):
    rec = recording(noise(8)).annotate(np.arange(1, 120, 8), 1, "pop", ["F3", "C4", "O1"] * 5)
    result = ef.WPLI(bands=BANDS, **keywords).compute(rec, epoching, by)
    assert result["wpli"].mean() > 0.1
    assert abs(result["wpli_corrected"].mean()) < 0.01
    assert abs(result["wpli_debiased"].mean()) < 0.01


def test_true_lag_survives_correction_and_the_seed_decides():
    first, again, other = (
        ef.WPLI(bands={"a": (15, 25)}, seed=seed).compute(delayed())["wpli_corrected"] for seed in (0, 0, 1)
    )
    assert first[0, 0, 0] > 0.8
    assert first.equals(again)
    assert not first.equals(other)


def test_a_scaled_copy_has_no_wpli():
    result = ef.WPLI().compute(recording(noise(1) * [[1], [0.3]]))
    assert result["wpli"].isnull().all()
    assert "undefined" in result.reasons["reason"][0]
