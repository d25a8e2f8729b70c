"""Coherence and multitaper wPLI beside mne-connectivity."""

import mne
import numpy as np
from mne_connectivity import spectral_connectivity_epochs

import eegframe as ef
from benchmarks.timing import Race, workload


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
    )
    wpli = ef.WPLI(bands={"all": (0.5, 35.5)}, spectrum=True, surrogates=0)
    yield Race(
        "multitaper wPLI, 64 channels",
        "mne-connectivity",
        lambda: peer(raw, "wpli", mode="multitaper", mt_bandwidth=2, fmin=0.5, fmax=35),
        lambda: wpli.compute(recording)["wpli"].values[0],
        lambda theirs, ours: abs(theirs - ours).max(),
        1e-5,
    )
