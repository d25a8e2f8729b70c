import numpy as np
import pytest
from scipy import signal

import eegframe as ef
from tests.signals import delayed, noise, recording

CHANNELS = ["Fp1", "C3", "O2"]
LUNA_NAMES = "EEG_Fp1,EEG_C3,EEG_O2"
LUNA = {"segment": 4, "window": "tukey", "detrend": False, "channels": CHANNELS}


@pytest.mark.parametrize(("sfreq", "segment", "overlap"), [(100, 2, 0.5), (125, 1, 0.5), (256, 4, 0.75), (100, 2, 0)])
def test_equals_scipy(sfreq, segment, overlap):
    rec, size = delayed(sfreq=sfreq), sfreq * segment
    freqs, expected = signal.coherence(*rec.data()[:2], sfreq, nperseg=size, noverlap=int(size * overlap))
    found = ef.Coherence(spectrum=True, segment=segment, overlap=overlap).compute(rec)["coh"]
    np.testing.assert_allclose(found["freq"], freqs)
    np.testing.assert_allclose(found[0, 0], expected, atol=1e-10)


def test_bands_equal_scipy_on_a_real_recording(rest_file):
    rec = ef.Recording.read(rest_file)
    freqs, expected = signal.coherence(*rec.data(["O1", "O2"]), 500, nperseg=1000)
    result = ef.Coherence().compute(rec)
    assert len(result.info["channels"]) == 19
    assert result.matrix(band="alpha").loc["EEG O1", "EEG O2"] == pytest.approx(
        expected[(freqs >= 8) & (freqs < 12)].mean(), abs=1e-5
    )


@pytest.mark.parametrize(("by", "script", "strata"), [("period", "", "B_CH1_CH2"), ("epoch", "epoch", "B_CH1_CH2_E")])
def test_equals_luna(rest_file, luna, by, script, strata):
    theirs = luna(rest_file, f"EPOCH len=30 & COH sig={LUNA_NAMES} {script}")("COH", strata)
    rec = ef.Recording.read(rest_file)
    ours = ef.Coherence(bands="sleep", **LUNA).compute(rec, ef.Epoching(30) if by == "epoch" else None, by).table()
    ours = ours.assign(
        B=ours["band"].str.upper(), CH1=ours["ch1"].str.replace(" ", "_"), CH2=ours["ch2"].str.replace(" ", "_")
    )
    both = ours.assign(**({"E": ours["epoch"] + 1} if by == "epoch" else {})).merge(theirs)
    assert len(both) == len(ours)
    np.testing.assert_allclose(both[["coh", "icoh", "lcoh"]], both[["COH", "ICOH", "LCOH"]].astype(float), atol=1e-5)


def test_spread_segments_equal_luna(rest_file, luna):
    theirs = luna(rest_file, "EPOCH len=25 & COH sig=EEG_Fp1,EEG_C3 epoch hann")("COH", "B_CH1_CH2").set_index("B")
    measure = ef.Coherence(**LUNA | {"window": "hann_symmetric", "spread": True})
    ours = measure.compute(ef.Recording.read(rest_file), ef.Epoching(25)).select(band="alpha")[0]
    assert ours == pytest.approx(theirs.loc["ALPHA", "COH"], abs=1e-5)


def test_a_delayed_copy_pins_every_sign():
    rec, bands = delayed(), {"alpha": (8, 12)}
    for order, sign in ((["F3", "F4"], 1), (["F4", "F3"], -1)):
        coherence, psi = ef.compute(
            [ef.Coherence(bands=bands), ef.PhaseSlopeIndex(bands={"all": (2, 40)})], rec.pick(order)
        )
        assert sign * coherence["icoh"].item() == pytest.approx(np.sqrt(0.8) * np.sin(2 * np.pi * 9.75 / 100), abs=0.03)
        assert sign * coherence["lcoh"].item() > 0.6
        assert sign * psi["psi_raw"].item() == pytest.approx(76 * 0.8 * np.sin(2 * np.pi * 0.5 / 100), rel=0.1)
        assert sign * psi["psi"].item() > 10
        assert (sign * psi["net_psi"].values.ravel() > 0).tolist() == [True, False]


