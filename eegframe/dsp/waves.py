"""Loops over the half-waves and events of a filtered signal."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from eegframe.dsp.compiled import Index, kernel
from eegframe.dsp.hjorth import parameters


class HalfWaves(NamedTuple):
    """Successive runs of one sign, in which zero counts as positive. Indices count from the start of the series."""

    edges: np.ndarray  # the first sample of each, and lastly the end of all
    summits: np.ndarray  # the sample of each that is furthest from zero
    heights: np.ndarray  # its value


def half_waves(blocks: Iterable[np.ndarray]) -> Iterator[HalfWaves]:
    """The half-waves of a series that comes by blocks.

    Each part starts again at the last falling zero crossing of the part before, where that one was cut short. So
    every wave, from one such crossing to the next, lies whole in exactly one part.
    """
    first, unfinished = 0, np.empty(0)
    for block in blocks:
        values = np.concatenate([unfinished, block])
        edges, summits = np.empty((2, len(values) + 1), dtype=np.int64)
        count = _find_half_waves(values, edges, summits)
        edges, summits = edges[: count + 1], summits[:count]
        yield HalfWaves(first + edges, first + summits, values[summits])
        done = int(edges[:-1][values[summits] < 0].max(initial=0))
        first, unfinished = first + done, values[done:]


@kernel
def _find_half_waves(x: np.ndarray, edges: np.ndarray, summits: np.ndarray) -> int:
    """Fill in the edges and summits of `HalfWaves`, and count them."""
    count, i = 0, 0
    while i < len(x):
        edges[count], is_negative, summit, height = i, x[i] < 0, i, 0.0
        while i < len(x) and (x[Index(i)] < 0) == is_negative:
            if abs(x[Index(i)]) > height:
                summit, height = i, abs(x[Index(i)])
            i += 1
        summits[count] = summit
        count += 1
    edges[count] = len(x)
    return count


@kernel
def largest(x: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Where each range has its largest value."""
    places = starts.copy()
    for i in range(len(starts)):
        for j in range(starts[i], stops[i]):
            if x[j] > x[places[i]]:
                places[i] = j
    return places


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
def add_rotated(
    values: np.ndarray,
    flags: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    groups: np.ndarray,
    draws: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Add to each surrogate's sum and count the `values` and `flags` at the places, each rotated in its own range.

    `draws` is group x surrogate, in [0, 1): the places of one group move together.
    """
    moved = np.empty(len(sums), dtype=np.uint32)
    for i in range(len(places)):
        start, length, shares = starts[i], np.int32(lengths[i]), draws[groups[i]]
        own = np.int32(min(max(places[i] - start, 0), length - 1))
        for s in range(len(moved)):  # a loop of its own takes vector instructions, and has no branch to guess
            place = np.int32(own + np.int32(shares[s] * np.float64(length)))
            moved[s] = place - length if place >= length else place
        own_values, own_flags = values[start:], flags[start:]
        for s in range(len(moved)):
            sums[s] += own_values[moved[s]]
            counts[s] += own_flags[moved[s]]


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
