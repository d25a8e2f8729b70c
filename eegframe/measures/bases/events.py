"""Event detectors: find events in continuous signal, then keep those in the selected time."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from eegframe.errors import DataError, MeasureError
from eegframe.measures.bases.measure import Arrays, Measure, Outputs
from eegframe.measures.engine.selection import Selection, Values
from eegframe.measures.engine.traces import Trace
from eegframe.recordings.recording import Recording
from eegframe.recordings.timeline.clock import TOLERANCE
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.results.outputs import Nuisance, Output, combine

WITH_TIME: tuple[Nuisance, ...] = ("length", "rejected")  # for what changes with the amount of time examined
_COUNTS = {
    "count": Output("events", about="Events whose midpoint lies in the period or epoch.", depends_on=WITH_TIME),
    # An event that reaches into rejected time is dropped or cut, and long ones more often than short ones.
    "density": Output("1/min", about="Events per minute examined.", depends_on=["rejected"]),
    "minutes": Output("min", about="Time examined: selected, and neither flat nor missing.", depends_on=WITH_TIME),
    "duration": Output("s", about="Mean duration of the events.", depends_on=["rejected"]),
}


@attrs.frozen(kw_only=True)
class EventDetector(Measure):
    """The base of event detectors: define `detect`, or `find` if the whole channel sets a threshold.

    The result has `events`, `count`, `density`, `minutes` and mean `duration`. Each of `outputs` is a further column
    of the events, and a variable that combines them; each of `interim` is a column alone. Events are found in
    continuous signal, and those that reach out of the selected time are dropped.

    Args:
        channels: The channels to search; by default the EEG.
    """

    headline = "density"
    cut_events: ClassVar[bool] = False  # for lasting states: cut events at the selection's edges, and keep the parts

    def detect(self, data: np.ndarray, sfreq: float) -> Mapping[str, Any]:
        """Find the events in one continuous stretch of one channel.

        A detector that defines `find` has this method too, and takes its thresholds from `data` as a whole.

        Args:
            data: The samples in uV.
            sfreq: The sampling rate in Hz.

        Returns:
            The events' columns by name: `onset` in seconds from the start of `data`, `duration`, and each output.
        """
        if type(self).find is EventDetector.find:
            raise MeasureError(f"{type(self).__name__} finds nothing. Define detect(self, data, sfreq).")
        if np.ndim(data) != 1:
            raise DataError(f"detect takes one channel, not an array of shape {np.shape(data)}. Use compute for more.")
        recording = Recording.from_array(np.asarray(data)[None], sfreq, ["Cz"], "uV")
        events = attrs.evolve(self, channels=["Cz"]).compute(recording).events.drop(columns=["period", "channel"])
        return {str(name): column.to_numpy() for name, column in events.items()}

    def find(self, trace: Trace) -> Iterator[Mapping[str, Any]]:
        """Find the events of one channel. By default this calls `detect` on each stretch.

        Args:
            trace: The channel's stretches, and the time selected among them.

        Yields:
            Columns of events, with onsets on the recording's clock.
        """
        for stretch in trace.stretches:
            found = self.detect(stretch.data, trace.sfreq)
            yield {**found, "onset": np.asarray(found.get("onset", np.nan)) + stretch.start}

    def declared(self, outputs: Outputs | None = None) -> dict[str, Output]:
        """The outputs and the counts, each split by `kinds`."""
        listed = Measure.declared(self, {**self.outputs, **_COUNTS} if outputs is None else outputs)
        dims = tuple(self.kinds())
        return {name: out if out.dims == dims else attrs.evolve(out, dims=dims) for name, out in listed.items()}

    def kinds(self) -> Mapping[str, Sequence[float]]:
        """At most one column of the events, with its values, by which the variables are split."""
        return {}

    def axes(self, sfreq: float) -> Mapping[str, Any]:
        """The `kinds` of event."""
        return self.kinds()

    def summarise(self, events: Arrays, examined: Intervals, trace: Trace) -> dict[str, float]:
        """Compute the variables of one channel in one period or epoch.

        Args:
            events: The columns of its events.
            examined: The time in which they were sought.
            trace: The channel's signal.

        Returns:
            One number for each variable.
        """
        count, minutes = len(events["onset"]), examined.duration / 60
        means = {}
        for name, output in Measure.declared(self, {**self.outputs, **_COUNTS}).items():
            if name in events:
                means[name] = float(combine(events[name], output.combine, output.unit))
        return means | {"count": count, "density": count / minutes, "minutes": minutes}

    def evaluate(self, selection: Selection, values: Values) -> None:
        """Find each channel's events, and summarise them for each row."""
        tables = []
        for column in range(len(selection.channels)):
            tables += self._evaluate_channel(Trace(selection, column), column, values)
        values.events = event_table(tables, self._table(iter(())), selection)

    def _evaluate_channel(self, trace: Trace, column: int, values: Values) -> list[tuple[int, str, Arrays]]:
        """Fill one channel's values, and give its parts of the table of events. Its signal is let go afterwards."""
        found = self._table(self.find(trace) if len(trace.selected) else iter(()))
        if not self.cut_events:
            found = _rows(found, trace.selected.covers(found["onset"], found["onset"] + found["duration"]))
        latest_stop, parts = np.maximum.accumulate(found["onset"] + found["duration"]), []
        for row, examined, epochs in trace.rows():
            near = _rows(found, _near(found["onset"], latest_stop, examined))
            events = _cut(near, examined) if self.cut_events else _within(near, examined)
            values.n[row, column] = len(epochs)
            values.put(row, self._by_kind(events, examined, trace), column)
            parts.append((epochs[0], trace.channel.name, events))
        values.notes += trace.notes
        if trace.details:
            values.details[trace.channel.name] = trace.details
        return parts

    def _by_kind(self, events: Arrays, examined: Intervals, trace: Trace) -> Mapping[str, Any]:
        for name, kinds in self.kinds().items():
            parts = [self.summarise(_rows(events, events[name] == kind), examined, trace) for kind in kinds]
            by_variable = {}
            for variable in parts[0]:
                by_variable[variable] = [part[variable] for part in parts]
            return by_variable
        return self.summarise(events, examined, trace)

    def _table(self, parts: Iterator[Mapping[str, Any]]) -> Arrays:
        """Equal columns in order of onset. With no parts, the declared ones, empty."""
        names = list(dict.fromkeys(["onset", "duration", *self.kinds(), *self.interim, *self.event_columns()]))
        rows = [np.empty((len(names), 0))]
        for part in parts:
            try:
                rows.append(np.array(np.broadcast_arrays(*(np.atleast_1d(part[name]) for name in names)), dtype=float))
            except (KeyError, ValueError, TypeError):
                raise MeasureError(f"{type(self).__name__} must return numbers of one length for {names}.") from None
        table = np.hstack(rows)
        if not (np.isfinite(table[:2]).all() and (table[1] >= 0).all()):
            raise MeasureError(f"{type(self).__name__} returned an event with no onset or a negative duration.")
        return dict(zip(names, table[:, np.argsort(table[0], kind="stable")], strict=True))

    def event_columns(self) -> list[str]:
        """The outputs that are columns of the events. Override it if `summarise` adds others."""
        return list(Measure.declared(self))


