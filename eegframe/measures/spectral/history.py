"""What a recording's steps have done to its spectrum."""

import math

from eegframe.errors import DataError
from eegframe.recordings.recording import Recording


def refuse_whitened(recording: Recording, user: object) -> None:
    if "whitening" in recording.fitted:
        raise DataError(
            f"{type(user).__name__} is meaningless on whitened signal. Give Whiten only to a Spectrum for display."
        )


def low_pass_edge(recording: Recording) -> float:
    """In Hz, where the gain has begun to fall; infinite if no step low-passed the signal."""
    edges = [step["high"] for step in recording.history if step["use"] == "Butterworth" and step["high"]]
    # These two are flat up to their stated edge, where the Butterworth filter is at a half.
    edges += [step["high"] / 0.8 for step in recording.history if step["use"] == "BandPass" and step["high"]]
    edges += [step["sfreq"] / 2 for step in recording.history if step["use"] == "Resample" and step["sfreq"]]
    return min(edges, default=math.inf)
