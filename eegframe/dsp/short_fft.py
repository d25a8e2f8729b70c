"""The FFT of many short segments, four at a time in the lanes of a vector.

NumPy and SciPy take several times as long: they use narrow vectors at best, work out every bin, and leave centring and
tapering to further passes over memory.

Four segments go through three steps, while they stay in the processor's fastest cache:

1. They are tapered. Even and odd samples become the real and imaginary parts of a series of half the size, which is
   dealt out into strands, as cards are. A strand's length has only the factors 4 and 5: 500 samples give 2 x 125.
2. Each strand is transformed in place by the butterflies of Cooley and Tukey.
3. Each wanted bin is a weighted sum, over the strands, of that bin and of its mirror image.

All that depends on the size alone is worked out beforehand, as the tables of a `_Plan`.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from eegframe.dsp.compiled import inlined, kernel
from eegframe.dsp.lanes import (
    COMPLEX_LANES,
    LANES,
    aligned,
    conjugate,
    gather,
    load,
    prefetch,
    store,
    store_complex,
    swapped,
    times,
    zeros,
)

_LARGEST_SIZE = 1 << 13  # longer segments outgrow the cache
_MOST_STRANDS = 64  # with more, summing them costs as much as NumPy's FFT
_COS_72, _COS_144 = np.cos(0.4 * np.pi), np.cos(0.8 * np.pi)
_SIN_72, _SIN_144 = np.sin(0.4 * np.pi), np.sin(0.8 * np.pi)


class Segments(NamedTuple):
    """What is to be transformed: each segment is cut from `series`, and multiplied by one of the `tapers`."""

    series: np.ndarray
    firsts: np.ndarray  # for each segment, its first sample
    tapers: np.ndarray  # taper x time
    taper_numbers: np.ndarray  # for each segment
    detrend: bool


class _Plan(NamedTuple):
    order: np.ndarray  # the even samples, in the order that the butterflies need
    butterflies: np.ndarray  # butterfly x (place of its first point, step to the next, number of points)
    twiddles: np.ndarray  # for each butterfly, the factors of its points after the first
    sources: np.ndarray  # wanted bin x strand x (itself, mirror image): places in the transformed strands
    weights: np.ndarray  # their complex weights


def suits(segments: Segments) -> bool:
    """Whether there are enough segments to fill a vector, and their size splits well."""
    size = segments.tapers.shape[1]
    strands = size // 2 // math.prod(radices_of(size // 2))
    splits_well = size % 2 == 0 and size <= _LARGEST_SIZE and strands <= _MOST_STRANDS
    return splits_well and len(segments.firsts) >= COMPLEX_LANES


def fill(spectra: np.ndarray, moments: np.ndarray, segments: Segments, part: slice, bins: slice) -> None:
    """Write a part of the segments' spectra, as bin x (real, imaginary) x segment, and their means and variances.

    A variance is exactly 0 where the segment is flat.
    """
    size = segments.tapers.shape[1]
    # The last four reach back to be full. What they write a second time is the same as before.
    fours = np.arange(part.start, part.stop, COMPLEX_LANES).clip(max=len(segments.firsts) - COMPLEX_LANES)
    of_constant = np.fft.rfft(segments.tapers)[:, bins].copy().view(float)  # what a level of 1 adds to each bin
    plan, work = _plan(size, bins.start, bins.stop), aligned(size // 2 * LANES)
    _fill(spectra, moments, segments, of_constant, fours, plan, work)


@functools.cache
def radices_of(points: int, among: tuple[int, ...] = (5, 4)) -> tuple[int, ...]:
    """All the factors of `points` that are `among` these, which are tried in order."""
    for radix in among:
        if points % radix == 0:
            return (radix, *radices_of(points // radix, among))
    return ()


@functools.lru_cache(maxsize=32)
def _plan(size: int, start: int, stop: int) -> _Plan:
    points, radices = size // 2, radices_of(size // 2)
    length, butterflies, twiddles = 1, np.empty((0, 3), dtype=np.int64), np.empty((0, 4), dtype=complex)
    for radix in radices:  # a pass joins so many transforms of this length into one, with a butterfly for each bin
        places = np.add.outer(np.arange(0, points, length * radix), np.arange(length)).ravel()
        rows = np.column_stack(np.broadcast_arrays(LANES * places, LANES * length, radix))
        butterflies = np.vstack([butterflies, rows])
        twiddles = np.vstack([twiddles, _turns(np.outer(places % length, [1, 2, 3, 4]), length * radix)])
        length *= radix
    strands, bins = np.arange(points // length), np.arange(start, stop)[:, None]
    order = np.arange(0, size, 2).reshape(*radices, len(strands)).T.ravel()  # by their digits in reverse
    sources = LANES * np.stack([strands * length + bins % length, strands * length + -bins % length], axis=-1)
    # A bin and its conjugated mirror image add up to twice the even samples' bin, and differ by 2i times the odd ones'.
    even, odd = _turns(bins * 2 * strands, size), _turns(bins * (2 * strands + 1), size)
    return _Plan(order, butterflies, twiddles, sources, np.stack([even - 1j * odd, even + 1j * odd], axis=-1) / 2)


def _turns(steps: np.ndarray, per_circle: int) -> np.ndarray:
    """Roots of unity. Half a turn is exact, or the last bin would get a phase from rounding."""
    steps = steps % per_circle
    return np.where(2 * steps == per_circle, -1, np.exp(-2j * np.pi * steps / per_circle))


@kernel
def _fill(
    spectra: np.ndarray,
    moments: np.ndarray,
    segments: Segments,
    of_constant: np.ndarray,
    fours: np.ndarray,
    plan: _Plan,
    work: np.ndarray,
) -> None:
    """Memory would set the pace, so what the next four segments read and write is fetched while these are worked on.

    It is one function, because each that is called would be compiled twice: alone, and as a part of this.
    """
    series, firsts, tapers, taper_numbers, detrend = segments
    order, butterflies, twiddles, sources, weights = plan
    size = tapers.shape[1]
    for s in fours:
        starts = firsts[s], firsts[s + 1], firsts[s + 2], firsts[s + 3]
        own_tapers = taper_numbers[s], taper_numbers[s + 1], taper_numbers[s + 2], taper_numbers[s + 3]

        # 1. Tapering. Less its first sample, a flat segment is exactly 0. The rest of the mean comes off the bins.
        opening = gather(series, starts, 0)
        origin = times(opening + conjugate(opening), 0.5 + 0.5j)  # the real part, as both parts
        sums = squares = zeros()
        for i in range(len(order)):
            value = gather(series, starts, order[i]) - origin
            sums, squares = sums + value, squares + value * value
            store(work, LANES * i, value * gather(tapers, own_tapers, order[i]))
        shift = (sums + swapped(sums)) / float(size)
        store_complex(moments, (0, s), (0, s), origin + shift)
        store_complex(moments, (1, s), (1, s), (squares + swapped(squares)) / float(size) - shift * shift)

        # 2. The strands' transforms.
        for i in range(len(butterflies)):
            factors = twiddles[i, 0], twiddles[i, 1], twiddles[i, 2], twiddles[i, 3]
            butterfly(work, butterflies[i, 0], butterflies[i, 1], butterflies[i, 2], factors)
            prefetch(series, starts[3] + size + LANES * i)

        # 3. The wanted bins.
        level = zeros() - shift if detrend else origin
        for f in range(len(sources)):
            value = level * gather(of_constant, own_tapers, 2 * f)
            for strand in range(sources.shape[1]):
                own, mirrored = load(work, sources[f, strand, 0]), conjugate(load(work, sources[f, strand, 1]))
                value += times(own, weights[f, strand, 0]) + times(mirrored, weights[f, strand, 1])
            store_complex(spectra, (f, 0, s), (f, 1, s), value)
            prefetch(spectra, (f, 0, s + LANES))
            prefetch(spectra, (f, 1, s + LANES))


@inlined
def butterfly(work: np.ndarray, place: int, step: int, radix: int, factors: tuple[complex, ...]) -> None:
    """The transform of four or five points, `step` apart, in place. `conjugate(swapped(z))` is -i z."""
    a = load(work, place)
    b = times(load(work, place + step), factors[0])
    c = times(load(work, place + 2 * step), factors[1])
    d = times(load(work, place + 3 * step), factors[2])
    if radix == 4:
        sines = conjugate(swapped(b - d))
        store(work, place, (a + c) + (b + d))
        store(work, place + step, (a - c) + sines)
        store(work, place + 2 * step, (a + c) - (b + d))
        store(work, place + 3 * step, (a - c) - sines)
    else:
        e = times(load(work, place + 4 * step), factors[3])
        outer, inner = b + e, c + d
        outer_odd, inner_odd = conjugate(swapped(b - e)), conjugate(swapped(c - d))
        store(work, place, a + outer + inner)
        cosines, sines = a + outer * _COS_72 + inner * _COS_144, outer_odd * _SIN_72 + inner_odd * _SIN_144
        store(work, place + step, cosines + sines)
        store(work, place + 4 * step, cosines - sines)
        cosines, sines = a + outer * _COS_144 + inner * _COS_72, outer_odd * _SIN_144 - inner_odd * _SIN_72
        store(work, place + 2 * step, cosines + sines)
        store(work, place + 3 * step, cosines - sines)
