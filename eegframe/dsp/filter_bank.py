"""Several filters on one long signal, from one forward transform, each at no higher a rate than it needs."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import fft, signal

from eegframe.dsp.compiled import Index, kernel
from eegframe.dsp.long_arrays import LongArray, nearby
from eegframe.dsp.threads import in_order

_AT_ONCE = 1 << 18  # samples transformed per call: few enough to stay in the processor's caches
_FRAMES_IN_A_VECTOR = 4  # the FFT works on several frames together, and is slower on any that are left over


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
        filters: The taps of each filter, odd in number. Real taps give a real output, and complex ones a complex.
        step: Only every `step`th output is computed.
        reach: The least overlap of frames on each side, in samples. Gains under 1e-7 are left out, so frames of
            another size give other digits from the seventh on.
    """

    def __init__(self, filters: Sequence[np.ndarray], step: int = 1, reach: int = 0) -> None:
        reach = max(reach, max(map(len, filters)) // 2)
        self.taps, self.step, self.margin = filters, step, math.ceil(reach / step) * step
        self._by_size: dict[int, list[_Filter]] = {}

    def blocks(
        self, series: LongArray, finish: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> Iterator[list[np.ndarray]]:
        """Successive blocks of each filter's output, or of what `finish` makes of it. All cores work on them."""
        size = self._frame_size(len(series))
        if size not in self._by_size:
            self._by_size[size] = [_Filter(taps, size, self.step) for taps in self.taps]
        mean, hop = series.mean, size - 2 * self.margin
        at_once = math.ceil(_AT_ONCE / size / _FRAMES_IN_A_VECTOR) * _FRAMES_IN_A_VECTOR * hop
        inner = slice(self.margin // self.step, (self.margin + hop) // self.step)

        def filtered(first: int) -> list[np.ndarray]:
            length = min(at_once, len(series) - first)
            past = first + math.ceil(length / hop) * hop
            padded = _padded(series, first - self.margin, past + self.margin)
            spectra = fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, size)[::hop])
            spectra[:, 0] -= mean * size
            outputs = []
            for item in self._by_size[size]:
                frames = item.apply(spectra)
                if finish:
                    frames = finish(frames.ravel()).reshape(frames.shape)
                outputs.append(frames[:, inner].ravel()[: math.ceil(length / self.step)])
            return outputs

        return in_order(filtered, range(0, len(series), at_once), len(series))

    def _frame_size(self, length: int) -> int:
        wanted = min(max(16 * self.margin, 2048), length + 2 * self.margin)
        return 2 * self.step * fft.next_fast_len(math.ceil(wanted / self.step / 2), real=True)


def _padded(series: LongArray, first: int, past: int) -> np.ndarray:
    """A range of a series, with its mean beyond its ends."""
    present = series[max(first, 0) : past]
    if len(present) == past - first:
        return present
    padded = np.full(past - first, series.mean)
    padded[max(-first, 0) :][: len(present)] = present
    return padded


class _Filter:
    """A filter's gains, for frames of `size` samples of which every `step`th is kept."""

    def __init__(self, taps: np.ndarray, size: int, step: int) -> None:
        self.gains = fft.fft(np.roll(np.pad(taps, (0, size - len(taps))), -(len(taps) // 2))) / step
        self.size, self.is_real = size // step, np.isrealobj(taps)
        self.width = self.size // 2 + 1 if self.is_real else self.size
        bins = np.flatnonzero(abs(self.gains) > 1e-7 * abs(self.gains).max())
        bins = bins[bins % self.size < self.width]
        # The bins that pass anything, in runs that neither wrap around when folded nor change their frequency's sign.
        opens = (np.diff(bins, prepend=-2) > 1) | (bins % self.size == 0) | (bins == size // 2 + 1)
        self.firsts, self.counts = bins[opens], np.diff(np.flatnonzero(opens), append=len(bins))

    def apply(self, spectra: np.ndarray) -> np.ndarray:
        """Frame x time, from the frames' spectra."""
        folded = np.empty((len(spectra), self.width), dtype=complex)
        _fold(spectra, self.gains, self.firsts, self.counts, self.size, folded)
        return (fft.irfft if self.is_real else fft.ifft)(folded, self.size, overwrite_x=True)


@kernel
def _fold(
    spectra: np.ndarray, gains: np.ndarray, firsts: np.ndarray, counts: np.ndarray, period: int, out: np.ndarray
) -> None:
    """Keeping every nth sample adds up the spectrum's n parts. Negative frequencies mirror the stored ones."""
    for frame in range(len(spectra)):
        for i in range(out.shape[1]):
            out[frame, i] = 0
        for run in range(len(firsts)):
            first, slot, mirror = Index(firsts[run]), Index(firsts[run] % period), Index(len(gains) - firsts[run])
            if firsts[run] < spectra.shape[1]:
                for i in range(Index(counts[run])):
                    out[frame, slot + i] += gains[first + i] * spectra[frame, first + i]
            else:
                for i in range(Index(counts[run])):
                    out[frame, slot + i] += gains[first + i] * np.conj(spectra[frame, mirror - i])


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
