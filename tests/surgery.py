"""The public anesthesia and task recordings."""

import functools

import h5py
import numpy as np
from scipy.io import loadmat

import eegframe as ef

CASES = range(1, 24, 2)
ADHD_CHANNELS = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz".split()  # noqa: SIM905


@functools.cache
def bis_case(data, number):
    """The recording, and a function from seconds to the monitor's index."""
    with h5py.File(data / "anesthesia-bis" / f"case{number}.mat") as file:
        eeg, index = file["EEG"][:].ravel(), file["bis"][:].ravel().astype(float)
    rec, index = ef.Recording.from_array(eeg, 128, ["Fpz"], "uV"), np.where(index < 0, np.nan, index)
    return rec, lambda seconds: np.interp(seconds, np.linspace(0, rec.duration, len(index)), index)


def child(path):
    return ef.Recording.from_array(loadmat(path)[path.stem].T, 128, ADHD_CHANNELS, "unknown")
