"""Circular convolution of frames with long filters, four frames at a time in the lanes of a vector.

With SciPy's FFT, filtering took over half of a detector's time: it uses narrow vectors, and each step is a pass over
memory. Here four frames stay in the processor's cache through four steps, and give every `step`th output alone:

1. A frame is dealt out into `step` series, as cards are. Each two become the real and imaginary parts of a strand.
2. Each strand is transformed by the butterflies of Cooley and Tukey.
3. Each bin of a filter's output is a weighted sum, over the strands, of that bin and of its mirror image.
4. The same butterflies transform those bins back, since an inverse transform is a forward one of the mirrored bins.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegframe.dsp.compiled import Index, inlined, kernel, read_only
from eegframe.dsp.lanes import COMPLEX_LANES, LANES, aligned, conjugate, gather, load, store, swapped, times, zeros
from eegframe.dsp.short_fft import butterfly, radices_of

_SIN_120 = math.sqrt(3) / 2


class Plan(NamedTuple):
    """All that depends on the filters and the frames' size alone."""

    step: int
    radices: np.ndarray  # the factors of a strand's length
    roots: np.ndarray  # of unity, one for each point of a strand
    places: np.ndarray  # where the butterflies need each point
    weights: np.ndarray  # filter x bin x strand x (itself, mirror image)
    totals: np.ndarray  # each filter's gain at 0 Hz


def plan(filters: Sequence[np.ndarray], step: int) -> Plan:
    """Prepare complex filters that are as long as a frame. That over `step` must have no prime factor above 5."""
    size = len(filters[0])
    points, strands = size // step, math.ceil(step / 2)
    radices = radices_of(points, (5, 4, 3, 2))
    if math.prod(radices) < points:
        raise ValueError(f"There is no butterfly for the factor {points // math.prod(radices)}.")
    places = np.argsort(np.arange(points).reshape(radices).T.ravel())  # by their digits in reverse
    # The series that starts at sample p meets the taps -p, step - p, 2 step - p and so on.
    lags = (step * np.arange(points)[:, None] - np.arange(step)) % size
    gains = np.zeros((len(filters), points, 2 * strands), dtype=complex)
    gains[..., :step] = np.fft.fft(np.array(filters)[:, lags], axis=1) / points
    # A bin and its conjugated mirror image add up to twice the real part's bin, and differ by 2i times the other's.
    real, imaginary = gains[..., ::2], gains[..., 1::2]
    weights = np.stack([real - 1j * imaginary, real + 1j * imaginary], axis=-1) / 2
    roots = np.exp(-2j * np.pi * np.arange(points) / points)
    return Plan(step, np.array(radices, dtype=np.int64), roots, places, weights, np.sum(filters, axis=1))


def samples_read(plan: Plan, frames: int, hop: int) -> int:
    """How many samples `convolved` reads: frames come in fours, and samples in twos."""
    return (math.ceil(frames / COMPLEX_LANES) * COMPLEX_LANES - 1) * hop + plan.step * len(plan.places) + 1


def convolved(series: np.ndarray, level: float, plan: Plan, frames: int, hop: int) -> np.ndarray:
    """Filter x time: the outputs within the first `hop` samples of each frame of the series less its `level`.

    Frames start `hop` samples apart. There may be outputs of up to three more than were asked for.
    """
    if len(series) < samples_read(plan, frames, hop):
        raise ValueError("The series is too short for its frames.")
    filters, points, strands, _ = plan.weights.shape
    out = np.empty((filters, math.ceil(frames / COMPLEX_LANES) * COMPLEX_LANES, hop // plan.step), dtype=complex)
    _convolve(read_only(series), level, plan, aligned((strands + 1) * points * LANES), out)
    return out.reshape(filters, -1)


@kernel
def _convolve(series: np.ndarray, level: float, plan: Plan, work: np.ndarray, out: np.ndarray) -> None:
    """`work` holds the strands one after another, and then the output."""
    step, radices, roots, places, weights, totals = plan
    filters, points, strands, _ = weights.shape
    hop, room = out.shape[2] * step, points * LANES
    for frame in range(0, out.shape[1], COMPLEX_LANES):
        starts = frame * hop, (frame + 1) * hop, (frame + 2) * hop, (frame + 3) * hop
        for i in range(points):
            for strand in range(strands):
                store(work, strand * room + LANES * places[i], gather(series, starts, step * i + 2 * strand))

        # One loop goes through the strands and then the filters, so that the butterflies are compiled only once.
        for turn in range(strands + filters):
            own, number = min(turn, strands) * room, turn - strands
            if number >= 0:
                for i in range(points):
                    mirror, value = points - i if i else 0, zeros()
                    for strand in range(strands):
                        value += times(load(work, strand * room + LANES * i), weights[number, i, strand, 0])
                        mirrored = conjugate(load(work, strand * room + LANES * mirror))
                        value += times(mirrored, weights[number, i, strand, 1])
                    store(work, own + LANES * places[Index(mirror)], value)

            _transform(work, own, radices, roots)

            if number >= 0:
                of_level = level * totals[number]
                for i in range(out.shape[2]):
                    for lane in range(COMPLEX_LANES):
                        real = Index(own + LANES * i + lane)
                        point = complex(work[real], work[real + Index(COMPLEX_LANES)])
                        out[Index(number), Index(frame + lane), i] = point - of_level


@inlined
def _transform(work: np.ndarray, start: int, radices: np.ndarray, roots: np.ndarray) -> None:
    """The FFT of a strand, in place. Each pass joins `radix` transforms of one length into one."""
    length = 1
    for radix in radices:
        count, apart = len(roots) // (length * radix), LANES * length
        for group in range(count):
            for i in range(length):
                place, turn = start + group * radix * apart + LANES * i, i * count
                if radix == 2:
                    a, b = load(work, place), times(load(work, place + apart), roots[Index(turn)])
                    store(work, place, a + b)
                    store(work, place + apart, a - b)
                elif radix == 3:
                    a, b = load(work, place), times(load(work, place + apart), roots[Index(turn)])
                    c = times(load(work, place + 2 * apart), roots[Index(2 * turn)])
                    cosines, sines = a - (b + c) * 0.5, conjugate(swapped(b - c)) * _SIN_120
                    store(work, place, a + b + c)
                    store(work, place + apart, cosines + sines)
                    store(work, place + 2 * apart, cosines - sines)
                else:
                    last = roots[Index((radix - 1) * turn)]
                    factors = roots[Index(turn)], roots[Index(2 * turn)], roots[Index(3 * turn)], last
                    butterfly(work, place, apart, radix, factors)
        length *= radix