def test_masks_give_each_pair_its_own_segments():
    rec = delayed().annotate([35, 95], 1, "pop", ["F3", "C3"])
    for measure in (ef.Coherence(), ef.WPLI(surrogates=0), ef.PhaseSlopeIndex()):
        masked = measure.compute(rec, ef.Epoching(30, exclude="pop"))
        for index, (pair, onsets) in enumerate([(["F3", "F4"], [35]), (["F3", "C3"], [35, 95]), (["F4", "C3"], [95])]):
            alone = measure.compute(delayed().pick(pair).annotate(onsets, 1, "pop"), ef.Epoching(30, exclude="pop"))
            for name in {*alone.variables, "n"} - {"net_psi"}:
                np.testing.assert_allclose(masked[name][:, index], alone[name][:, 0], atol=1e-10)


def test_a_segment_that_epochs_share_counts_once():
    whole, overlapping = (ef.Coherence().compute(delayed(), epoching) for epoching in (None, ef.Epoching(30, 10)))
    np.testing.assert_allclose(overlapping["coh"], whole["coh"])
    assert (overlapping["n"] == 119).all()


def test_bouts_are_not_glued():
    data = noise(2, 95) + np.repeat([500, 0, -500], [3100, 3300, 3100])
    rec = recording(data).annotate([0, 31, 64], [31, 33, 31], ["N2", "W", "N2"])
    result = ef.Coherence().compute(rec, ef.Epoching(include="N2"))
    assert result["n"].item() == 60
    assert result["coh"].max() < 0.05


@pytest.mark.parametrize("measure", [ef.Coherence(), ef.WPLI(), ef.PhaseSlopeIndex()])
def test_scale_does_not_matter_and_one_observation_is_refused(measure):
    name = next(iter(measure.outputs))
    tiny = recording(delayed().data() * 1e-9)
    np.testing.assert_allclose(measure.compute(tiny)[name], measure.compute(delayed())[name], atol=1e-9)
    short = measure.compute(delayed(seconds=measure.transform(100).length / 100))
    assert short[name].isnull().all()
    assert short.reasons["reason"].str.startswith("fewer than").all()


def test_a_flat_stretch_is_left_out_for_that_channel_alone():
    data = noise()
    data[0, 1000:2000] = 3
    assert ef.Coherence().compute(recording(data)).table("n")["n"].tolist() == [110, 110, 119]


def test_bands_past_nyquist_are_nan_with_a_note():
    result = ef.Coherence().compute(delayed(sfreq=64))
    assert result["coh"].isnull().values[0, 0].tolist() == [False] * 4 + [True]
    assert "gamma" in result.notes[0]
    with pytest.raises(ef.DataError, match="no band"):
        ef.Coherence(bands={"high": (40, 60)}).compute(delayed(sfreq=64))


def test_an_offset_is_harmless_by_default_and_noted_otherwise():
    rec = recording(noise() + 500)
    assert ef.Coherence(bands="sleep").compute(rec)["coh"].max() < 0.05
    assert "offset" in ef.PhaseSlopeIndex().compute(rec).notes[0]


@pytest.mark.parametrize("hole", [10, 70, 115])
def test_powers_carried_between_blocks_add_up_whichever_block_lacks_signal(hole):
    data = np.random.default_rng(0).normal(0, 20, (3, 12_000))
    data[1, 100 * hole] = np.nan
    recording = ef.Recording.from_array(data, 100, ["C3", "Cz", "C4"], "uV")
    found = ef.compute([ef.Coherence(spectrum=True)], recording, block=30)[0]["coh"].values[0]
    x, y, z = signal.spectrogram(data, window="hann", nperseg=200, noverlap=100, mode="complex", detrend=False)[2][
        :, 2:
    ]
    for pair, (first, second) in zip(found, [(x, y), (x, z), (y, z)], strict=True):
        both = np.isfinite(first + second)[0]
        first, second = first[:, both], second[:, both]
        powers = np.vecdot(first, first).real * np.vecdot(second, second).real
        np.testing.assert_allclose(pair[2:], abs(np.vecdot(first, second)) ** 2 / powers, atol=1e-12)


def test_a_subclass_gets_each_blocks_own_sums_however_often_it_asks():
    class AsksTwice(ef.Coherence):
        def accumulate(self, spectra):
            super().accumulate(spectra)
            sums = super().accumulate(spectra)
            return sums | {"sxx": 4 * sums["sxx"]}

    plain, quartered = ef.compute([ef.Coherence(), AsksTwice()], delayed(), block=10)
    np.testing.assert_allclose(quartered["coh"], plain["coh"] / 4)
