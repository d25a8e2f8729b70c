import numpy as np
import pytest

import eegframe as ef
from eegframe.simulate import band_noise
from tests.signals import delayed, noise, recording

RENAME = {"CH1": "ch1", "CH2": "ch2", "F1": "phase_freq", "F2": "amplitude_freq"}


def merged(ours, theirs):
    theirs = theirs.rename(columns=RENAME).astype({"phase_freq": float, "amplitude_freq": float})
    theirs = theirs.assign(ch1=theirs["ch1"].str.replace("_", " "), ch2=theirs["ch2"].str.replace("_", " "))
    theirs = theirs.assign(channel=theirs["ch1"], freq=theirs["phase_freq"], epoch=theirs.get("E", 1) - 1)
    both = ours.dropna().merge(theirs)
    assert len(both) == len(ours.dropna()) > 0
    return both


@pytest.mark.parametrize(("by", "strata"), [("period", "CH1_CH2_F1_F2"), ("epoch", "CH1_CH2_E_F1_F2")])
@pytest.mark.parametrize(("option", "fwhm"), [("", None), ("fwhm=2,1,0.5", [2, 1, 0.5])])
def test_wpli_equals_luna(rest_file, luna, by, strata, option, fwhm):
    theirs = luna(rest_file, f"EPOCH len=30 & CC sig=EEG_C3,EEG_O1,EEG_O2 fc=1,10,20 xch epoch {option}")("CC", strata)
    measure = ef.WaveletWPLI(freqs=[1, 10, 20], fwhm=fwhm, channels=["C3", "O1", "O2"])
    both = merged(measure.compute(ef.Recording.read(rest_file), ef.Epoching(30), by).table("wpli"), theirs)
    np.testing.assert_allclose(both["wpli"], both["wPLI"].astype(float), rtol=1e-4)


@pytest.mark.parametrize(
    ("option", "keywords"), [("pac", {"channels": ["C3", "O1"]}), ("xpac", {"pairs": [("C3", "O1")]})]
)
def test_dpac_equals_luna(rest_file, luna, option, keywords):
    theirs = luna(rest_file, f"EPOCH len=30 & CC sig=EEG_C3,EEG_O1 fc=1,12 fc2=10,20 {option} epoch")(
        "CC", "CH1_CH2_F1_F2"
    )
    measure = ef.PhaseAmplitudeCoupling(phase_freqs=[1, 12], amplitude_freqs=[10, 20], **keywords)
    both = merged(measure.compute(ef.Recording.read(rest_file), ef.Epoching(30)).table("dpac"), theirs)
    np.testing.assert_allclose(both["dpac"], both["dPAC"].astype(float), rtol=1e-4)


def test_z_per_epoch_is_near_lunas(rest_file, luna):
    theirs = luna(rest_file, "EPOCH len=30 & CC sig=EEG_C3,EEG_O1 fc=4,10 xch epoch nreps=1000")(
        "CC", "CH1_CH2_E_F1_F2"
    )
    measure = ef.WaveletWPLI(freqs=[4, 10], channels=["C3", "O1"], surrogates=1000)
    both = merged(measure.compute(ef.Recording.read(rest_file), ef.Epoching(30), "epoch").table("z"), theirs)
    np.testing.assert_allclose(both["z"], both["wPLI_Z"].astype(float), rtol=0.15, atol=0.2)


def test_grids():
    assert ef.Grid(1, 16, 5).values().tolist() == pytest.approx([1, 2, 4, 8, 16])
    assert ef.Grid(1, 9, 3, linear=True).values().tolist() == [1, 5, 9]
    with pytest.raises(ef.SettingsError, match="one fwhm"):
        ef.WaveletWPLI(freqs=ef.Grid(1, 9, 3), fwhm=[1, 2])
    with pytest.raises(ef.DataError, match="half the sampling rate"):
        ef.WaveletWPLI(freqs=60).compute(delayed())


def test_the_overall_z_grows_with_the_data_as_a_mean_of_z_would_not():
    rec, measure = delayed(seconds=480), ef.WaveletWPLI(freqs=20, surrogates=99, pairs=[("F3", "F4")])
    overall, each = (measure.compute(rec, ef.Epoching(30), by) for by in ("period", "epoch"))
    assert overall["z"].item() == pytest.approx(4 * each["z"].values.mean(), rel=0.3)
    assert overall["p"].item() == 0.01


def test_planted_coupling_is_found_in_its_own_direction():
    rng = np.random.default_rng(0)
    slow, data = band_noise(rng, (12_000,), 100, 1, 0.15), noise(2) / 4
    data[0] += 40 * slow
    data[1] += 10 * (1 + np.tanh(slow)) * np.sin(2 * np.pi * 20 * np.arange(12_000) / 100)
    measure = ef.PhaseAmplitudeCoupling(phase_freqs=[1, 5], amplitude_freqs=[10, 20, 35], across=True, surrogates=99)
    result = measure.compute(recording(data))
    best = result.table("dpac", "p").sort_values("dpac").iloc[-1]
    assert best[["ch1", "ch2", "phase_freq", "amplitude_freq", "p"]].tolist() == ["F3", "F4", 1, 20, 0.01]
    assert result["z"].sizes["pair"] == 2
