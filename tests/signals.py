import numpy as np

import eegframe as ef

NAMES = ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]


def noise(channels=3, seconds=120, sfreq=100, seed=0):
    return 20 * np.random.default_rng(seed).standard_normal((channels, round(seconds * sfreq)))


def recording(data, sfreq=100, channels=None, **keywords):
    names = channels or (NAMES[: len(data)] if len(data) <= len(NAMES) else None)
    return ef.Recording.from_array(data, sfreq, names, "uV", **keywords)


def delayed(lag=1, seconds=120, sfreq=100, seed=0):
    """F3 leads F4 by `lag` samples; C3 is unrelated."""
    data = noise(3, seconds, sfreq, seed)
    data[1] = np.roll(data[0], lag) + 0.5 * data[1]
    return recording(data, sfreq)
