import mne
import numpy as np
import pytest
from scipy import signal

import eegframe as ef
from eegframe.simulate import band_noise, pink_noise
from tests.signals import noise, recording


def planted(sfreq=250, exponent=1.5, seconds=120, peak=10):
    rng, shape = np.random.default_rng(0), (2, seconds * sfreq)
    return recording(20 * pink_noise(rng, shape, sfreq, exponent) + 6 * band_noise(rng, shape, sfreq, peak, 1.2), sfreq)


@pytest.mark.parametrize(("average", "tolerance"), [("mean", 1e-10), ("median", 0.01)])
def test_welch_equals_scipy(average, tolerance):
    expected = signal.welch(noise(), 100, nperseg=200, average=average)[1]
    found = ef.compute([ef.Spectrum(method="welch", average=average)], recording(noise()), block=30)[0]
    np.testing.assert_allclose(found["psd"][0], expected, rtol=tolerance)


def test_multitaper_equals_mne():
    pieces = np.lib.stride_tricks.sliding_window_view(noise(), 200, axis=1)[:, ::100]
    expected = mne.time_frequency.psd_array_multitaper(pieces, 100, bandwidth=2, normalization="full", verbose="error")[
        0
    ]
    np.testing.assert_allclose(
        ef.Spectrum().compute(recording(noise()))["psd"][0], expected.mean(axis=1), rtol=1e-3
    )  # MNE's tapers lack 0.07% of unit energy


@pytest.mark.parametrize("sfreq", [250, 500])
def test_a_sine_has_its_power_and_shares_are_of_the_total(sfreq):
    times = np.arange(60 * sfreq) / sfreq
    rec = recording((10 * np.sin(2 * np.pi * 10 * times) + 20 * np.sin(2 * np.pi * 20 * times))[None], sfreq)
    result = ef.BandPower(bands={"alpha": (8, 12)}).compute(rec)
    assert (result["power"].item(), result["relative_power"].item()) == pytest.approx((50, 0.2), rel=0.02)


def test_occipital_alpha_falls_from_rest_to_task(data):
    def alpha(path):
        return (
            ef.BandPower()
            .compute(ef.Recording.read(path))
            .by_region()
            .query("region == 'occipital' and band == 'alpha'")["power"]
            .item()
        )

    files = sorted((data / "rest-eegmat").glob("*.edf"))
    assert sum(alpha(rest) > alpha(task) for rest, task in zip(files[::2], files[1::2], strict=True)) >= 14


@pytest.mark.parametrize(("sfreq", "exponent"), [(250, 1), (250, 2), (500, 2)])
def test_exponent_and_peak_are_recovered(sfreq, exponent):
    result = ef.Aperiodic().compute(planted(sfreq, exponent))
    np.testing.assert_allclose(result["exponent"], exponent, atol=0.07)
    np.testing.assert_allclose(result["peak_frequency"], 10, atol=0.4)
    assert result["r_squared"].min() > 0.98


def test_ranges_knee_and_roll_off():
    rng = np.random.default_rng(0)
    bent = recording(signal.lfilter([1], [1, -np.exp(-2 * np.pi * 5 / 1000)], rng.standard_normal((1, 300_000))), 1000)
    low, high = ef.Aperiodic(freq_range=[(1, 4), (20, 60)], max_peaks=1).compute(bent)["exponent"].values.ravel()
    assert low < 0.6 < 1.8 < high
    fit = ef.Aperiodic(freq_range=(1, 60), knee=True).compute(bent)
    assert (fit["knee"] ** (1 / fit["exponent"])).item() == pytest.approx(5, rel=0.15)
    filtered = planted().apply(ef.Butterworth(0.5, 45))
    assert [len(ef.Aperiodic(freq_range=(1, top)).compute(filtered).notes) for top in (35, 45)] == [0, 1]


def test_a_failed_fit_costs_one_spectrum(monkeypatch):
    ef.Aperiodic().compute(planted(seconds=10))
    import fooof

    fit, calls = fooof.FOOOF.fit, []
    monkeypatch.setattr(fooof.FOOOF, "fit", lambda *args: calls.append(1) or (1 / 0 if len(calls) == 2 else fit(*args)))
    result = ef.Aperiodic().compute(planted(), ef.Epoching(60), "epoch")
    assert result["exponent"].isnull().values.tolist() == [[False, True], [False, False]]
    assert result.reasons["reason"].tolist() == ["the fit failed"]


def test_peak_frequency_over_time_and_fitted_bands():
    drifting = recording(np.hstack([planted(peak=peak, seconds=60).data() for peak in (8, 12)]), 250)
    np.testing.assert_allclose(
        ef.Aperiodic().compute(drifting, ef.Epoching(60), "epoch")["peak_frequency"][:, 0], [8, 12], atol=0.6
    )
    for measure in (ef.BandPower, ef.Coherence, ef.ACF):
        found = measure(bands=ef.FittedBands()).compute(planted(peak=12)).dataset
        assert (found["band_low"].item(), found["band_high"].item()) == pytest.approx((10.5, 13.7), abs=0.7)


def test_interactive_pages_work_offline(tmp_path, browse):
    rec = ef.simulate.anesthesia(120).recording.annotate(5, 0, "$$x$$")
    epoching = ef.Epoching(15, 5, periods={"</script>": ef.Period("$$x$$", "2"), "emergence": ef.Period("5", "6")})
    ef.Spectrum().compute(rec, epoching, "epoch").explore(sites=["frontal", "O1"], path=tmp_path / "a.html")
    ef.WPLI(spectrum=True, surrogates=0).compute(rec, epoching, "epoch").explore(
        sites=[("frontal", "parietal")], path=tmp_path / "b.html"
    )
    assert [browse(tmp_path / name).locator(".bk-Figure").count() for name in ("a.html", "b.html")] == [3, 2]


def test_the_compiled_fitter_agrees_with_fooof_on_real_spectra(data):
    recordings = [ef.Recording.read(path) for path in sorted((data / "rest-eegmat").glob("*_1.edf"))]
    measures = [ef.Aperiodic(), ef.Aperiodic(fitter="compiled")]
    pairs = [ef.compute(measures, recording) for recording in recordings]
    for name, limit in (("exponent", 0.02), ("offset", 0.02), ("r_squared", 0.005), ("peak_frequency", 0.25)):
        reference, fast = (np.hstack([pair[side][name].values for pair in pairs]) for side in (0, 1))
        print("RATE", name, np.isclose(reference, fast, 0, limit, equal_nan=True).mean(), fast.size)
        assert np.isclose(reference, fast, 0, limit, equal_nan=True).mean() >= 0.95
    ef.check_measure(ef.Aperiodic(fitter="compiled"))
