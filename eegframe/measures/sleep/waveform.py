"""The mean waveform of detected events."""

import bisect
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy import ndimage

from eegframe.errors import SettingsError
from eegframe.measures.bases.derived import on_channels
from eegframe.measures.bases.events import EventDetector
from eegframe.measures.bases.measure import Arrays, Measure
from eegframe.measures.engine.selection import Selection, Values
from eegframe.measures.engine.sites import Sites
from eegframe.measures.engine.traces import Trace
from eegframe.measures.sleep.spindles import Spindles
from eegframe.recordings.recording import Recording
from eegframe.results.outputs import Output
from eegframe.settings import Positive

_LAG_RATE = 200  # Hz, whatever the recording's rate, so that people can be averaged
_PHASE_REACH = 0.2  # s on each side of a spindle's peak, from which its phase is read
_MARGIN = 8  # samples beyond a window that its spline feels


@attrs.frozen(kw_only=True)
class MeanWaveform(Measure):
    """The mean signal around a detector's events, such as the mean spindle or the mean slow wave.

    Slow oscillations are aligned at their trough, spindles at the trough nearest their peak of power, and other events
    at their middle. The signal is not filtered, so the slow wave under the spindles shows too. Each window loses its
    own mean, and one that reaches into a gap is left out. Aligning at troughs makes noise, too, look like a brief wave.

    Args:
        channels: The channels to use; by default the detector's.
        detector: What finds the events. It runs once only if it is also asked for itself.
        reach: The seconds before and after each event's anchor.

    Example:
        >>> rec = ef.simulate.sleep(duration=120, channels=["C3"]).recording
        >>> wave = ef.MeanWaveform(detector=ef.SlowOscillations()).compute(rec)["waveform"]
        >>> abs(wave.idxmin("lag").item()) < 0.05
        True
    """

    observation = "events"
    window_seconds = None
    outputs = {"waveform": Output("uV", "lag", about="Mean signal at each time from the events' anchors.")}

    detector: EventDetector = Spindles()
    reach: Positive = 1.5

    def validate(self) -> None:
        """Refuse a detector of several kinds of event, which one mean would mix."""
        for name in self.detector.kinds():
            raise SettingsError(f"MeanWaveform takes one kind of event. Give the detector a single {name}.")

    def sites(self, recording: Recording) -> Sites:
        """The detector's channels."""
        return on_channels(self.detector, self.channels).sites(recording)

    def axes(self, sfreq: float) -> Mapping[str, Any]:
        """The lags, in steps of 5 ms at any `sfreq`."""
        steps = round(self.reach * _LAG_RATE)
        return {"lag": np.arange(-steps, steps + 1) / _LAG_RATE}

    def evaluate(self, selection: Selection, values: Values) -> None:
        """Average each channel's events in each period or epoch."""
        lags, has_signal = np.asarray(values.axes["lag"]), np.zeros(values.n.shape, dtype=bool)
        for column in range(len(selection.channels)):
            trace = Trace(selection, column)
            events = trace.events(on_channels(self.detector, self.channels))
            middles, anchors = events["onset"] + events["duration"] / 2, self._anchors(events, trace)
            for row, examined, _ in trace.rows():
                total, count = np.zeros(len(lags)), 0
                for anchor in anchors[examined.covers(middles, middles) & np.isfinite(anchors)]:
                    if (window := _window(trace, anchor + lags)) is not None:
                        total, count = total + window - window.mean(), count + 1
                values.n[row, column] = count
                if count:
                    values.put(row, {"waveform": total / count}, column)
                has_signal[row, column] = True
        values.explain(has_signal & (values.n == 0), "no events")

    def _anchors(self, events: Arrays, trace: Trace) -> np.ndarray:
        """The time in each event that becomes lag 0."""
        if isinstance(self.detector, Spindles):
            pairs = zip(events["peak"], events["frequency"], strict=True)
            return np.array([_nearest_trough(trace, peak, freq) for peak, freq in pairs])
        return events.get("trough_time", events["onset"] + events["duration"] / 2)


def _nearest_trough(trace: Trace, time: float, freq: float) -> float:
    """From the phase at `freq` Hz, which places it between samples. Unaligned, the spindles' cycles would cancel."""
    lags = np.arange(-_PHASE_REACH, _PHASE_REACH + 0.5 / _LAG_RATE, 1 / _LAG_RATE)
    window = _window(trace, time + lags)
    if window is None:
        return np.nan
    coefficient = ((window - window.mean()) * np.hanning(len(lags))) @ np.exp(-2j * np.pi * freq * lags)
    return time - float(np.angle(-coefficient)) / (2 * np.pi * freq)


def _window(trace: Trace, times: np.ndarray) -> np.ndarray | None:
    """The signal at these times by a cubic spline; None unless one stretch holds them all."""
    home = bisect.bisect_right(trace.stretches, times[0], key=lambda stretch: stretch.start) - 1
    if home < 0:
        return None
    stretch = trace.stretches[home]
    data, samples = trace.samples(stretch), (times - stretch.start) * trace.sfreq
    if samples[-1] > len(data) - 1:
        return None
    first = max(int(samples[0]) - _MARGIN, 0)
    return ndimage.map_coordinates(data[first : int(samples[-1]) + _MARGIN], [samples - first], float, mode="mirror")
