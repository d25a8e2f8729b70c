"""Surrogates, and from them to z and p."""

import numpy as np

from eegframe.dsp.compiled import Index, kernel


def z_and_p(observed: np.ndarray, null: np.ndarray) -> dict[str, np.ndarray]:
    """Surrogates lie along the last axis of `null`. p is one-sided: (1 + count) / (1 + N)."""
    count = null.shape[-1]
    # A surrogate that is the data itself must count as a tie, whatever the rounding.
    p = (1 + (null >= observed[..., None] - 1e-10 * abs(observed[..., None])).sum(axis=-1)) / (1 + count)
    spread = np.sqrt(((null - null.mean(axis=-1, keepdims=True)) ** 2).sum(axis=-1) / (count - 1))
    z = (observed - null.mean(axis=-1)) / np.where(spread > 1e-12 * abs(observed), spread, np.nan)
    return {"z": z, "p": np.where(np.isnan(observed + null.sum(axis=-1)), np.nan, p)}


@kernel
def rotated_sums(
    values: np.ndarray,
    flags: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    groups: np.ndarray,
    draws: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each surrogate, the sums of `values` and of `flags` at the places, each rotated within its own range.

    `draws` is group x surrogate, in [0, 1): the places of one group move together.
    """
    sums, counts = np.zeros(draws.shape[1], dtype=np.complex128), np.zeros(draws.shape[1])
    for i in range(len(places)):
        start, length = starts[i], lengths[i]
        own = min(max(places[i] - start, 0), length - 1)
        for s in range(draws.shape[1]):
            moved = own + int(draws[groups[i], s] * length)
            index = Index(start + (moved - length if moved >= length else moved))
            sums[s] += values[index]
            counts[s] += flags[index]
    return sums, counts
