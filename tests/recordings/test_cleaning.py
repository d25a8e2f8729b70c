import attrs
import numpy as np
import pytest
from scipy import signal

import eegframe as ef
from eegframe.plots.figures import png
from eegframe.simulate.surgery import CAP
from tests.signals import noise, recording
from tests.surgery import child


@pytest.fixture(scope="module")
def awake():
    """The first two minutes of a simulated case: rest with blinks."""
    case = ef.simulate.anesthesia(600, 125)
    rec = recording(case.recording.data(CAP, stop=115), 125, CAP).apply(ef.BandPass(0.5, 45))
    return rec, case.truth["blinks"][case.truth["blinks"] < 114]


@pytest.mark.parametrize(("low", "high", "sfreq"), [(0.5, 45, 1000), (0.5, 4, 250), (None, 30, 100), (1, None, 100)])
def test_butterworth_equals_scipy_and_is_stable(low, high, sfreq):
    data = noise(1, 200, sfreq) + 1000
    sos = signal.butter(
        5, *(([low, high], "band") if low and high else (low, "high") if low else (high, "low")), fs=sfreq, output="sos"
    )
    found = recording(data, sfreq).apply(ef.Butterworth(low, high)).data(start=90, stop=110)
    np.testing.assert_allclose(found, signal.sosfiltfilt(sos, data)[:, 90 * sfreq : 110 * sfreq], atol=1e-6)


def test_notch():
    times = np.arange(15_000) / 250
    mains, alpha = 100 * np.sin(2 * np.pi * 50 * times), 20 * np.sin(2 * np.pi * 10 * times)
    found = recording((mains + alpha)[None], 250).apply(ef.Notch(50)).data(start=10, stop=50)
    np.testing.assert_allclose(found[0], alpha[2500:12_500], atol=0.05)


def test_detrend_against_a_plain_loop():
    x = noise(1, 23, 10)[0].cumsum()
    trend, total, u = np.zeros(230), np.zeros(230), (np.arange(100) - 49.5) / 50
    for start in (0, 50, 100, 130):
        weights = (1 - abs(u) ** 3) ** 3
        trend[start : start + 100] += weights * np.polyval(np.polyfit(u, x[start : start + 100], 1), u)
        total[start : start + 100] += weights
    rec = recording(x[None], 10).apply(ef.Detrend())
    np.testing.assert_allclose(rec.data()[0], x - trend / total, atol=1e-9)
    np.testing.assert_allclose(rec.data(start=17, stop=19), rec.data()[:, 170:190], atol=1e-12)


def test_bad_channels(awake):
    data = awake[0].data()
    truth = data[CAP.index("Cz")].copy()
    data[CAP.index("T7")], data[CAP.index("Cz")], data[CAP.index("O1")] = (
        5,
        noise(1, 115, 125)[0] / 2,
        data[CAP.index("O1")] * 9,
    )
    rec = recording(data, 125, CAP)
    assert awake[0].apply(ef.BadChannels()).channels == list(CAP)
    dropped = rec.apply(ef.BadChannels())
    assert dropped.fitted["bad_channels"] == {"T7": "flat", "Cz": "uncorrelated", "O1": "too large"}
    np.testing.assert_allclose(dropped.apply(ef.Rereference()).data().mean(axis=0), 0, atol=1e-9)
    assert np.corrcoef(rec.apply(ef.BadChannels("interpolate")).data("Cz")[0], truth)[0, 1] > 0.7
    manual = attrs.evolve(rec, subject="a").apply(ef.BadChannels(bad={"a": ["Fz"], "b": ["Pz"]}, good=["O1"]))
    assert set(CAP) - set(manual.channels) == {"T7", "Cz", "Fz"}


