"""Loops over the half-waves and events of a filtered signal."""

from collections.abc import Iterable, Iterator

import numpy as np

from eegframe.dsp.compiled import kernel
from eegframe.dsp.hjorth import parameters


def whole_waves(blocks: Iterable[np.ndarray]) -> Iterator[tuple[int, np.ndarray]]:
    """Extend the blocks of a series backwards, so that every wave lies whole in one. Each comes with its first index.

    A wave goes from one falling zero crossing to the next. A block starts one sample before the last such crossing
    of the block before.
    """
    first, unfinished = 0, np.empty(0)
    for block in blocks:
        values = np.concatenate([unfinished, block])
        yield first, values
        negative = values < 0
        falls = np.flatnonzero(negative[1:] > negative[:-1])
        done = int(falls[-1]) if len(falls) else 0
        first, unfinished = first + done, values[done:]


@kernel
def extremes(x: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each range has its smallest and its largest value."""
    lowest, highest = np.empty(len(starts), dtype=np.int64), np.empty(len(starts), dtype=np.int64)
    for i in range(len(starts)):
        part = x[starts[i] : stops[i]]
        lowest[i], highest[i] = starts[i] + part.argmin(), starts[i] + part.argmax()
    return lowest, highest


@kernel
def range_means(x: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The mean of each range."""
    return np.array([x[starts[i] : stops[i]].mean() for i in range(len(starts))])


@kernel
def mean_turns(z: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Each range's phase advance per sample in radians, weighted by power."""
    out = np.empty(len(starts))
    for i in range(len(starts)):
        part = z[starts[i] : stops[i]]
        out[i] = np.angle((part[1:] * np.conj(part[:-1])).sum())
    return out


@kernel
def skewness(x: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The skewness of each range."""
    out = np.empty(len(starts))
    for i in range(len(starts)):
        part = x[starts[i] : stops[i]]
        mean, second, third = part.mean(), 0.0, 0.0
        for j in range(len(part)):
            second += (part[j] - mean) ** 2
            third += (part[j] - mean) ** 3
        out[i] = np.sqrt(len(part)) * third / second**1.5
    return out


@kernel
def large_half_waves(z: np.ndarray, threshold: float) -> np.ndarray:
    """Which samples belong to a run of one sign in which |z| exceeds the threshold."""
    keep, start, large = np.zeros(len(z), dtype=np.bool_), 0, False
    for i in range(len(z) + 1):
        if i == len(z) or (z[i] < 0) != (z[start] < 0):
            keep[start:i] = large
            start, large = i, False
        large |= i < len(z) and abs(z[i]) > threshold
    return keep


@kernel
def semi_signals(
    z: np.ndarray, keep: np.ndarray, starts: np.ndarray, stops: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join each window's kept upper half-waves, every second run negated, and likewise the lower ones.

    Returns the two series with each window's part at its own start, the parts' lengths, and the differences of their
    Hjorth parameters, upper minus lower.
    """
    joined, lengths = np.zeros((2, len(z))), np.zeros((len(starts), 2), dtype=np.int64)
    differences = np.full((len(starts), 3), np.nan)
    for w in range(len(starts)):
        signs, previous = np.array([-1.0, -1.0]), -1
        for i in range(starts[w], stops[w]):
            if keep[i]:
                side = int(z[i] < 0)
                if side != previous:
                    signs[side], previous = -signs[side], side
                joined[side, starts[w] + lengths[w, side]] = signs[side] * abs(z[i])
                lengths[w, side] += 1
        if lengths[w].min() >= 10:
            upper = parameters(joined[0, starts[w] : starts[w] + lengths[w, 0]])
            lower = parameters(joined[1, starts[w] : starts[w] + lengths[w, 1]])
            differences[w] = np.array(upper) - np.array(lower)
    return joined, lengths, differences
