"""Coherence and multitaper wPLI beside mne-connectivity, and aperiodic fits beside fooof."""

import mne
import numpy as np
from mne_connectivity import spectral_connectivity_epochs
from scipy import fft

import eegframe as ef
from benchmarks.timing import SECONDS, SFREQ, Race, workload


def segments(raw):
    """Both sides start from continuous signal in memory, so each cuts its own segments."""
    return mne.make_fixed_length_epochs(raw, 2, overlap=1, verbose="error")


def peer(raw, method, **keywords):
    found = spectral_connectivity_epochs(segments(raw), method=method, verbose="error", **keywords)
    first, second = np.triu_indices(len(raw.ch_names), 1)
    return found.get_data("dense")[second, first]


def races(folder):
    recording = workload(64)
    raw = recording.to_mne()
    coherence = ef.Coherence(bands={"all": (1, 45.5)}, spectrum=True, window="hann_symmetric")
    yield Race(
        "coherence, 64 channels",
        "mne-connectivity",
        lambda: peer(raw, "coh", mode="fourier", fmin=1, fmax=45) ** 2,
        lambda: coherence.compute(recording)["coh"].values[0],
        lambda theirs, ours: abs(theirs - ours).max(),
        1e-5,
        lambda: transforms(raw, 1),
    )
    wpli = ef.WPLI(bands={"all": (0.5, 35.5)}, spectrum=True, surrogates=0)
    yield Race(
        "multitaper wPLI, 64 channels",
        "mne-connectivity",
        lambda: peer(raw, "wpli", mode="multitaper", mt_bandwidth=2, fmin=0.5, fmax=35),
        lambda: wpli.compute(recording)["wpli"].values[0],
        lambda theirs, ours: abs(theirs - ours).max(),
        1e-5,
        lambda: transforms(raw, 3),
    )
    yield windowed(wpli, workload(16))
    yield fitters(recording)


def transforms(raw, tapers):
    """A plain FFT of every tapered segment."""
    for series in raw.get_data():
        fft.rfft(np.lib.stride_tricks.sliding_window_view(series, 500)[::250, None] * np.ones((tapers, 500)))


def windowed(wpli, recording):
    raw = recording.to_mne()
    keywords = {"mode": "multitaper", "mt_bandwidth": 2, "fmin": 0.5, "fmax": 35}
    return Race(
        "wPLI, 30 s every 10 s, 16 channels",
        "mne-connectivity, in a loop",
        lambda: [peer(raw.copy().crop(t, t + 30 - 1 / SFREQ), "wpli", **keywords) for t in range(0, SECONDS - 29, 10)],
        lambda: wpli.compute(recording, ef.Epoching(30, 10), "epoch")["wpli"].values,
        lambda theirs, ours: abs(np.array(theirs) - ours).max(),
        1e-5,
        lambda: transforms(raw, 3),
    )


def fitters(recording):
    def exponents(fitter):
        measure = ef.Aperiodic(fitter=fitter, channels=recording.channels[:16])
        return measure.compute(recording, ef.Epoching(30), "epoch")["exponent"].values

    return Race(
        "aperiodic fits of 320 spectra, compiled",
        "fooof",
        lambda: exponents("fooof"),
        lambda: exponents("compiled"),
        lambda theirs, ours: np.percentile(abs(theirs - ours), 95),
        0.02,
    )
