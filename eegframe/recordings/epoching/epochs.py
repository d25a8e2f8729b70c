"""The epochs of one recording, with what was kept and why not."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np

from eegframe.recordings.channels.channel import Channel
from eegframe.recordings.epoching.coverage import account
from eegframe.recordings.recording import Recording
from eegframe.recordings.sources import BLOCK_SAMPLES
from eegframe.recordings.timeline.clock import TOLERANCE, sample_at
from eegframe.recordings.timeline.intervals import Intervals

if TYPE_CHECKING:
    import pandas as pd

UNSELECTED = "not in"  # how the reason starts for time that was never asked for, and so is no loss


@attrs.frozen(eq=False, repr=False)
class Epochs:
    """The candidate epochs of one recording, by period and then by time, as `Epoching.apply` gives them.

    Args:
        recording: The recording, with NaN in the time that was left out as bad.
        periods: The names of the periods.
        period: For each epoch, its index into `periods`.
        segment: For each epoch, its index into the recording's segments.
        onset: Each epoch's start in seconds.
        duration: Each epoch's length in seconds.
        reason: Why each epoch was dropped; empty if it was kept.
        channel_reasons: For some channels, why each epoch was rejected for that channel alone.
        notes: What results should say about the selection.
        period_records: Where each named period lies, and which markers put it there.
        period_times: The time of each period.
        whole: Whether the epochs are whole stretches. Two that touch were then cut apart for one channel's sake.
        windowed: Whether whole stretches were cut into a measure's windows, which the user did not ask for.
    """

    recording: Recording
    periods: tuple[str, ...]
    period: np.ndarray
    segment: np.ndarray
    onset: np.ndarray
    duration: np.ndarray
    reason: np.ndarray
    channel_reasons: Mapping[str, np.ndarray] = attrs.field(factory=dict)
    notes: tuple[str, ...] = ()
    period_records: Sequence[Mapping[str, Any]] = ()
    period_times: Sequence[Intervals] = ()
    whole: bool = False
    windowed: bool = False

    def __len__(self) -> int:
        return len(self.onset)

    def __repr__(self) -> str:
        return f"<Epochs: {self.kept.sum()} of {len(self)} kept, in {len(self.periods)} period(s)>"

    @functools.cached_property
    def kept(self) -> np.ndarray:
        """For each epoch, whether it is kept. It may still be rejected for single channels."""
        return self.reason == ""

    @functools.cached_property
    def spans(self) -> np.ndarray:
        """The (start, stop) of each epoch in seconds."""
        return np.column_stack([self.onset, self.onset + self.duration])

    def time(self, rows: np.ndarray) -> Intervals:
        """The time that the epochs in `rows` cover, given as numbers or as a mask."""
        return Intervals(self.spans[rows])

    def selected(self, channels: Sequence[Channel]) -> np.ndarray:
        """Epoch x `channels`: asked for by `include` and the period, whether or not it was left out afterwards."""
        selected = np.repeat(_asked_for(self.reason)[:, None], len(channels), axis=1)
        for column, channel in enumerate(channels):
            if channel.name in self.channel_reasons:
                selected[:, column] &= _asked_for(self.channel_reasons[channel.name])
        return selected

    def good(self, channels: Sequence[Channel]) -> np.ndarray:
        """Epoch x `channels`: kept, and not rejected for that channel."""
        good = np.repeat(self.kept[:, None], len(channels), axis=1)
        for column, channel in enumerate(channels):
            if channel.name in self.channel_reasons:
                good[:, column] &= self.channel_reasons[channel.name] == ""
        return good

    def dropping(self, flagged: np.ndarray, reason: str) -> Epochs:
        """A copy in which the `flagged` epochs are dropped for a `reason`. An epoch's first reason stands."""
        return attrs.evolve(self, reason=np.where(flagged & self.kept, reason, self.reason))

    def rejecting(self, channel: str, flagged: np.ndarray, reason: str) -> Epochs:
        """A copy in which the `flagged` epochs are rejected for one named `channel`, for a `reason`."""
        before = self.channel_reasons.get(channel, np.full(len(self), "", dtype=object))
        after = np.where(flagged & self.kept & (before == ""), reason, before)
        return attrs.evolve(self, channel_reasons={**self.channel_reasons, channel: after})

    def noting(self, *notes: str) -> Epochs:
        """A copy with further `notes` for results to carry."""
        return attrs.evolve(self, notes=(*self.notes, *notes)) if notes else self

    def table(self) -> pd.DataFrame:
        """`period`, `epoch`, `onset`, `duration`, `kept`, `reason`, and the `rejected_channels` of kept epochs."""
        import pandas as pd

        rejected: list[list[str]] = [[] for _ in range(len(self))]
        for name, reasons in self.channel_reasons.items():
            for row in np.flatnonzero(self.kept & (reasons != "")):
                rejected[row].append(f"{name}: {reasons[row]}")
        columns = {"period": np.array(self.periods, dtype=object)[self.period], "epoch": np.arange(len(self))}
        columns |= {"onset": self.onset, "duration": self.duration, "kept": self.kept, "reason": self.reason}
        return pd.DataFrame(
            columns | {"rejected_channels": np.array(["; ".join(texts) for texts in rejected], dtype=object)}
        )

    def summary(self, channels: Sequence[Channel], lost: Mapping[str, Intervals] | None = None) -> dict[str, Any]:
        """Say how much was kept, in the plain values that a result stores.

        Args:
            channels: The channels of a measure.
            lost: For some channels, time within good epochs that turned out to be flat or missing.

        Returns:
            `kept_seconds` is the time kept for any channel, and `analysed_seconds` the mean of `channel_seconds`.
            `periods` holds each period's kept and selected epochs, and `coverage` the rows of `Result.coverage`.
            `dropped` counts epochs by reason, and `rejected` by channel.
        """
        return account(self, channels, lost or {})

    def split(self, seconds: float) -> Epochs:
        """Each epoch cut into windows of this many `seconds`; the last one takes the remainder too."""
        counts = np.maximum((self.duration / seconds + TOLERANCE).astype(int), 1)
        rows, place = places_within(counts)
        duration = np.where(place == counts[rows] - 1, self.duration[rows] - place * seconds, seconds)
        return attrs.evolve(
            self,
            period=self.period[rows],
            segment=self.segment[rows],
            onset=self.onset[rows] + place * seconds,
            duration=duration,
            reason=self.reason[rows],
            channel_reasons={name: why[rows] for name, why in self.channel_reasons.items()},
            whole=False,
            windowed=self.whole,
        )

    def sample_spans(self, rows: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
        """For each epoch in `rows`, its first sample within its segment and its number of samples, at `sfreq` Hz."""
        first, last = self._segment_spans[self.segment[rows]].T
        lengths = np.floor(self.duration[rows] * sfreq + TOLERANCE).astype(np.int64)
        available = np.floor((last - first) * sfreq + TOLERANCE).astype(np.int64)
        return np.minimum(sample_at(self.onset[rows] - first, sfreq), available - lengths).clip(0), lengths

    @functools.cached_property
    def _segment_spans(self) -> np.ndarray:
        return np.array(self.recording.segments)

    def runs(self, rows: np.ndarray) -> list[np.ndarray]:
        """The epochs in `rows`, split wherever one does not touch the next, or lies in another period or segment."""
        if len(rows) < 2:
            return [rows] if len(rows) else []
        apart = self.onset[rows[1:]] > self.spans[rows[:-1], 1] + TOLERANCE
        apart |= (np.diff(rows) > 1) | (np.diff(self.period[rows]) != 0) | (np.diff(self.segment[rows]) != 0)
        return np.split(rows, np.flatnonzero(apart) + 1)

    def percent(self) -> np.ndarray:
        """How far the middle of each epoch lies into its period's time, from 0 to 100."""
        middles, percent = self.onset + self.duration / 2, np.zeros(len(self))
        for index, time in enumerate(self.period_times):
            own = self.period == index
            if own.any():
                percent[own] = 100 * time.time_within(np.zeros(own.sum()), middles[own]) / time.duration
        return percent

    def batches(self, block: float) -> Iterator[np.ndarray]:
        """The kept rows, in runs of one period, segment and duration that span about `block` seconds."""
        rows = np.flatnonzero(self.kept)
        spacing = np.minimum(np.diff(self.onset[rows], append=np.inf).clip(TOLERANCE), self.duration[rows])
        tick = np.floor(self.onset[rows] / (block * spacing / self.duration[rows]))  # overlap multiplies the samples
        keys = np.column_stack([self.period[rows], self.segment[rows], self.duration[rows], tick])
        if len(rows):
            yield from np.split(rows, np.flatnonzero(np.diff(keys, axis=0).any(axis=1)) + 1)

    def read(
        self,
        rows: np.ndarray,
        channels: Sequence[Channel],
        margin: int = 0,
        padding: Literal["constant", "reflect"] = "constant",
    ) -> np.ndarray:
        """Read the samples of some epochs.

        Args:
            rows: The epochs' numbers. They must share a segment and a duration, as those of `batches` do.
            channels: Channels of one sampling rate.
            margin: Samples to add on each side.
            padding: What margins hold beyond a segment's end: zeros, or the signal's mirror image.

        Returns:
            Epoch x channel x time.
        """
        starts, lengths = self.sample_spans(rows, channels[0].sfreq)
        size = int(lengths[0]) + 2 * margin
        data = self.read_span(rows, channels, margin, padding)
        return np.stack([data[:, start : start + size] for start in starts - starts[0]])

    def read_span(
        self,
        rows: np.ndarray,
        channels: Sequence[Channel],
        margin: int = 0,
        padding: Literal["constant", "reflect"] = "constant",
    ) -> np.ndarray:
        """Read the samples from the first epoch's start to the last one's end.

        Args:
            rows: The epochs' numbers. They must share a segment.
            channels: Channels of one sampling rate.
            margin: Samples to add on each side.
            padding: What margins hold beyond a segment's end: zeros, or the signal's mirror image.

        Returns:
            Channel x time, which must not be written to.
        """
        sfreq, segment = channels[0].sfreq, int(self.segment[rows[0]])
        starts, lengths = self.sample_spans(np.array([rows[0], rows[-1]]), sfreq)
        first, last = int(starts[0]) - margin, int(starts[1] + lengths[1]) + margin
        low, high = max(first, 0), min(last, self.recording.segment_length(segment, sfreq))
        data = self.recording.source.read([channel.name for channel in channels], segment, low, high)
        return data if (low, high) == (first, last) else np.pad(data, ((0, 0), (low - first, last - high)), padding)


def _asked_for(reasons: np.ndarray) -> np.ndarray:
    asked = np.ones(len(reasons), dtype=bool)
    for reason in set(reasons):
        if reason.startswith(UNSELECTED):
            asked &= reasons != reason
    return asked


def places_within(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of these sizes laid end to end, each member's group and its place in that group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def block_seconds(channels: Sequence[Channel]) -> float:
    """The default length of a block of work."""
    return BLOCK_SAMPLES / (sum(channel.sfreq for channel in channels) or 1)


def usable(data: np.ndarray) -> np.ndarray:
    """Which series along the last axis are neither flat nor have missing samples."""
    low, high = data.min(axis=-1, initial=np.inf), data.max(axis=-1, initial=-np.inf)
    return (low < high) & np.isfinite(low) & np.isfinite(high)
