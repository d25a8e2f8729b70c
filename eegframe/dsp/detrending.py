"""Local linear regression."""

import numpy as np

from eegframe.dsp.compiled import kernel


@kernel
def local_residuals(data: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Each row less its trend: lines fitted to the finite samples of each window, blended with tricube weights."""
    u = (np.arange(length) - (length - 1) / 2) / (length / 2)
    weights = (1 - np.abs(u) ** 3) ** 3
    total, out = np.zeros(data.shape[1]), np.zeros(data.shape)
    for start in starts:
        total[start : start + length] += weights
    for row in range(len(data)):
        for start in starts:
            x, residual = data[row, start : start + length], out[row, start : start + length]
            origin = x[0] if np.isfinite(x[0]) else 0.0  # so that flat signal gives exactly 0
            n = su = suu = sx = sux = 0.0
            for i in range(length):
                present = np.isfinite(x[i])
                value, position = (x[i] - origin if present else 0.0), (u[i] if present else 0.0)
                n, su, suu = n + present, su + position, suu + position * position
                sx, sux = sx + value, sux + position * value
            slope = (n * sux - su * sx) / (n * suu - su * su) if n > 1 else 0.0
            level = (sx - slope * su) / n
            for i in range(length):
                residual[i] += weights[i] * (x[i] - origin - level - slope * u[i])
        out[row] /= total
    return out
