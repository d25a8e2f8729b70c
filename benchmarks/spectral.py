"""Coherence and multitaper wPLI beside mne-connectivity."""

import numpy as np

import eegframe as ef
from benchmarks.timing import SFREQ, Race, workload


def segments(recording):
    """The peer takes ready-cut segments, and is not charged for the cutting."""
    windows = np.lib.stride_tricks.sliding_window_view(recording.data(), 2 * SFREQ, axis=1)[:, ::SFREQ]
    return windows.swapaxes(0, 1).copy()


def peer(pieces, method, **keywords):
    from mne_connectivity import spectral_connectivity_epochs

    found = spectral_connectivity_epochs(pieces, method=method, sfreq=SFREQ, verbose="error", **keywords)
    first, second = np.triu_indices(pieces.shape[1], 1)
    return found.get_data("dense")[second, first]


def races(folder):
    recording = workload(64)
    pieces = segments(recording)
    coherence = ef.Coherence(bands={"all": (1, 45.5)}, spectrum=True, window="hann_symmetric")
    yield Race(
        "coherence, 64 channels",
        "mne-connectivity",
        lambda: peer(pieces, "coh", mode="fourier", fmin=1, fmax=45) ** 2,
        lambda: coherence.compute(recording)["coh"].values[0],
        lambda theirs, ours: abs(theirs - ours).max(),
        1e-5,
    )
    wpli = ef.WPLI(bands={"all": (0.5, 35.5)}, spectrum=True, surrogates=0)
    yield Race(
        "multitaper wPLI, 64 channels",
        "mne-connectivity",
        lambda: peer(pieces, "wpli", mode="multitaper", mt_bandwidth=2, fmin=0.5, fmax=35),
        lambda: wpli.compute(recording)["wpli"].values[0],
        lambda theirs, ours: abs(theirs - ours).max(),
        1e-5,
    )
