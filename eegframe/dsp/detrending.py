"""Local linear regression."""

import numpy as np

from eegframe.dsp.compiled import Index, kernel, read_only


def local_residuals(data: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Each row less its trend: lines fitted to the finite samples of each window, blended with tricube weights."""
    positions = (np.arange(length) - (length - 1) / 2) / (length / 2)
    weights = (1 - np.abs(positions) ** 3) ** 3
    total, residuals = np.zeros(data.shape[1]), np.zeros(data.shape)
    for start in starts.tolist():
        total[start : start + length] += weights
    _add_residuals(read_only(data), starts, positions, weights, residuals)
    residuals /= total
    return residuals


@kernel
def _add_residuals(
    data: np.ndarray, starts: np.ndarray, positions: np.ndarray, weights: np.ndarray, residuals: np.ndarray
) -> None:
    """A line is fitted by the sums of u, the position in the window, and of x, the sample."""
    for row in range(len(data)):
        for start in starts:
            origin = data[row, start] if abs(data[row, start]) < np.inf else 0.0  # so that flat signal gives exactly 0
            n = su = suu = sx = sux = 0.0
            for i in range(len(positions)):
                x, u = data[row, Index(start + i)] - origin, positions[i]
                present = abs(x) < np.inf  # reordered sums can defeat isfinite
                x, u = (x if present else 0.0), (u if present else 0.0)
                n, su, suu, sx, sux = n + present, su + u, suu + u * u, sx + x, sux + u * x
            slope = (n * sux - su * sx) / (n * suu - su * su) if n > 1 else 0.0
            level = (sx - slope * su) / n
            for i in range(len(positions)):
                t = Index(start + i)
                residuals[row, t] += weights[i] * (data[row, t] - origin - level - slope * positions[i])