def _rows(events: Arrays, picker: np.ndarray | slice) -> Arrays:
    return {name: column[picker] for name, column in events.items()}


def _near(onsets: np.ndarray, latest_stop: np.ndarray, examined: Intervals) -> slice:
    """The events that may touch some time, so that each of many epochs need not go through all of the night's."""
    start, stop = examined.starts.min(initial=np.inf), examined.stops.max(initial=-np.inf)
    return slice(np.searchsorted(latest_stop, start - TOLERANCE), np.searchsorted(onsets, stop + TOLERANCE))


def _within(events: Arrays, examined: Intervals) -> Arrays:
    """The events whose midpoints lie in some time."""
    middle = events["onset"] + events["duration"] / 2
    return _rows(events, np.searchsorted(examined.bounds.ravel(), middle, side="right") % 2 == 1)


def _cut(events: Arrays, examined: Intervals) -> Arrays:
    """The parts of events that lie in some time, each with its event's other columns."""
    parts = Intervals(np.column_stack([events["onset"], events["onset"] + events["duration"]])) & examined
    parents = _rows(events, np.searchsorted(events["onset"], parts.starts, side="right") - 1)
    return parents | {"onset": parts.starts, "duration": parts.stops - parts.starts}


def event_table(parts: list[tuple[int, str, Arrays]], empty: Arrays, selection: Selection) -> pd.DataFrame:
    """One table from (an epoch of the row, channel, columns) parts."""
    sizes = [len(events["onset"]) for *_, events in parts]
    epoch = np.repeat(np.array([epoch for epoch, *_ in parts], dtype=int), sizes)
    table = {"period": np.array(selection.epochs.periods, dtype=object)[selection.epochs.period[epoch]]}
    if selection.by == "epoch":
        table["epoch"] = epoch
    if selection.sites.kind == "channel":
        table["channel"] = np.repeat(np.array([name for _, name, _ in parts], dtype=object), sizes)
    for name, nothing in empty.items():
        table[name] = np.concatenate([nothing, *(events[name] for _, _, events in parts)])
    return pd.DataFrame(table)
