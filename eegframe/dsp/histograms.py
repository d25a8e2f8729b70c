"""Equal-width bins and plug-in entropies."""

import math
from typing import NamedTuple

import numpy as np

from eegframe.dsp.compiled import Index, inlined, kernel
from eegframe.dsp.threads import in_threads

_CELLS_AT_ONCE = 2048


def proposed_bins(data: np.ndarray, rule: str) -> float:
    """By the rule of Freedman and Diaconis (`fd`), Scott or Sturges. Infinite where most samples are equal."""
    if rule == "sturges":
        return math.ceil(1 + math.log2(len(data)))
    spread = (
        3.5 * data.std(ddof=1) if rule == "scott" else 2 * np.subtract(*np.percentile(data, [75, 25], method="hazen"))
    )
    return math.ceil(np.ptp(data) / (spread * len(data) ** (-1 / 3))) if spread > 0 else math.inf


class Binned(NamedTuple):
    """A series in bins. Only the bins that hold a sample are numbered, since outliers leave most of them empty."""

    codes: np.ndarray  # each sample's bin
    counts: np.ndarray  # each bin's samples

    def entropy(self) -> float:
        """In bits."""
        shares = self.counts / len(self.codes)
        return float(-(shares * np.log2(shares)).sum())


def binned(data: np.ndarray, low: float, high: float, bins: int) -> Binned:
    """As NumPy's histogram has it: a value on an edge goes above it, and the maximum in the last bin."""
    codes, counts = np.empty(len(data), dtype=np.uint16), np.zeros(bins, dtype=np.int64)
    _fill_bins(data, low, (high - low) / bins, codes, counts, np.empty(bins, dtype=np.uint16))
    return Binned(codes, counts[counts > 0])


@kernel
def _fill_bins(
    data: np.ndarray, low: float, width: float, codes: np.ndarray, counts: np.ndarray, numbers: np.ndarray
) -> None:
    """`numbers` is room for each bin's number among those that are not empty."""
    for i in range(len(data)):
        # Recorded values are multiples of one step and do fall on edges, where rounding alone must not decide.
        codes[i] = np.int32(min((data[i] - low) / width + 1e-9, len(counts) - 1.0))
    for code in codes:
        counts[code] += 1
    filled = 0
    for code in range(len(counts)):
        numbers[code] = filled
        filled += counts[code] > 0
    for i in range(len(codes)):
        codes[i] = numbers[codes[i]]


def joint_entropies(x: Binned, y: Binned, edges: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """In bits, for each row of `shifts`, which rotates y within each piece between `edges`."""
    samples, height, width = len(x.codes), len(x.counts), len(y.counts)
    # Loading from memory sets the pace, so the numbers are as narrow as they can be.
    code_type, cell_type = (np.uint8, np.uint16) if max(height, width) <= 256 else (np.uint16, np.uint32)
    codes, sums = np.array([x.codes, y.codes], dtype=code_type), np.empty(len(shifts))
    possible = np.arange(min(x.counts.max(), y.counts.max()) + 1)  # no cell holds more than its row or its column
    n_log_n = possible * np.log2(possible.clip(1))

    def run(part: slice) -> None:
        cells, table = np.empty(_CELLS_AT_ONCE, dtype=cell_type), np.zeros(height * width, dtype=np.uint32)
        _fill_sums(codes, width, edges, shifts[part], cells, cells.view(np.uint64), table, n_log_n, sums[part])

    in_threads(run, len(shifts), len(shifts) * samples)
    return np.asarray(np.log2(samples) - sums / samples)


@kernel
def _fill_sums(
    codes: np.ndarray,
    width: int,
    edges: np.ndarray,
    shifts: np.ndarray,
    cells: np.ndarray,
    words: np.ndarray,
    table: np.ndarray,
    n_log_n: np.ndarray,
    sums: np.ndarray,
) -> None:
    """For each row of shifts, the sum of n log n over the table. Cells are worked out in vectors, and then counted."""
    for s in range(len(shifts)):
        for piece in range(len(edges) - 1):
            start, stop = edges[piece], edges[piece + 1]
            fixed, moved = start, start + shifts[s, piece]
            while fixed < stop:
                size = min(len(cells), stop - max(fixed, moved))
                for i in range(size):
                    cells[i] = codes[0, Index(fixed + i)] * width + codes[1, Index(moved + i)]
                _count(cells, words, size, table)
                fixed, moved = fixed + size, (moved + size if moved + size < stop else start)
        total = 0.0
        for cell in range(len(table)):
            total += n_log_n[table[cell]]
        for cell in range(len(table)):
            table[cell] = 0
        sums[s] = total


@inlined
def _count(cells: np.ndarray, words: np.ndarray, size: int, table: np.ndarray) -> None:
    """Add the first `size` cells to the table. `words` is the same memory, of which one load brings several cells."""
    limits = np.iinfo(cells.dtype)
    per_word = 64 // limits.bits
    for i in range(size // per_word):
        word = words[i]
        for k in range(per_word):
            table[(word >> Index(k * limits.bits)) & Index(limits.max)] += 1
    for i in range(size - size % per_word, size):
        table[cells[i]] += 1
