"""Series as long as a recording, worked on by blocks so that memory does not grow with them."""

import functools
import itertools
import math
import mmap
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import DTypeLike

from eegframe.errors import FileError

_BLOCK = 1 << 17  # values worked on at once: few enough to stay in the processor's caches
_IN_MEMORY = 64 << 20  # bytes of one array: nine hours at 256 Hz


class LongArray:
    """A series that is read and written by slices. It lies in memory if it is small, and else in a temporary file.

    A slice that has been read must not be written to.
    """

    def __init__(self, store: "np.ndarray | _File", first: int, length: int) -> None:
        self._store, self._first, self._length = store, first, length

    @classmethod
    def empty(cls, length: int, dtype: DTypeLike = float) -> "LongArray":
        """A new array, whose values must be written before they are read."""
        is_small = length * np.dtype(dtype).itemsize <= _IN_MEMORY
        return cls(np.empty(length, dtype) if is_small else _File(length, np.dtype(dtype)), 0, length)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, span: slice) -> np.ndarray:
        first, past, _ = span.indices(self._length)
        return self._store[self._first + first : self._first + max(past, first)]

    def write(self, first: int, values: np.ndarray) -> None:
        """Store `values` from the index `first` on."""
        self._store[self._first + first : self._first + first + len(values)] = values

    def part(self, first: int, past: int) -> "LongArray":
        """A range of this array, which shares its values."""
        if (first, past) == (0, self._length):
            return self  # with its mean, if that is known
        return LongArray(self._store, self._first + first, past - first)

    def whole(self) -> np.ndarray:
        """All values as a read-only array. Those of a file take memory only once they are looked at."""
        values = self._store.mapped if isinstance(self._store, _File) else self._store
        view = values[self._first : self._first + self._length]
        view.flags.writeable = False
        return view

    def blocks(self, ranges: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """The values in order, a block at a time: all, or those in some (first, past the end) `ranges`."""
        for first, past in [(0, self._length)] if ranges is None else ranges.tolist():
            for start in range(first, past, _BLOCK):
                yield self[start : min(start + _BLOCK, past)]

    def blocks_with_margins(self, margin: int, multiple: int = 1) -> Iterator[tuple[int, np.ndarray, slice]]:
        """Blocks that reach `margin` further on each side, as far as the array goes.

        Each comes with the index of its first value, and the slice that leaves its margins out. Without the margins,
        blocks start at a `multiple` of so many values.
        """
        size = math.ceil(_BLOCK / multiple) * multiple
        for start in range(0, self._length, size):
            first = max(start - margin, 0)
            yield first, self[first : start + size + margin], slice(start - first, start - first + size)

    def take(self, indices: np.ndarray) -> np.ndarray:
        """The values at some indices. It is quickest if they are in order."""
        flat = indices.ravel()
        values = np.empty(len(flat), self._store.dtype)
        for group, span in nearby(flat, flat + 1):
            values[group] = self[span][flat[group] - span.start]
        return values.reshape(indices.shape)

    @functools.cached_property
    def mean(self) -> float:
        """The mean of all values, or NaN if there are none."""
        return sum(block.sum() for block in self.blocks()) / self._length if self._length else np.nan


def nearby(firsts: np.ndarray, pasts: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Group successive ranges that start in one block. Each group comes with the span of values that holds it."""
    if not len(firsts):
        return
    changes = np.flatnonzero(np.diff(firsts // _BLOCK)) + 1
    for start, stop in itertools.pairwise([0, *changes.tolist(), len(firsts)]):
        group = slice(start, stop)
        yield group, slice(int(firsts[group].min()), int(pasts[group].max()))


def mean_and_sd(blocks: Iterator[np.ndarray]) -> tuple[float, float]:
    """The mean and standard deviation of all values in the blocks, or NaN if there are none."""
    count, mean, squares = 0, 0.0, 0.0
    for block in blocks:
        own_mean = block.mean()
        shift, share = own_mean - mean, len(block) / (count + len(block))
        squares += ((block - own_mean) ** 2).sum() + shift**2 * count * share
        count, mean = count + len(block), mean + shift * share
    return (mean, math.sqrt(squares / count)) if count else (np.nan, np.nan)


def median(array: LongArray, ranges: np.ndarray) -> float:
    """The exact median of the values in some (first, past the end) ranges, or NaN if there are none.

    A thin sample tells between which two values it lies, so that only the few between those need be held and sorted.
    """
    count = int(np.diff(ranges).sum())
    if count <= _BLOCK:
        return float(np.median(np.concatenate(list(array.blocks(ranges))))) if count else np.nan
    stride = round(count ** (1 / 3))
    sample = np.sort(np.concatenate([block[::stride].copy() for block in array.blocks(ranges)]))
    centre, reach = len(sample) // 2, 2 * math.isqrt(len(sample))  # four standard errors of the sample's median
    while True:
        low, high = (sample[centre - reach], sample[centre + reach]) if reach < centre else (-np.inf, np.inf)
        below, between = _between(array.blocks(ranges), low, high)
        middle = np.array([(count - 1) // 2, count // 2]) - below
        if middle[0] >= 0 and middle[1] < len(between):
            return float(np.sort(between)[middle].mean())
        reach *= 4


def _between(blocks: Iterator[np.ndarray], low: float, high: float) -> tuple[int, np.ndarray]:
    """How many values are below `low`, and those that are neither that nor above `high`."""
    below, between = 0, []
    for block in blocks:
        is_below = block < low
        below += int(np.count_nonzero(is_below))
        between.append(block.compress(~(is_below | (block > high))))
    return below, np.concatenate(between)


class _File:
    """Values in a temporary file that goes with this object. It is read plainly, since mapped pages would pile up."""

    def __init__(self, length: int, dtype: np.dtype) -> None:
        self.dtype, self._lock = dtype, threading.Lock()
        with _explained():
            self._file = tempfile.TemporaryFile(prefix="eegframe-", buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            self._file.truncate(length * dtype.itemsize)

    def __getitem__(self, span: slice) -> np.ndarray:
        values = np.empty(span.stop - span.start, self.dtype)
        self._transfer(self._file.readinto, span.start, values)
        return values

    def __setitem__(self, span: slice, values: np.ndarray) -> None:
        self._transfer(self._file.write, span.start, np.ascontiguousarray(values, self.dtype))

    def _transfer(self, move: Callable[[memoryview], int], first: int, values: np.ndarray) -> None:
        """The system may move fewer bytes in one call than it was asked to."""
        left = values.view(np.uint8).data
        with self._lock, _explained():
            self._file.seek(first * self.dtype.itemsize)
            while len(left):
                moved = move(left)
                if not moved:
                    raise OSError(0, "it was cut short")
                left = left[moved:]

    @functools.cached_property
    def mapped(self) -> np.ndarray:
        with _explained():
            return np.frombuffer(mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ), self.dtype)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(
            f"Cannot keep a long signal in a temporary file: {error.strerror}. "
            "Free space in the temporary folder, or name another in TMPDIR."
        ) from error
