"""An event detector. It shows the form, and has not been validated on scored sleep."""

import attrs
from scipy import signal

import eegframe as ef


@attrs.frozen(kw_only=True)
class KComplexes(ef.EventDetector):
    """Slow troughs at least `depth` uV deep."""

    outputs = {"trough": "uV"}
    needs_microvolts = True

    depth: float = 75

    def detect(self, data, sfreq):  # one unbroken stretch of one channel
        slow = signal.sosfiltfilt(signal.butter(2, [0.3, 3], "bandpass", fs=sfreq, output="sos"), data, padlen=0)
        at, found = signal.find_peaks(-slow, self.depth, distance=2 * sfreq, width=(0.15 * sfreq, sfreq))
        return {"onset": found["left_ips"] / sfreq, "duration": found["widths"] / sfreq, "trough": slow[at]}
