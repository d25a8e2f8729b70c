"""One channel's continuous signal, for measures that go channel by channel."""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from eegframe.dsp.long_arrays import LongArray
from eegframe.measures.engine.channel_store import ChannelStore
from eegframe.measures.engine.selection import Selection
from eegframe.recordings.timeline.clock import TOLERANCE, sample_at
from eegframe.recordings.timeline.intervals import Intervals

if TYPE_CHECKING:
    from eegframe.results.result import Result


class Stretch(NamedTuple):
    """Unbroken signal of one channel: its `start` in seconds on the recording's clock, and its read-only `data`."""

    start: float
    data: np.ndarray


def tiled(time: Intervals, breaks: np.ndarray, seconds: float = 30) -> np.ndarray:
    """(start, stop) of windows of this length, none across a break. The last of each span takes its remainder too."""
    windows = [np.empty((0, 2))]
    for first, last in time:
        inner = breaks[(breaks > first + TOLERANCE) & (breaks < last - TOLERANCE)]
        for start, stop in itertools.pairwise([first, *inner, last]):
            count = max(int((stop - start) / seconds + TOLERANCE), 1)
            edges = np.r_[start + seconds * np.arange(count), stop]
            windows.append(np.column_stack([edges[:-1], edges[1:]]))
    return np.vstack(windows)


class Trace:
    """One channel's continuous signal, as `EventDetector.find` is handed it.

    Args:
        selection: The measure's epochs and sites.
        column: The channel's position among them.

    Attributes:
        channel: The channel, with its name and unit.
        sfreq: Its sampling rate in Hz.
        stretches: Its pieces of signal without gaps, missing samples, bad time or drop-outs.
        selected: The time of those that lies in good epochs. Take baselines and thresholds from it.
        notes: Sentences that the result should carry.
        details: Plain values to be stored with the result, such as a threshold.
    """

    def __init__(self, selection: Selection, column: int) -> None:
        self._selection, self._column = selection, column
        self.channel, self.recording = selection.channels[column], selection.recording
        self.sfreq = self.channel.sfreq
        self.notes: list[str] = []
        self.details: dict[str, Any] = {}
        self.scratch: Any = None  # whatever a measure needs to carry from finding events to summarising them
        self._store = ChannelStore.shared(selection, column)
        self._given: dict[float, tuple[Stretch, LongArray]] = {}  # by their starts
        self.dropped, wanted = self._store.marked, selection.epochs.time(selection.good[:, column])
        self.stretches = self.stretches_in(wanted)
        self._present = Intervals([self.span(stretch) for stretch in self.stretches])
        self.selected = wanted & self._present
        selection.lose(column, (wanted - self._present).bounds)

    def stretches_in(self, time: Intervals) -> list[Stretch]:
        """The stretches that share any of this `time`, selected or not."""
        stretches, flat = [], [self.dropped.bounds]
        for index in np.flatnonzero(time.overlaps(*np.array(self.recording.segments).T)).tolist():
            segment = self._store.segment(index)
            for start, samples in segment.signal.items():
                stretch, _ = self._given.setdefault(start, (Stretch(start, samples.whole()), samples))
                stretches.append(stretch)
            flat.append(segment.flat.bounds)
        self.dropped = Intervals(np.vstack(flat))
        spans = np.reshape([self.span(stretch) for stretch in stretches], (-1, 2))
        return list(itertools.compress(stretches, time.overlaps(*spans.T)))

    def samples(self, stretch: Stretch) -> LongArray:
        """Give a stretch's samples for reading by slices, which keeps memory flat however long it is.

        A long channel lies in a temporary file. What is read of `stretch.data` then stays in memory while there is
        room, whereas a slice of these samples is gone once it has been used.

        Args:
            stretch: One that this trace has given, or one of your own making.

        Returns:
            The values of `stretch.data`. They have a length, and `[first:past]` gives an array not to be written to.
        """
        given, samples = self._given.get(stretch.start, (None, None))
        if given is stretch and samples is not None:
            return samples
        return LongArray(np.ascontiguousarray(stretch.data, dtype=float), 0, len(stretch.data))

    def drop(self, time: Intervals) -> None:
        """Count this `time` as not examined."""
        self._present, self.selected = self._present - time, self.selected - time
        self._selection.lose(self._column, time.bounds)

    def result(self, measure: Any) -> "Result":
        """Another `measure`'s result by period on the same epochs. It is computed once for all that need it."""
        return self._selection.result(measure, "period")

    def events(self, detector: Any) -> dict[str, np.ndarray]:
        """Fetch this channel's events of another detector, which is computed once for all that need it.

        Args:
            detector: The detector. Its channels must include this one.

        Returns:
            The events' columns by name, in order of onset.
        """
        table = self.result(detector).events
        table = table[table["channel"] == self.channel.name]
        names = [str(name) for name in table if name not in ("period", "channel")]
        if not table["onset"].is_unique:  # periods that overlap list an event more than once
            table = table.drop_duplicates(names)
        order = np.argsort(table["onset"].to_numpy(), kind="stable")
        return {name: table[name].to_numpy()[order] for name in names}

    def span(self, stretch: Stretch) -> tuple[float, float]:
        """The start and stop of a `stretch` in seconds."""
        return stretch.start, stretch.start + len(stretch.data) / self.sfreq

    def sample_ranges(self, stretch: Stretch, time: Intervals | None = None) -> np.ndarray:
        """(first, past the end) of each run of a `stretch`'s samples in `time`, by default the selected."""
        inside = Intervals([self.span(stretch)]) & (self.selected if time is None else time)
        return sample_at(inside.bounds - stretch.start, self.sfreq).clip(0, len(stretch.data))

    def mask(self, stretch: Stretch, time: Intervals | None = None) -> np.ndarray:
        """Which of a `stretch`'s samples lie in `time`, by default the selected."""
        mask = np.zeros(len(stretch.data), dtype=bool)
        for first, last in self.sample_ranges(stretch, time).tolist():
            mask[first:last] = True
        return mask

    def rows(self) -> Iterator[tuple[int, Intervals, np.ndarray]]:
        """Each row of the result in which this channel has signal, with its time and its epochs."""
        alive = self._selection.good[:, self._column] & self._present.overlaps(*self._selection.epochs.spans.T)
        for row, epochs in enumerate(self._selection.rows):
            own = epochs[alive[epochs]]
            if len(own):
                yield row, self._selection.epochs.time(own) & self._present, own