def test_ica_finds_eye_heart_and_muscle_without_reference_channels(awake):
    rec, blinks = awake
    rng, beats = np.random.default_rng(0), np.zeros(14_375)
    beats[np.cumsum(rng.normal(110, 3, 125)).astype(int)] = 1
    heart = (
        np.convolve(beats, signal.windows.gaussian(15, 1.2), "same")
        * np.linspace(-40, 40, 16)[rng.permutation(16), None]
    )
    muscle = (
        np.diff(noise(1, 115, 125), prepend=0)
        * np.repeat(rng.random(115) < 0.3, 125)
        * (np.array(CAP) == "T8")[:, None]
    )
    cleaned = recording(rec.data() + heart + muscle, 125, CAP).apply(ef.Rereference(), ef.ICA())
    components = cleaned.fitted["ica"]["components"]
    assert (len(components), sorted(c["kind"] for c in components if c["removed"])) == (
        15,
        ["cardiac", "eye", "muscle"],
    )
    at = (blinks * 125).astype(int)
    assert abs(cleaned.data("Fp1")[0, at].mean()) < 0.15 * rec.data("Fp1")[0, at].mean()
    assert np.corrcoef(cleaned.data("O1")[0], rec.apply(ef.Rereference()).data("O1")[0])[0, 1] > 0.95


def test_ica_with_an_eog_channel_and_by_hand(awake):
    data = awake[0].data(["Fp1", "F5", "Cz", "Pz", "O1"])
    rec = recording(np.vstack([data, data[0]]), 125, ["a", "b", "c", "d", "e", "VEOG"])
    (eye,) = (c for c in rec.apply(ef.ICA()).fitted["ica"]["components"] if c["removed"])
    assert "EOG" in eye["evidence"]
    np.testing.assert_array_equal(rec.apply(ef.ICA(keep=[eye["component"]])).data(), rec.data())
    assert "4 (by hand)" in rec.apply(ef.ICA(remove=[4])).notes[-1]


def test_real_children_lose_blinks_and_mains_and_keep_posterior_rhythms(data):
    for name in ("adhd/v10p", "control/v43p"):
        raw = child(data / "task-adhd" / f"{name}.mat")
        before, after = raw.apply(ef.Cleaning(ica=None)), raw.apply(ef.Cleaning(mains=50))
        power = [
            ef.BandPower(bands={"slow": (1, 4), "alpha": (8, 13), "mains": (49, 51)}, method="welch").compute(r)[
                "power"
            ][0]
            for r in (before, after)
        ]
        ratio = power[1] / power[0]
        assert ratio.sel(channel=["Fp1", "Fp2"], band="slow").mean() < 0.7
        assert ratio.sel(channel=["O1", "O2", "Pz"], band="alpha").min() > 0.8
        assert ratio.sel(band="mains").max() < 0.1


def test_whitening_recovers_the_model_and_is_refused_where_it_misleads():
    rec = recording(signal.lfilter([1], [1, -1.3, 0.4], noise(2))).apply(ef.Whiten())
    np.testing.assert_allclose(rec.fitted["whitening"], [1.3, -0.4], atol=0.05)
    with pytest.raises(ef.DataError, match="whitened"):
        ef.Aperiodic().compute(rec)


def test_the_window_rule_spares_clean_noise():
    data, epoching = noise(16, 200), ef.Epoching(2, reject=[ef.WindowRule()])
    assert epoching.table(recording(data))["kept"].all()
    data[3, 5000:5200] *= 2.5
    assert epoching.table(recording(data)).query("not kept")["onset"].tolist() == [50]


def test_traces_show_what_was_left_out():
    data = noise()
    data[1, 4000] = 900
    epoching = ef.Epoching(10, exclude="x", reject=[ef.MaxAmplitude()])
    figure = recording(data).annotate(75, 0, "x").plot(epoching=epoching)
    shaded = [
        tuple(path.vertices[[0, 2], 0]) for collection in figure.axes[0].collections for path in collection.get_paths()
    ]
    assert shaded == [(40, 50), (70, 80)]
    assert max(line.get_ydata().max() for line in figure.axes[0].lines[:3]) > 5  # the spike survives thinning
    assert png(figure)
