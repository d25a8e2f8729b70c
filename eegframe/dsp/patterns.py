"""Counting patterns of phase lead and lag."""

import numpy as np

from eegframe.dsp.compiled import Index, kernel

_STRETCH = 1024  # samples of every channel that stay in the cache while all pairs are gone through


def lead_patterns(signals: np.ndarray, first: np.ndarray, second: np.ndarray, length: int, lag: int) -> np.ndarray:
    """Pair x 2^length: how often each pattern of `length` signs, `lag` samples apart, occurs.

    The sign is that of the sine of the phase difference, which wraps it. A difference of zero counts as a lag.
    """
    counts, reach = np.zeros((len(first), 2**length)), (length - 1) * lag
    if reach < signals.shape[1]:
        leads, codes = np.empty(_STRETCH + reach, dtype=np.uint16), np.empty(_STRETCH, dtype=np.uint16)
        _count(np.array([signals.real, signals.imag], order="C"), first, second, length, lag, leads, codes, counts)
    return counts


@kernel
def _count(
    parts: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    length: int,
    lag: int,
    leads: np.ndarray,
    codes: np.ndarray,
    counts: np.ndarray,
) -> None:
    """`parts` is (real, imaginary) x channel x time. `leads` and `codes` hold one pair's stretch."""
    reach = (length - 1) * lag
    patterns = parts.shape[2] - reach
    for start in range(0, patterns, _STRETCH):
        size = min(_STRETCH, patterns - start)
        for p in range(len(first)):
            a, b = Index(first[p]), Index(second[p])
            for i in range(size + reach):
                t = Index(start + i)
                sine = parts[1, a, t] * parts[0, b, t] - parts[0, a, t] * parts[1, b, t]
                cosine = parts[0, a, t] * parts[0, b, t] + parts[1, a, t] * parts[1, b, t]
                leads[i] = sine > 1e-10 * abs(cosine)  # copies of one signal differ by rounding, which is no lead
            for i in range(size):
                codes[i] = leads[i]
            for k in range(1, length):
                for i in range(size):
                    codes[i] = codes[i] + codes[i] + leads[Index(k * lag + i)]
            for pattern in range(counts.shape[1]):  # a pass each runs in vectors, unlike scattered increments
                found, wanted = np.uint16(0), np.uint16(pattern)
                for i in range(size):
                    found = np.uint16(found + np.uint16(codes[i] == wanted))
                counts[p, pattern] += found
