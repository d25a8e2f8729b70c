"""Measures that build on another measure's values or events, which are computed only once."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from eegframe.errors import MeasureError, suggestion
from eegframe.measures.bases.events import EventDetector
from eegframe.measures.bases.measure import Measure
from eegframe.measures.engine.batches import require_mapping
from eegframe.measures.engine.selection import Selection, Values
from eegframe.measures.engine.sites import Sites
from eegframe.measures.engine.traces import Trace
from eegframe.recordings.recording import Recording
from eegframe.recordings.timeline.clock import TOLERANCE, sample_at
from eegframe.results.result import Result
from eegframe.settings import NonNegative


def on_channels(measure: Measure, channels: Sequence[str] | None) -> Measure:
    """An inner measure on the outer one's channels, if that names any."""
    return attrs.evolve(measure, channels=channels) if channels else measure


@attrs.frozen(kw_only=True)
class DerivedMeasure(Measure):
    """The base of a measure computed from another's result: give `source` a default, and define `from_result`.

    It has the source's rows, sites, counts and reasons for NaN, and may use its axes in `Output(dims=...)`.

    Args:
        channels: The channels to use; by default the source's.
        source: The measure to build on. It runs on the same epochs, and once only if it is also asked for itself.

    Example:
        >>> import attrs
        >>> @attrs.frozen(kw_only=True)
        ... class Amplitude(ef.DerivedMeasure):
        ...     outputs = {"amplitude": "uV"}
        ...     source: ef.Measure = ef.Hjorth()
        ...     def from_result(self, result):
        ...         return {"amplitude": np.sqrt(result["activity"])}
        >>> rec = ef.Recording.from_array([np.tile([5.0, 5.0, -5.0, -5.0], 500)], 100, ["Cz"], "uV")
        >>> round(Amplitude().compute(rec)["amplitude"].item(), 2)
        5.0
    """

    source: Measure

    @property
    def window_seconds(self) -> float | None:  # type: ignore[override]
        """The source's, so that both have the same rows."""
        return self.source.window_seconds

    @property
    def observation(self) -> str:  # type: ignore[override]
        """What the source's `n` counts."""
        return self.source.observation

    def from_result(self, result: Result) -> Mapping[str, Any]:
        """Compute the outputs.

        Args:
            result: The source's result, by period or by epoch as this measure was asked for.

        Returns:
            For each output, an array of row x site, followed by any axes that its `dims` declare.
        """
        raise MeasureError(f"{type(self).__name__} computes nothing. Define from_result(self, result).")

    def sites(self, recording: Recording) -> Sites:
        """The source's sites."""
        return on_channels(self.source, self.channels).sites(recording)

    def axes(self, sfreq: float) -> Mapping[str, Any]:
        """Those of the source's axes that the outputs use."""
        used = {dim for output in self.declared().values() for dim in output.dims}
        return {dim: labels for dim, labels in self.source.axes(sfreq).items() if dim in used} if used else {}

    def evaluate(self, selection: Selection, values: Values) -> None:
        """Fetch the source's result, and store what `from_result` makes of it."""
        result = selection.result(on_channels(self.source, self.channels), selection.by)
        found = self.from_result(result)
        require_mapping(found, values.owner)
        arrays = {name: np.asarray(array) for name, array in found.items()}
        for name in arrays.keys() & values.outputs.keys():
            if (values.outputs[name].per or values.kind) == "recording":
                arrays[name] = arrays[name][:, None]  # a result has no axis for the one site
        values.put(slice(None), arrays)
        values.n[:] = result["n"].values.reshape(values.n.shape)
        codes = result.dataset["reason"].values.reshape(values.n.shape)
        for code, reason in enumerate(result.info["reasons"][1:], start=1):
            values.explain(codes == code, reason)
        values.notes += result.notes


@attrs.frozen(kw_only=True)
class EventMeasure(EventDetector):
    """The base of a measure of each of a detector's events: give `detector` a default, and define `per_event`.

    Each output is a column of the result's `events`, and a variable that combines them for each channel and period.
    The result also has `count`, `density`, `minutes` and `duration`.

    Args:
        channels: The channels to use; by default the detector's.
        detector: What finds the events, such as `Spindles()`. It runs once only if it is also asked for itself.
        before: Seconds of signal to add before each event.
        after: Seconds to add after it. An event for which either would reach into a gap is NaN.

    Example:
        >>> import attrs
        >>> @attrs.frozen(kw_only=True)
        ... class SpindleRange(ef.EventMeasure):
        ...     outputs = {"range": "uV"}
        ...     detector: ef.EventDetector = ef.Spindles()
        ...     def per_event(self, data, sfreq, event):
        ...         return {"range": np.ptp(data)}
        >>> list(SpindleRange().compute(ef.simulate.sleep(duration=60, channels=["C3"]).recording).events)
        ['period', 'channel', 'onset', 'duration', 'range']
    """

    detector: EventDetector
    before: NonNegative = 0.0
    after: NonNegative = 0.0

    @property
    def headline(self) -> str | None:  # type: ignore[override]
        """The first of the measure's own outputs."""
        return next(iter(self.outputs), "density")

    def per_event(self, data: np.ndarray, sfreq: float, event: Mapping[str, float]) -> Mapping[str, float]:
        """Compute the outputs for one event.

        Args:
            data: The unfiltered samples of the event's channel in uV, with `before` and `after`. They are read-only.
            sfreq: The sampling rate in Hz.
            event: The detector's columns for this event, such as `onset` and `duration` in seconds.

        Returns:
            One number for each output.
        """
        raise MeasureError(f"{type(self).__name__} computes nothing. Define per_event(self, data, sfreq, event).")

    def sites(self, recording: Recording) -> Sites:
        """The detector's channels."""
        return on_channels(self.detector, self.channels).sites(recording)

    def kinds(self) -> Mapping[str, Sequence[float]]:
        """The detector's kinds of event."""
        return self.detector.kinds()

    def find(self, trace: Trace) -> Iterator[Mapping[str, Any]]:
        """The detector's events, each with what `per_event` gives for it."""
        events = trace.events(on_channels(self.detector, self.channels))
        columns = {name: np.full(len(events["onset"]), np.nan) for name in (*self.event_columns(), *self.interim)}
        for index, data in self._samples(events["onset"], events["duration"], trace):
            found = self.per_event(data, trace.sfreq, {name: column[index] for name, column in events.items()})
            require_mapping(found, type(self).__name__)
            for name, column in columns.items():
                if name not in found or np.ndim(found[name]) or np.iscomplexobj(found[name]):
                    choices = "" if name in found else suggestion(name, found)
                    raise MeasureError(f"{type(self).__name__} must return one real number for {name!r}. {choices}")
                column[index] = found[name]
        yield events | columns

    def _samples(self, onsets: np.ndarray, durations: np.ndarray, trace: Trace) -> Iterator[tuple[int, np.ndarray]]:
        """The position and the signal of each event that has all of it."""
        homes = np.searchsorted([stretch.start for stretch in trace.stretches], onsets + TOLERANCE) - 1
        for index, (home, onset, duration) in enumerate(zip(homes, onsets, durations, strict=True)):
            stretch = trace.stretches[home]
            span = np.array([onset - self.before, onset + duration + self.after])
            first, last = sample_at(span - stretch.start, trace.sfreq).tolist()
            last = max(last, first + 1)
            if first >= 0 and last <= len(stretch.data):
                data = trace.samples(stretch)[first:last]
                data.flags.writeable = False
                yield index, data
