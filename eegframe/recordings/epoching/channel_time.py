"""Time that differs from channel to channel, as annotations with a channel make it."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import attrs
import numpy as np

from eegframe.recordings.recording import Recording
from eegframe.recordings.sources import Source
from eegframe.recordings.timeline.annotations import Annotations
from eegframe.recordings.timeline.clock import TOLERANCE, sample_at
from eegframe.recordings.timeline.intervals import Intervals


@attrs.frozen(eq=False)
class ChannelTime:
    """A set of time for each channel.

    Args:
        common: The time that every channel has.
        own: For some channels, by name, the time that they have besides.
    """

    common: Intervals
    own: Mapping[str, Intervals] = attrs.field(factory=dict)

    @classmethod
    def of_rows(cls, rows: Annotations, channels: Collection[str], shared: Collection[str] = ()) -> "ChannelTime":
        """The time of annotations. Rows on a `shared` channel count for all; those on an unknown one, for none."""
        # A marker covers an instant, so that it can exclude its epoch.
        spans = np.column_stack([rows.onset, rows.onset + np.maximum(rows.duration, 3 * TOLERANCE)])
        positions = defaultdict(list)
        for position, channel in enumerate(rows.channel):
            positions["" if channel in shared else channel].append(position)
        own = {name: Intervals(spans[positions[name]]) for name in channels if name in positions}
        return cls(Intervals(spans[positions[""]]), own)

    def of(self, channel: str) -> Intervals:
        """All the time of one channel."""
        return self.common | self.own[channel] if channel in self.own else self.common

    @property
    def bounds(self) -> np.ndarray:
        """The (start, stop) of every span of any channel."""
        return np.concatenate([self.common.bounds, *(self.of(channel).bounds for channel in self.own)])

    @property
    def anywhere(self) -> Intervals:
        """The time that at least one channel has."""
        return Intervals(self.bounds) if self.own else self.common

    def __and__(self, other: "ChannelTime") -> "ChannelTime":
        own = {channel: self.of(channel) & other.of(channel) for channel in {**self.own, **other.own}}
        return ChannelTime(self.common & other.common, own)


class _BlankedSource:
    """A recording's samples, with NaN in place of some time."""

    def __init__(self, recording: Recording, time: ChannelTime) -> None:
        self.parent: Source = recording.source
        self.segments, self.rates = recording.segments, recording.rates
        self.times = {name: time.of(name) for name in recording.channels}

    def read(self, names: Sequence[str], segment: int, start: int, stop: int) -> np.ndarray:
        data = original = self.parent.read(names, segment, start, stop)
        origin, sfreq = self.segments[segment][0], self.rates[names[0]]
        span = Intervals([(origin + (start - 1) / sfreq, origin + stop / sfreq)])
        for row, name in enumerate(names):
            blanks = sample_at((span & self.times[name]).bounds - origin, sfreq) - start
            if len(blanks) and data is original:
                data = np.array(original, dtype=float)
            for first, last in blanks.clip(0).tolist():
                data[row, first:last] = np.nan
        return data


def blanked(recording: Recording, time: ChannelTime) -> Recording:
    """The recording with NaN in this time, so that no margin or detector's filter carries it into good signal."""
    return attrs.evolve(recording, source=_BlankedSource(recording, time))
