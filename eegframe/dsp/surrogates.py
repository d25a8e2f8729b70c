"""Surrogates, and from them to z and p."""

import numpy as np


def z_and_p(observed: np.ndarray, null: np.ndarray) -> dict[str, np.ndarray]:
    """Surrogates lie along the last axis of `null`. p is one-sided: (1 + count) / (1 + N)."""
    count = null.shape[-1]
    # A surrogate that is the data itself must count as a tie, whatever the rounding.
    p = (1 + (null >= observed[..., None] - 1e-10 * abs(observed[..., None])).sum(axis=-1)) / (1 + count)
    spread = np.sqrt(((null - null.mean(axis=-1, keepdims=True)) ** 2).sum(axis=-1) / (count - 1))
    z = (observed - null.mean(axis=-1)) / np.where(spread > 1e-12 * abs(observed), spread, np.nan)
    return {"z": z, "p": np.where(np.isnan(observed + null.sum(axis=-1)), np.nan, p)}
