import attrs
import numpy as np
import pytest
from scipy import signal

import eegframe as ef
from eegframe.plots.figures import png
from eegframe.simulate.surgery import CAP
from tests.signals import noise, recording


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
    assert max(np.nanmax(line.get_ydata()) for line in figure.axes[0].lines[:3]) > 5  # the spike survives thinning
    assert png(figure)


@pytest.mark.parametrize(("sfreq", "is_resampled"), [(128, False), (250, False), (500, True)])
def test_the_history_lists_resampling_only_where_a_rate_changed(sfreq, is_resampled):
    cleaned = recording(noise(2, 10, sfreq), sfreq).apply(ef.Cleaning(bad_channels=None, detrend=None))
    assert ("Resample" in [step["use"] for step in cleaned.history]) == is_resampled
    assert cleaned.sfreq == min(sfreq, 250)


def test_a_cleaned_recording_keeps_no_temporary_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    rec, ica = ef.simulate.anesthesia(120, 100).recording, ef.ICA(classifier="rules")
    cleaned = rec.apply(ef.Cleaning(ica=ica))
    assert list(tmp_path.iterdir()) == []
    step_by_step = rec.apply(ef.Cleaning(ica=None), ica)
    np.testing.assert_allclose(cleaned.data("type:eeg"), step_by_step.data("type:eeg"), atol=1e-4)
