"""The jackknife behind the error of the phase slope index."""

import numpy as np

from eegframe.dsp.compiled import Index, kernel, read_only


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
    `x` is channel x window x piece x (real, imaginary) x frequency, since a slope runs along frequency.
    Returns the sums of the changes and of their squares by pair, and each window's net change by channel.
    """
    channels, windows, _, _, freqs = x.shape
    moments, net = np.zeros((2, len(first), len(bands))), np.zeros((channels, windows, len(bands)))
    real, imag, steps = np.empty((3, freqs))
    x, power, valid, totals, slopes = map(read_only, (x, power, valid, totals, slopes))
    _add_changes(x, power, valid, first, second, totals, bands, slopes, real, imag, steps, moments, net)
    return moments, net


@kernel
def _add_changes(
    x: np.ndarray,
    power: np.ndarray,
    valid: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    totals: np.ndarray,
    bands: np.ndarray,
    slopes: np.ndarray,
    real: np.ndarray,
    imag: np.ndarray,
    steps: np.ndarray,
    moments: np.ndarray,
    net: np.ndarray,
) -> None:
    """`real`, `imag` and `steps` are room for one pair's coherency without one window, and for its slope."""
    _, windows, pieces, _, freqs = x.shape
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
                    change += steps[Index(f)]
                if not np.isnan(change):
                    moments[0, p, band] += change
                    moments[1, p, band] += change * change
                    net[a, w, band] += change
                    net[b, w, band] -= change
