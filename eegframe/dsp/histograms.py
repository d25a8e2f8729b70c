"""Equal-width bins and plug-in entropies."""

import math

import numpy as np

from eegframe.dsp.compiled import Index, kernel

_TABLED = 4096  # counts below this have their n log n looked up


def proposed_bins(data: np.ndarray, rule: str) -> float:
    """By the rule of Freedman and Diaconis (`fd`), Scott or Sturges. Infinite where most samples are equal."""
    if rule == "sturges":
        return math.ceil(1 + math.log2(len(data)))
    spread = (
        3.5 * data.std(ddof=1) if rule == "scott" else 2 * np.subtract(*np.percentile(data, [75, 25], method="hazen"))
    )
    return math.ceil(np.ptp(data) / (spread * len(data) ** (-1 / 3))) if spread > 0 else math.inf


@kernel
def binned(data: np.ndarray, low: float, high: float, bins: int) -> np.ndarray:
    """Each sample's bin, as NumPy's histogram has it: a value on an edge goes above it, the maximum in the last bin."""
    codes, width = np.empty(len(data), dtype=np.uint16), (high - low) / bins
    for i in range(len(data)):
        # Recorded values are multiples of one step and do fall on edges, where rounding alone must not decide.
        codes[i] = min(int((data[i] - low) / width + 1e-9), bins - 1)
    return codes


def entropy(codes: np.ndarray) -> float:
    """In bits."""
    counts = np.bincount(codes)
    shares = counts[counts > 0] / len(codes)
    return float(-(shares * np.log2(shares)).sum())


_N_LOG_N = np.arange(_TABLED) * np.log2(np.maximum(np.arange(_TABLED), 1))


@kernel
def joint_entropies(x: np.ndarray, y: np.ndarray, bins: int, edges: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """In bits, for each row of `shifts`, which rotates y within each piece between `edges`."""
    rows = x.astype(np.uint32) * np.uint32(bins)
    counts, out = np.zeros(bins * bins, dtype=np.uint32), np.empty(len(shifts))
    for s in range(len(shifts)):
        for piece in range(len(edges) - 1):
            start, length, shift = Index(edges[piece]), Index(edges[piece + 1] - edges[piece]), Index(shifts[s, piece])
            for i in range(length - shift):
                counts[rows[start + Index(i)] + y[start + shift + Index(i)]] += 1
            for i in range(shift):
                counts[rows[start + length - shift + Index(i)] + y[start + Index(i)]] += 1
        total, largest = 0.0, np.uint32(0)
        for cell in range(len(counts)):
            total += _N_LOG_N[min(counts[cell], _TABLED - 1)]
            largest = max(largest, counts[cell])
        for cell in range(len(counts) if largest >= _TABLED else 0):
            if counts[cell] >= _TABLED:
                total += counts[cell] * np.log2(np.float64(counts[cell])) - _N_LOG_N[_TABLED - 1]
        counts[:] = 0
        out[s] = np.log2(len(x)) - total / len(x)
    return out
