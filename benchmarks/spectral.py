"""Coherence and multitaper wPLI beside mne-connectivity, and aperiodic fits beside fooof."""

import mne
import numpy as np
from mne_connectivity import spectral_connectivity_epochs

import eegframe as ef
from benchmarks.timing import SECONDS, SFREQ, Race, workload

SEGMENTS = SECONDS - 1  # of 2 s, one each second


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
        floor(recording, SEGMENTS * 89 * 4),  # bins, and the parts of a complex product
    )
    wpli = ef.WPLI(bands={"all": (0.5, 35.5)}, spectrum=True, surrogates=0)
    yield Race(
        "multitaper wPLI, 64 channels",
        "mne-connectivity",
        lambda: peer(raw, "wpli", mode="multitaper", mt_bandwidth=2, fmin=0.5, fmax=35),
        lambda: wpli.compute(recording)["wpli"].values[0],
        lambda theirs, ours: abs(theirs - ours).max(),
        1e-5,
        floor(recording, SEGMENTS * 70 * 6),  # bins, and the imaginary parts of three tapers
    )
    yield windowed(wpli, workload(16))
    yield fitters(recording)


def floor(recording, products_per_pair):
    """One pass over the samples, and as many products as the pairs need, at the pace of one large matrix product."""
    data, channels = recording.data(), len(recording.channels)
    square = np.ones((round((channels * (channels - 1) / 2 * products_per_pair) ** (1 / 3)),) * 2)
    other = square.copy()  # BLAS would halve the work of a matrix with itself
    return lambda: (data.sum(), square @ other)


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
        floor(recording, 58 * 29 * 70 * 6),  # epochs, their segments, bins, and parts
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
