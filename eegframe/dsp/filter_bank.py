"""Several filters on one long signal, from one forward transform, each at no higher a rate than it needs."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import fft, signal

from eegframe.dsp import overlap_save
from eegframe.dsp.compiled import Index, kernel
from eegframe.dsp.lanes import COMPLEX_LANES
from eegframe.dsp.long_arrays import LongArray, nearby
from eegframe.dsp.threads import in_order

_AT_ONCE = 1 << 18  # samples transformed per call: few enough to stay in the processor's caches
_LEAST_GAIN = 1e-7  # of a filter's largest; frequencies with less are not passed at all


@functools.lru_cache(maxsize=64)
def kaiser_band(low: float, high: float, sfreq: float, ripple: float = 0.01, width: float = 0.5) -> np.ndarray:
    """The band-pass usual in sleep research: half gain at the edges, and slopes `width` Hz wide."""
    length, beta = signal.kaiserord(-20 * np.log10(ripple), width / (sfreq / 2))
    return signal.firwin(length | 1, [low, high], window=("kaiser", beta), pass_zero=False, scale=False, fs=sfreq)


def analytic_taps(taps: np.ndarray) -> np.ndarray:
    """Complex taps that filter and give the Hilbert transform at once. They reach twice as far."""
    half = len(taps) // 2
    return signal.hilbert(np.pad(taps, 8 * half))[7 * half : -7 * half]


class FilterBank:
    """Centred convolutions of a series less its mean, with zeros beyond its ends, by overlap-save.

    Args:
        filters: The taps of each filter, odd in number. The outputs are complex if any taps are, and else real.
        step: Only every `step`th output is computed.
        reach: The least overlap of frames on each side, in samples. Frames of another size give other digits from
            the seventh on.
    """

    def __init__(self, filters: Sequence[np.ndarray], step: int = 1, reach: int = 0) -> None:
        reach = max(reach, max(map(len, filters)) // 2)
        self.filters, self.step, self.margin = filters, step, math.ceil(reach / step) * step
        self.dtype = complex if any(map(np.iscomplexobj, filters)) else float
        self._plans: dict[int, overlap_save.Plan] = {}

    def blocks(
        self, series: LongArray, finish: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> Iterator[list[np.ndarray]]:
        """Successive blocks of each filter's output, or of what `finish` makes of it. All cores work on them."""
        size = self._frame_size(len(series))
        if size not in self._plans:
            self._plans[size] = self._plan(size)
        plan, mean, hop = self._plans[size], series.mean, size - 2 * self.margin
        at_once = math.ceil(_AT_ONCE / size / COMPLEX_LANES) * COMPLEX_LANES * hop

        def filtered(first: int) -> list[np.ndarray]:
            length = min(at_once, len(series) - first)
            start, frames = first - self.margin, math.ceil(length / hop)
            padded = _padded(series, start, start + overlap_save.samples_read(plan, frames, hop))
            outputs = overlap_save.convolved(padded, mean, plan, frames, hop).view(self.dtype)
            outputs = outputs[:, : math.ceil(length / self.step)]
            return [finish(output) if finish else output for output in outputs]

        return in_order(filtered, range(0, len(series), at_once), len(series))

    def _frame_size(self, length: int) -> int:
        wanted = min(max(16 * self.margin, 2048), length + 2 * self.margin)
        return 2 * self.step * fft.next_fast_len(math.ceil(wanted / self.step / 2), real=True)

    def _plan(self, size: int) -> overlap_save.Plan:
        wrapped = [_wrapped(taps, size, self.margin) for taps in self.filters]
        if self.dtype is complex:
            return overlap_save.plan(wrapped, self.step)
        # Two successive real outputs are the parts of one complex number.
        return overlap_save.plan([taps.real + 1j * np.roll(taps.real, -self.step) for taps in wrapped], 2 * self.step)


def _wrapped(taps: np.ndarray, size: int, margin: int) -> np.ndarray:
    """Taps laid round a frame so that its first output is centred on the first sample after the margin."""
    gains = fft.fft(np.roll(np.pad(taps, (0, size - len(taps))), -(len(taps) // 2) - margin))
    return fft.ifft(np.where(abs(gains) > _LEAST_GAIN * abs(gains).max(), gains, 0))


def _padded(series: LongArray, first: int, past: int) -> np.ndarray:
    """A range of a series, with its mean beyond its ends."""
    present = series[max(first, 0) : past]
    if len(present) == past - first:
        return present
    padded = np.full(past - first, series.mean)
    padded[max(-first, 0) :][: len(present)] = present
    return padded


def filtered_at(series: LongArray, taps: np.ndarray, places: np.ndarray) -> np.ndarray:
    """What a `FilterBank` gives for complex taps, at some samples alone. That is quicker if they are few."""
    reach, found = len(taps) // 2, np.empty(len(places), dtype=complex)
    real, imag = taps.real[::-1].copy(), taps.imag[::-1].copy()
    for group, span in nearby(places, places + 1):
        padded = _padded(series, span.start - reach, span.stop + reach)
        _weighted_sums(padded, real, imag, places[group] - span.start, found[group])
    return found - series.mean * taps.sum()


@kernel
def _weighted_sums(data: np.ndarray, real: np.ndarray, imag: np.ndarray, firsts: np.ndarray, out: np.ndarray) -> None:
    for place in range(len(firsts)):
        first, real_sum, imag_sum = Index(firsts[place]), 0.0, 0.0
        for i in range(Index(len(real))):
            real_sum += real[i] * data[first + i]
            imag_sum += imag[i] * data[first + i]
        out[place] = complex(real_sum, imag_sum)


@kernel
def squared_size(z: np.ndarray) -> np.ndarray:
    """|z|^2 in one pass, without NumPy's temporary arrays."""
    out = np.empty(len(z))
    for i in range(len(z)):
        out[i] = z[i].real ** 2 + z[i].imag ** 2
    return out


@kernel
def unit_vectors(z: np.ndarray) -> np.ndarray:
    """z / |z| in one pass."""
    out = np.empty(len(z), dtype=np.complex128)
    for i in range(len(z)):
        scale = 1 / np.sqrt(z[i].real ** 2 + z[i].imag ** 2)
        out[i] = complex(z[i].real * scale, z[i].imag * scale)
    return out


def moving_mean(data: np.ndarray, width: float) -> np.ndarray:
    """Centred, over `width` samples. A fractional width weighs the two end samples less, so any rate smooths alike."""
    half = math.ceil((width - 1) / 2)
    weights = np.clip((width + 1) / 2 - abs(np.arange(-half, half + 1)), 0, 1)
    padded = np.concatenate([np.full(half, data[0]), data, np.full(half, data[-1])])
    return np.convolve(padded, weights / weights.sum(), mode="valid")
