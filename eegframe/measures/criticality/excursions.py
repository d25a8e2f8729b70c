"""From the clean signal of one period to its avalanches, a window at a time."""

import functools
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eegframe.measures.bases.measure import Arrays
from eegframe.measures.engine.selection import Selection
from eegframe.recordings.epoching.epochs import usable
from eegframe.recordings.timeline.intervals import Intervals, runs

EVENT_COLUMNS = ("onset", "duration", "size", "peak", "silence_before", "silence_after")
_WINDOW = 30  # seconds, within which channels are shifted


class _Window(NamedTuple):
    run: int  # of touching epochs
    segment: int
    start: int  # the first bin's sample in the segment
    means: np.ndarray  # channel x bin


class Excursions:
    """Binned signal, z-scored over the time in which every channel that has any signal is clean.

    Args:
        selection: The measure's channels and epochs.
        epochs: Those of one row of the result.
        width: The bin width in seconds. The attribute of that name is the width after rounding to samples.
    """

    def __init__(self, selection: Selection, epochs: np.ndarray, width: float) -> None:
        self.selection, self.samples = selection, max(round(width * selection.sfreq), 1)
        self.width = self.samples / selection.sfreq
        self.columns = self._living_columns(epochs)
        self.epochs = epochs[selection.good[np.ix_(epochs, self.columns)].all(axis=1)]
        counts, means, variances, used = [], [], [], []
        for window in self._clean():
            counts.append(window.means.shape[1])
            means.append(window.means.mean(axis=1))
            variances.append(window.means.var(axis=1))
            used.append((self._onset(window), self._onset(window) + counts[-1] * self.width))
        # What one channel lacks is lost to all. The part of a bin at a stretch's end is not worth reporting.
        lost = (Intervals(selection.epochs.spans[epochs]) - Intervals(used)).longer_than(self.width)
        for column in self.columns.tolist():
            selection.lose(column, lost.bounds)
        self.bins = sum(counts)
        if self.bins:
            self.mean = np.average(means, 0, counts)
            self.sd = np.sqrt(np.average(np.array(variances) + (np.array(means) - self.mean) ** 2, 0, counts))

    def _living_columns(self, epochs: np.ndarray) -> np.ndarray:
        """The channels that are neither rejected nor flat throughout. Any other would leave no clean time."""
        columns = np.flatnonzero(self.selection.good[epochs].any(axis=0))
        alive = np.zeros(len(columns), dtype=bool)
        for window in self._windows(epochs, columns):
            alive |= usable(window.means)
            if alive.all():
                break
        return columns[alive]

    def _windows(self, epochs: np.ndarray, columns: np.ndarray) -> Iterator[_Window]:
        if not len(columns):
            return
        table, size = self.selection.epochs, max(round(_WINDOW / self.width), 1) * self.samples
        names = [self.selection.channels[column].name for column in columns.tolist()]
        for number, run in enumerate(table.runs(epochs)):
            (first, last), (_, last_length) = table.sample_spans(run[[0, -1]], self.selection.sfreq)
            segment, whole_bins = int(table.segment[run[0]]), (last + last_length - first) // self.samples
            stop = int(first + whole_bins * self.samples)
            for start in range(first, stop, size):
                data = table.recording.source.read(names, segment, start, min(start + size, stop))
                sums = functools.reduce(np.add, [data[:, i :: self.samples] for i in range(self.samples)])
                yield _Window(number, segment, start, sums / self.samples)

    def _onset(self, window: _Window) -> float:
        segment_start, _ = self.selection.recording.segments[window.segment]
        return segment_start + window.start / self.selection.sfreq

    def _clean(self) -> Iterator[_Window]:
        return (window for window in self._windows(self.epochs, self.columns) if usable(window.means).all())

    def avalanches(self, thresholds: Sequence[float], seed: int | None = None) -> list[Arrays]:
        """The events at each threshold. With a seed, each channel is first rotated within each window."""
        tables: list[list[np.ndarray]] = [[] for _ in thresholds]
        for origin, (peak, *activities) in self._stretches(thresholds, seed):
            for parts, activity in zip(tables, activities, strict=True):
                parts.append(self._events(origin, activity, peak))
        return [dict(zip(EVENT_COLUMNS, np.hstack(parts), strict=True)) for parts in tables]

    def _stretches(self, thresholds: Sequence[float], seed: int | None) -> list[tuple[float, np.ndarray]]:
        """Each unbroken stretch's onset, with its bins' largest |z| and their summed |z| above each threshold."""
        stretches: list[tuple[float, list[np.ndarray]]] = []
        continuation = None
        for index, window in enumerate(self._clean()):
            z = abs(window.means - self.mean[:, None]) / self.sd[:, None]
            if seed is not None:
                self._rotate(z, seed, index)
            if (window.run, window.start) != continuation:
                parts: list[np.ndarray] = []
                stretches.append((self._onset(window), parts))
            activities = [(z * (z > threshold)).sum(axis=0) for threshold in thresholds]
            parts.append(np.array([z.max(axis=0), *activities]))
            continuation = window.run, window.start + z.shape[1] * self.samples
        return [(origin, np.hstack(parts)) for origin, parts in stretches]

    def _rotate(self, z: np.ndarray, seed: int, window: int) -> None:
        for row, column in enumerate(self.columns.tolist()):
            name = zlib.crc32(self.selection.channels[column].name.encode())  # not its position, which may change
            cut = z.shape[1] - np.random.default_rng([seed, window, name]).integers(z.shape[1])
            z[row] = np.concatenate([z[row, cut:], z[row, :cut]])

    def _events(self, origin: float, activity: np.ndarray, peak: np.ndarray) -> np.ndarray:
        """One that touches an end of the stretch may go on beyond it, and is dropped."""
        start, stop = runs(activity > 0).T
        if not len(start):
            return np.empty((len(EVENT_COLUMNS), 0))
        silences = np.r_[np.nan, start[1:] - stop[:-1], np.nan] * self.width
        sizes, peaks = np.add.reduceat(activity, start), np.maximum.reduceat(peak, start)
        table = np.array(
            [origin + start * self.width, (stop - start) * self.width, sizes, peaks, silences[:-1], silences[1:]]
        )
        return table[:, (start > 0) & (stop < len(activity))]
