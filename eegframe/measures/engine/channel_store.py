"""Reading a channel once for all the measures that go channel by channel, and finding where it has signal."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from eegframe.dsp.long_arrays import LongArray
from eegframe.measures.engine.selection import Selection
from eegframe.recordings.timeline.annotations import DROP_OUT
from eegframe.recordings.timeline.clock import sample_at
from eegframe.recordings.timeline.intervals import Intervals, runs

_DROP_OUT_SECONDS = 1.0  # identical samples for this long are no signal
_READ_SAMPLES = 1 << 18
_CHANNELS_KEPT = 4


class Segment(NamedTuple):
    """One channel in one continuous segment of the recording."""

    signal: dict[float, LongArray]  # each unbroken stretch, by its start in seconds
    flat: Intervals


class ChannelStore:
    """The samples of one channel. Each segment is read, by blocks, when it is first asked for."""

    def __init__(self, selection: Selection, column: int) -> None:
        self.recording, channel = selection.recording, selection.channels[column]
        self.name, self.sfreq = channel.name, channel.sfreq
        self.marked = self.recording.annotations.matching(DROP_OUT).concerning([self.name]).intervals()
        # One channel at a time may take the samples that a block allows to all.
        self._at_once = int(np.clip(selection.block * self.sfreq * len(selection.channels), 1, _READ_SAMPLES))
        lengths = [self.recording.segment_length(index, self.sfreq) for index in range(len(self.recording.segments))]
        self._offsets = np.cumsum([0, *lengths]).tolist()
        self._starts = [start for start, _ in self.recording.segments]
        self._samples = LongArray.empty(self._offsets[-1])
        self._segments: dict[int, Segment] = {}

    @classmethod
    def shared(cls, selection: Selection, column: int) -> "ChannelStore":
        """The store of a channel. The last few are kept for the other measures of the same computation."""
        recent, name = selection.shared.setdefault(cls, {}), selection.channels[column].name
        if name not in recent:
            if len(recent) == _CHANNELS_KEPT:
                del recent[next(iter(recent))]
            recent[name] = cls(selection, column)
        return recent[name]

    def segment(self, index: int) -> Segment:
        """The segment at this position among the recording's."""
        if index not in self._segments:
            self._segments[index] = self._divided(self._read(index), self._starts[index])
        return self._segments[index]

    def _read(self, index: int) -> LongArray:
        samples = self._samples.part(self._offsets[index], self._offsets[index + 1])
        for first in range(0, len(samples), self._at_once):
            past = min(first + self._at_once, len(samples))
            samples.write(first, self.recording.source.read([self.name], index, first, past)[0])
        return samples

    def _divided(self, samples: LongArray, start: float) -> Segment:
        """Cut a segment where it is missing, flat or marked as a drop-out."""
        least = min(max(int(_DROP_OUT_SECONDS * self.sfreq), 2), len(samples) - 1)
        flat = long_runs(_repeats(samples), least) + np.array([0, 1])
        marked = Intervals([(start, start + len(samples) / self.sfreq)]) & self.marked
        dropped = np.vstack([flat, sample_at(marked.bounds - start, self.sfreq)])
        is_complete = np.isfinite(samples.mean)  # the filters need the mean anyway
        present = [(0, len(samples))] if is_complete else long_runs(map(np.isfinite, samples.blocks()))
        alive = (Intervals(present) - Intervals(dropped)).bounds.astype(np.int64)
        signal = {start + first / self.sfreq: samples.part(first, past) for first, past in alive.tolist()}
        return Segment(signal, Intervals(start + flat / self.sfreq))


def _repeats(samples: LongArray) -> Iterator[np.ndarray]:
    """By blocks, whether each sample but the last equals the next."""
    for _, values, inner in samples.blocks_with_margins(1):
        yield (values[:-1] == values[1:])[inner]


def long_runs(masks: Iterable[np.ndarray], shortest: float = 0) -> np.ndarray:
    """The (first, past-the-end) index of each run of at least `shortest` True, in a mask that comes by blocks."""
    found, offset = [np.empty((0, 2), dtype=np.int64)], 0
    for mask in masks:
        own = runs(mask)
        first, past = own.T
        may_go_on = (first == 0) | (past == len(mask))
        found.append(offset + own[may_go_on | (past - first >= shortest)])
        offset += len(mask)
    joined = Intervals(np.vstack(found)).bounds.astype(np.int64)
    return joined[joined[:, 1] - joined[:, 0] >= shortest]
