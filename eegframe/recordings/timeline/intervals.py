"""Sets of time: gaps, stages, periods and artifacts share this one algebra."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from eegframe.errors import DataError
from eegframe.recordings.timeline.clock import TOLERANCE


class Intervals:
    """Sorted, disjoint, half-open spans of seconds. Spans that touch or overlap are merged.

    `a | b`, `a & b` and `a - b` are union, intersection and difference, and `~a` is all other time.

    Args:
        spans: (start, stop) in seconds for each span, in any order.
    """

    def __init__(self, spans: ArrayLike = ()) -> None:
        self.bounds = _merged(_checked(spans))
        self.bounds.flags.writeable = False

    @property
    def starts(self) -> np.ndarray:
        """Each span's start, in seconds."""
        return self.bounds[:, 0]

    @property
    def stops(self) -> np.ndarray:
        """Each span's end, in seconds."""
        return self.bounds[:, 1]

    @property
    def duration(self) -> float:
        """The total length of the spans, in seconds."""
        if len(self.bounds) == 1:
            return float(self.bounds[0, 1] - self.bounds[0, 0])
        return float((self.stops - self.starts).sum())

    def __len__(self) -> int:
        return len(self.bounds)

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return ((start, stop) for start, stop in self.bounds.tolist())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Intervals) and np.array_equal(self.bounds, other.bounds)

    def __hash__(self) -> int:
        return hash(self.bounds.tobytes())

    def __repr__(self) -> str:
        return f"Intervals({list(self)})" if len(self) <= 6 else f"<Intervals: {len(self)} spans, {self.duration:g} s>"

    def __or__(self, other: Intervals) -> Intervals:
        if self._holds(other):
            return self
        return Intervals(np.concatenate([self.bounds, other.bounds]))

    def __invert__(self) -> Intervals:
        edges = np.concatenate([[-np.inf], self.bounds.ravel(), [np.inf]]).reshape(-1, 2)
        return Intervals(edges[edges[:, 0] < edges[:, 1]])

    def __and__(self, other: Intervals) -> Intervals:
        if other._holds(self):
            return self
        if self._holds(other):
            return other
        # Each of our spans meets a run of the other's; `own` and `theirs` list every such meeting.
        first = np.searchsorted(other.stops, self.starts, side="right")
        counts = (np.searchsorted(other.starts, self.stops) - first).clip(0)
        own = np.repeat(np.arange(len(self)), counts)
        theirs = np.arange(len(own)) + (first + counts - np.cumsum(counts))[own]
        starts = np.maximum(self.starts[own], other.starts[theirs])
        return Intervals(np.column_stack([starts, np.minimum(self.stops[own], other.stops[theirs])]))

    def __sub__(self, other: Intervals) -> Intervals:
        if other._holds(self):
            return Intervals()
        return self & ~other if other else self

    def _holds(self, other: Intervals) -> bool:
        """Whether it is plain that `other` lies within this set: it is empty, or inside our only span.

        Most sets are that simple, and then the general arithmetic would cost many times as much.
        """
        own, theirs = self.bounds, other.bounds
        if not len(theirs):
            return True
        return len(own) == 1 and own[0, 0] <= theirs[0, 0] and theirs[-1, 1] <= own[0, 1]

    def pad(self, seconds: float) -> Intervals:
        """Widen each span on both sides.

        Args:
            seconds: How much to add on each side. A negative value narrows the spans.

        Returns:
            The new spans, merged where they now meet.
        """
        bounds = self.bounds + np.array([-seconds, seconds])
        return Intervals(bounds[bounds[:, 0] < bounds[:, 1]])

    def longer_than(self, seconds: float) -> Intervals:
        """Leave out the short spans.

        Args:
            seconds: The length that a span must exceed.

        Returns:
            The spans that do.
        """
        return Intervals(self.bounds[self.stops - self.starts > seconds])

    def covers(self, starts: ArrayLike, stops: ArrayLike) -> np.ndarray:
        """Test spans for lying inside this set.

        Args:
            starts: The start of each span to test, in seconds.
            stops: The end of each, in seconds.

        Returns:
            For each span, whether it lies wholly inside.
        """
        index = np.searchsorted(self.starts, np.asarray(starts) + TOLERANCE, side="right")
        return np.concatenate([[-np.inf], self.stops])[index] >= np.asarray(stops) - TOLERANCE

    def overlaps(self, starts: ArrayLike, stops: ArrayLike) -> np.ndarray:
        """Test spans for overlapping this set.

        Args:
            starts: The start of each span to test, in seconds.
            stops: The end of each, in seconds.

        Returns:
            For each span, whether it shares any time with the set.
        """
        index = np.searchsorted(self.stops, np.asarray(starts) + TOLERANCE, side="right")
        return np.concatenate([self.starts, [np.inf]])[index] < np.asarray(stops) - TOLERANCE

    def time_within(self, starts: ArrayLike, stops: ArrayLike) -> np.ndarray:
        """Measure how much of some spans lies in this set.

        Args:
            starts: The start of each span to test, in seconds.
            stops: The end of each, in seconds.

        Returns:
            For each span, the seconds that it shares with the set.
        """
        if not len(self):
            return np.zeros(np.shape(starts))
        totals = np.cumsum(self.stops - self.starts)
        elapsed = np.concatenate([[0], totals.repeat(2)[:-1]])  # at each start and stop
        low, high = (
            np.interp(np.asarray(times, dtype=float), self.bounds.ravel(), elapsed) for times in (starts, stops)
        )
        return high - low


def _checked(spans: ArrayLike) -> np.ndarray:
    try:
        bounds = np.array(spans, dtype=float)
    except (TypeError, ValueError):
        bounds = np.full(1, np.nan)
    if bounds.size == 0:
        return bounds.reshape(0, 2)
    if bounds.ndim != 2 or bounds.shape[1] != 2 or not _run_forwards(bounds):
        raise DataError("Intervals must be a list of (start, stop) in seconds, with no stop before its start.")
    return bounds


def _run_forwards(bounds: np.ndarray) -> bool:
    if len(bounds) == 1:
        return bool(bounds[0, 0] <= bounds[0, 1])
    return bool((bounds[:, 0] <= bounds[:, 1]).all())


def _merged(bounds: np.ndarray) -> np.ndarray:
    """The spans in order, without the empty ones, and joined where they touch."""
    if len(bounds) == 0 or (len(bounds) == 1 and bounds[0, 1] > bounds[0, 0] + TOLERANCE):
        return bounds
    bounds = bounds[bounds[:, 1] > bounds[:, 0] + TOLERANCE]
    bounds = bounds[np.argsort(bounds[:, 0], kind="stable")]
    reach = np.maximum.accumulate(bounds[:, 1])
    opens = np.ones(len(bounds), dtype=bool)
    opens[1:] = bounds[1:, 0] > reach[:-1] + TOLERANCE
    return np.column_stack([bounds[opens, 0], reach[np.concatenate([opens[1:], opens[:1]])]])


def runs(mask: np.ndarray) -> np.ndarray:
    """The (first, past-the-end) index of each run of True."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
