"""Sums over windows that no matrix product can give, because each window's cross-spectrum enters non-linearly.

Coefficients come as channel x window x piece x (real, imaginary) x frequency, so that inner loops run along memory.
"""

import numpy as np

from eegframe.dsp.compiled import kernel


def planar(coefs: np.ndarray) -> np.ndarray:
    """Complex coefficients in the layout of these kernels."""
    return np.stack([coefs.real, coefs.imag], axis=3)


@kernel
def _imaginary(x: np.ndarray, a: int, u: int, b: int, v: int, out: np.ndarray, row: int) -> None:
    """Im(X conj(Y)), summed over pieces, for window u of channel a and window v of channel b."""
    if x.shape[2] == 3:  # the usual three tapers, written out so that the sum stays in a register
        for f in range(x.shape[4]):
            out[row, f] = (
                (x[a, u, 0, 1, f] * x[b, v, 0, 0, f] - x[a, u, 0, 0, f] * x[b, v, 0, 1, f])
                + (x[a, u, 1, 1, f] * x[b, v, 1, 0, f] - x[a, u, 1, 0, f] * x[b, v, 1, 1, f])
                + (x[a, u, 2, 1, f] * x[b, v, 2, 0, f] - x[a, u, 2, 0, f] * x[b, v, 2, 1, f])
            )
        return
    for f in range(x.shape[4]):
        out[row, f] = 0.0
    for k in range(x.shape[2]):
        for f in range(x.shape[4]):
            out[row, f] += x[a, u, k, 1, f] * x[b, v, k, 0, f] - x[a, u, k, 0, f] * x[b, v, k, 1, f]


@kernel
def lag_sums(x: np.ndarray, first: np.ndarray, second: np.ndarray, overlapping: np.ndarray, sums: np.ndarray) -> None:
    """Add to pair x 4 x frequency: the sums of I and |I|, and of the products in their squares that share samples.

    I is a window's imaginary cross-spectrum. `overlapping[w]` earlier windows share samples with window w.
    """
    windows, freqs = x.shape[1], x.shape[4]
    parts = np.empty((windows + 1, freqs))
    parts[windows] = 0.0
    for p in range(len(first)):
        for w in range(windows):
            _imaginary(x, first[p], w, second[p], w, parts, w)
        for w in range(windows):
            before = w - 1 if overlapping[w] else windows
            for f in range(freqs):
                value, shared = parts[w, f], 2 * parts[w, f] * parts[before, f]
                sums[p, 0, f] += value
                sums[p, 1, f] += abs(value)
                sums[p, 2, f] += value * value + shared
                sums[p, 3, f] += value * value + abs(shared)
            for earlier in range(w - overlapping[w], w - 1):
                for f in range(freqs):
                    sums[p, 2, f] += 2 * parts[w, f] * parts[earlier, f]
                    sums[p, 3, f] += 2 * abs(parts[w, f] * parts[earlier, f])


@kernel
def shifted_lag_sums(
    x: np.ndarray,
    valid: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    draws: np.ndarray,
    least: int,
    sums: np.ndarray,
) -> None:
    """Add to pair x surrogate x 2 x frequency: the sums of I and |I| with the second channel's windows rotated.

    Only windows valid in both channels take part. Each draw in [0, 1) picks a shift of at least `least` either way.
    """
    part = np.empty((1, x.shape[4]))
    for p in range(len(first)):
        both = np.flatnonzero(valid[first[p]] & valid[second[p]])
        n = len(both)
        low = min(least, n // 2)
        for s in range(len(draws) if n > 1 else 0):
            shift = low + int(draws[s] * (n - 2 * low + 1))
            for w in range(n):
                _imaginary(x, first[p], both[w], second[p], both[(w + shift) % n], part, 0)
                for f in range(x.shape[4]):
                    sums[p, s, 0, f] += part[0, f]
                    sums[p, s, 1, f] += abs(part[0, f])


@kernel
def slope_jackknife(
    x: np.ndarray,
    power: np.ndarray,
    valid: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    totals: np.ndarray,
    bands: np.ndarray,
    slopes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """How the phase slope of each band moves when one window is left out.

    `totals` is pair x (Re Sxy, Im Sxy, Sxx, Syy) x frequency, and `slopes` the full values (NaN: skip the pair).
    Returns the sums of the changes and of their squares by pair, and each window's net change by channel.
    """
    channels, windows, pieces, _, freqs = x.shape
    moments, net = np.zeros((2, len(first), len(bands))), np.zeros((channels, windows, len(bands)))
    real, imag, steps = np.empty(freqs), np.empty(freqs), np.empty(freqs)
    for p in range(len(first)):
        a, b = first[p], second[p]
        for w in range(windows):
            if not (valid[a, w] and valid[b, w]):
                continue
            for f in range(freqs):
                real[f], imag[f] = totals[p, 0, f], totals[p, 1, f]
            for k in range(pieces):
                for f in range(freqs):
                    real[f] -= x[a, w, k, 0, f] * x[b, w, k, 0, f] + x[a, w, k, 1, f] * x[b, w, k, 1, f]
                    imag[f] -= x[a, w, k, 1, f] * x[b, w, k, 0, f] - x[a, w, k, 0, f] * x[b, w, k, 1, f]
            for f in range(freqs):
                scale = 1 / np.sqrt((totals[p, 2, f] - power[a, w, f]) * (totals[p, 3, f] - power[b, w, f]))
                real[f] *= scale
                imag[f] *= scale
            for f in range(freqs - 1):
                steps[f] = real[f] * imag[f + 1] - imag[f] * real[f + 1]
            for band in range(len(bands)):
                change = -slopes[p, band]
                for f in range(bands[band, 0], bands[band, 1]):
                    change += steps[np.uint64(f)]
                if not np.isnan(change):
                    moments[0, p, band] += change
                    moments[1, p, band] += change * change
                    net[a, w, band] += change
                    net[b, w, band] -= change
    return moments, net
