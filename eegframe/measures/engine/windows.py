"""The sub-windows of spectral measures: where they lie, and their coefficients, each computed once."""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np

from eegframe.dsp.spectra import Coefficients, Transform
from eegframe.measures.engine.selection import Selection
from eegframe.recordings.timeline.clock import TOLERANCE

_SEGMENT = 1 << 40  # a window's key is segment * _SEGMENT + its first sample, so keys sort in time
_GROUP_SECONDS = 30
_SMALLEST_GROUP = 8


@attrs.frozen(eq=False)
class Windows:
    """Consecutive windows of one row. `groups` are the edges of the runs within which surrogates shift."""

    keys: np.ndarray
    good: np.ndarray  # channel x window
    groups: np.ndarray
    onsets: np.ndarray  # seconds


def windows_of(epochs: np.ndarray, selection: Selection, transform: Transform) -> list[Windows]:
    """The windows of one row's epochs, in pieces of about one block. Overlapping epochs are tiled as one stretch."""
    starts, stops = _sample_spans(epochs, selection)
    whole = selection.epochs.whole
    tiles = [start + transform.starts(stop - start) for start, stop in _merged(starts, stops, whole).tolist()]
    keys = np.concatenate([np.empty(0, dtype=np.int64), *tiles])
    if not len(keys):
        return []
    good = np.ones((len(selection.channels), len(keys)), dtype=bool)
    for column in np.flatnonzero(~selection.good[epochs].all(axis=0)):
        clean = selection.good[epochs, column]
        clean_starts, clean_stops = _merged(starts[clean], stops[clean], whole).T
        clean_until = np.r_[-1, clean_stops][np.searchsorted(clean_starts, keys, side="right")]
        good[column] = clean_until >= keys + transform.length
    epoch = np.searchsorted(starts, keys, side="right") - 1
    onsets = selection.epochs.onset[epochs[epoch]] + (keys - starts[epoch]) / selection.sfreq

    groups = _groups(keys, _group_size(stops - starts, selection.sfreq, transform))
    per_block = max(int(selection.block * selection.sfreq / transform.hop), 1)
    _, opening_groups = np.unique(groups[:-1] // per_block, return_index=True)
    blocks = []
    for opening, closing in itertools.pairwise([*opening_groups, len(groups) - 1]):
        first, past = groups[opening], groups[closing]
        edges = groups[opening : closing + 1] - first
        blocks.append(Windows(keys[first:past], good[:, first:past], edges, onsets[first:past]))
    return blocks


def _sample_spans(epochs: np.ndarray, selection: Selection) -> tuple[np.ndarray, np.ndarray]:
    """Each epoch's first sample and the one past its last, as keys."""
    table = selection.epochs
    starts, lengths = table.sample_spans(epochs, selection.sfreq)
    # Rounding must not make neighbouring epochs overlap by a sample, which would merge them.
    apart = table.onset[epochs[1:]] >= (table.onset + table.duration)[epochs[:-1]] - TOLERANCE
    starts = starts + table.segment[epochs].astype(np.int64) * _SEGMENT
    stops = starts + lengths
    stops[:-1][apart] = np.minimum(stops[:-1], starts[1:])[apart]
    if table.whole:  # nor may it part the pieces of one stretch
        touching = table.onset[epochs[1:]] <= (table.onset + table.duration)[epochs[:-1]] + TOLERANCE
        touching &= np.diff(table.segment[epochs]) == 0
        stops[:-1][touching] = starts[1:][touching]
    return starts, stops


def _merged(starts: np.ndarray, stops: np.ndarray, join_touching: bool) -> np.ndarray:
    """Spans that overlap become one. Epochs that only touch stay apart, so that no window leaves its epoch.

    Whole stretches that touch were cut for one channel's sake, which must cost the others no window.
    """
    previous_stops = np.r_[-1, stops][:-1]
    opens = starts > previous_stops if join_touching else starts >= previous_stops
    return np.column_stack([starts[opens], stops[np.roll(opens, -1)]])


def _group_size(lengths: np.ndarray, sfreq: float, transform: Transform) -> int:
    """The windows of one epoch, if epochs are alike and of a fitting length; else those of a fixed time."""
    per_epoch = len(transform.starts(int(lengths[0])))
    if np.ptp(lengths) <= 1 and per_epoch >= _SMALLEST_GROUP and lengths[0] <= 4 * _GROUP_SECONDS * sfreq:
        return per_epoch
    return max(len(transform.starts(int(_GROUP_SECONDS * sfreq))), _SMALLEST_GROUP)


def _groups(keys: np.ndarray, size: int) -> np.ndarray:
    """The edges of equal runs of at least `size` windows, none of which crosses a gap in the recording."""
    gaps = np.flatnonzero(np.diff(keys // _SEGMENT)) + 1
    edges = []
    for first, past in itertools.pairwise([0, *gaps.tolist(), len(keys)]):
        parts = max((past - first) // size, 1)
        edges.append(first + np.arange(parts) * (past - first) // parts)
    return np.concatenate([*edges, [len(keys)]])


class Transformer:
    """Computes coefficients for all measures with one transform and channel list, and keeps those still ahead."""

    def __init__(self, selection: Selection, transform: Transform, bins: slice) -> None:
        self.source, self.names = selection.recording.source, selection.sites.names
        self.transform = transform.suited_to(selection.recording.duration * selection.sfreq * len(self.names))
        self.bins = bins
        self.keys = np.empty(0, dtype=np.int64)
        self.known: list[Coefficients] = []
        self.users = 0

    @classmethod
    def shared(cls, selection: Selection, transform: Transform, bins: slice) -> "Transformer":
        """Measures ask for their bins before any of them starts, so that one transform can serve them all."""
        key = (cls, transform, tuple(selection.sites.names))
        found = selection.shared.setdefault(key, cls(selection, transform, bins))
        wider = slice(min(found.bins.start, bins.start), max(found.bins.stop, bins.stop))
        if wider != found.bins:
            found.bins = wider
            found._forget()
        found.users += 1
        return found

    def release(self) -> None:
        """Say that one measure needs no more. After the last one, the memory serves for working out its result."""
        self.users -= 1
        if not self.users:
            self._forget()

    def _forget(self) -> None:
        self.keys, self.known = self.keys[:0], []

    def coefficients(self, keys: np.ndarray, bins: slice) -> Coefficients:
        """Those of the windows with these keys. What an overlapping epoch needed before is not computed again."""
        if not np.array_equal(keys, self.keys):
            self._advance(keys)
        planes, usable, offset = _take(self.known[0], np.searchsorted(self.keys, keys))
        return Coefficients(planes[bins.start - self.bins.start : bins.stop - self.bins.start], usable, offset)

    def _advance(self, keys: np.ndarray) -> None:
        """Forget the windows before these, and compute those that are new."""
        ahead = self.keys >= keys[0]
        # After a jump back in time, what is known lies too far off to be kept.
        if ahead.any() and self.keys[-1] - keys[-1] <= keys[-1] - keys[0] + self.transform.length:
            new = np.setdiff1d(keys, self.keys, assume_unique=True)
            joined = _joined([_take(self.known[0], ahead), *self._compute(new)])
            together = np.concatenate([self.keys[ahead], new])
            order = np.argsort(together)
            self.keys, self.known = together[order], [_take(joined, order)]
        else:
            self._forget()  # the new windows can then use the same memory
            self.keys, self.known = keys, [_joined(list(self._compute(keys)))]

    def _compute(self, keys: np.ndarray) -> Iterator[Coefficients]:
        """Windows that lie far apart are read separately, so that the time between them is not."""
        far = np.flatnonzero(np.diff(keys) > 4 * max(self.transform.length, self.transform.hop)) + 1
        for run in np.split(keys, far) if len(keys) else ():
            segment, first = divmod(int(run[0]), _SEGMENT)
            data = self.source.read(self.names, segment, first, first + int(run[-1] - run[0]) + self.transform.length)
            yield self.transform.apply(data, run - run[0], self.bins)


def _joined(parts: list[Coefficients]) -> Coefficients:
    if len(parts) == 1:
        return parts[0]
    return Coefficients(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))


def _take(coefs: Coefficients, windows: np.ndarray) -> Coefficients:
    """Some windows, without a copy where they are consecutive."""
    index = np.flatnonzero(windows) if windows.dtype == bool else windows
    picker = slice(index[0], index[-1] + 1) if (np.diff(index) == 1).all() else index
    return Coefficients(*(part[..., picker] for part in coefs))
