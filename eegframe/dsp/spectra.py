"""Fourier coefficients of many tapered windows at once.

Coefficients are kept as "planes": frequency x (real, imaginary) x channel x piece x window. In that layout every
sum over windows runs along memory, and all the pairs of one frequency are a single matrix product.
"""

import functools
from typing import NamedTuple

import attrs
import numpy as np

from eegframe.dsp import short_fft
from eegframe.dsp.lanes import LANES, aligned
from eegframe.dsp.short_fft import Segments
from eegframe.dsp.threads import in_threads
from eegframe.errors import SettingsError

_BUFFER = 1 << 16  # samples transformed per call: few enough to stay in the processor's fast caches
_WORTH_COMPILING = 1 << 23  # samples to transform


class Coefficients(NamedTuple):
    """What `Transform.apply` gives for some windows."""

    planes: np.ndarray  # zero where not usable
    usable: np.ndarray  # channel x window: neither flat nor missing
    offset: np.ndarray  # channel x window: the mean is large beside the signal's range


@attrs.frozen
class Transform:
    """How windows of `length` samples, `hop` apart, become coefficients.

    A window has one piece for each taper and each of the `offsets` at which a segment of `size` samples starts in it.
    `taper` is a name with its parameters. With `spread`, the hop is stretched so that the windows reach the end.
    `compiled` changes the speed, and the values only by rounding.
    """

    size: int
    hop: int
    taper: tuple = ("hann",)
    detrend: bool = True
    length: int = attrs.field(default=attrs.Factory(lambda self: self.size, takes_self=True))
    offsets: tuple[int, ...] = (0,)
    spread: bool = False
    compiled: bool = True

    def multitaper(self, time_bandwidth: float, tapers: int) -> "Transform":
        """The same windows under `tapers` Slepian tapers of this time-bandwidth product."""
        if not tapers <= 2 * time_bandwidth < self.size:
            raise SettingsError(
                f"{tapers} tapers need a time_bandwidth from {tapers / 2:g} to under half the segment's {self.size} "
                f"samples, not {time_bandwidth:g}."
            )
        return attrs.evolve(self, taper=("dpss", time_bandwidth, tapers))

    def freqs(self, sfreq: float) -> np.ndarray:
        """The frequency of each bin in Hz."""
        return np.arange(self.size // 2 + 1) * sfreq / self.size

    def starts(self, samples: int) -> np.ndarray:
        """The first samples of the windows that fit in a stretch."""
        count = max((samples - self.length) // self.hop + 1, 0)
        return np.arange(count) * ((samples - self.length) // (count - 1) if self.spread and count > 1 else self.hop)

    def suited_to(self, samples: float) -> "Transform":
        """Compiled only if a recording has so many samples, over all channels, that loading numba is repaid."""
        pieces = len(self.offsets) * len(_tapers(self.size, self.taper))
        return attrs.evolve(self, compiled=samples / self.hop * pieces * self.size > _WORTH_COMPILING)

    def apply(self, data: np.ndarray, starts: np.ndarray, bins: slice) -> Coefficients:
        """Scaled so that |X|^2, summed over a window's pieces and divided by the rate, is the two-sided density."""
        segments = self._segments(data, starts)
        count = len(segments.firsts)
        planes, moments = aligned(bins.stop - bins.start, 2, count), np.empty((2, count))
        fill = short_fft.fill if self.compiled and short_fft.suits(segments) else _fill_plainly
        in_threads(lambda part: fill(planes, moments, segments, part, bins), count, count * self.size, LANES)

        means, variances = moments.reshape(2, len(data), -1, len(starts))
        usable = np.asarray(((variances > 0) & (variances < np.inf)).all(axis=1))
        planes = planes.reshape(len(planes), 2, *means.shape)
        planes.swapaxes(2, 3)[..., ~usable] = 0
        return Coefficients(planes, usable, (abs(means) > 5 * np.sqrt(variances.clip(0))).any(axis=1))

    def _segments(self, data: np.ndarray, starts: np.ndarray) -> Segments:
        """In the order of the planes: by channel, then offset, taper and window."""
        tapers = _tapers(self.size, self.taper) / np.sqrt(len(self.offsets))
        series, channel_starts = _end_to_end(data)
        firsts = np.add.outer(channel_starts, np.add.outer(self.offsets, starts))[:, :, None]
        firsts, taper_numbers = np.broadcast_arrays(firsts, np.arange(len(tapers))[:, None])
        return Segments(series, firsts.flatten(), tapers, taper_numbers.flatten(), self.detrend)


def _end_to_end(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The channels as one read-only series, and where each starts in it. A part of a longer array is not copied."""
    runs_forward = data.strides[0] >= 0 and data.strides[1] == data.itemsize
    if not (runs_forward and data.dtype == float and data.flags.aligned):
        data = np.array(data, dtype=float, order="C")
    starts = np.arange(len(data)) * data.strides[0] // data.itemsize
    series = np.lib.stride_tricks.as_strided(data, [starts[-1] + data.shape[1]], [data.itemsize], writeable=False)
    return series, starts


def _fill_plainly(spectra: np.ndarray, moments: np.ndarray, segments: Segments, part: slice, bins: slice) -> None:
    """What `short_fft.fill` does, for any size and without compiling."""
    size = segments.tapers.shape[1]
    every_segment = np.lib.stride_tricks.sliding_window_view(segments.series, size)
    at_once = max(_BUFFER // size, 1)
    for first in range(part.start, part.stop, at_once):
        some = slice(first, min(first + at_once, part.stop))
        samples = every_segment[segments.firsts[some]]
        with np.errstate(invalid="ignore", over="ignore"):
            origin = samples[:, 0].copy()
            samples -= origin[:, None]  # exactly 0 where flat
            shift = samples.mean(axis=-1)
            moments[:, some] = origin + shift, np.vecdot(samples, samples) / size - shift**2
            samples -= (shift if segments.detrend else -origin)[:, None]
            samples *= segments.tapers[segments.taper_numbers[some]]
            found = np.fft.rfft(samples)[:, bins].T
        spectra[:, 0, some], spectra[:, 1, some] = found.real, found.imag


@functools.lru_cache(maxsize=32)
def _tapers(size: int, taper: tuple) -> np.ndarray:
    """Taper x time, with a total energy of 1."""
    match taper:
        case ("hann",):
            shapes = np.hanning(size + 1)[:-1]
        case ("hann_symmetric",):
            shapes = np.hanning(size)
        case ("hann_inner",):
            shapes = np.hanning(size + 2)[1:-1]
        case ("dpss", time_bandwidth, count):
            shapes = _slepians(size, time_bandwidth, count)
        case _:
            from scipy.signal import windows

            shapes = windows.tukey(size, 0.5) if taper == ("tukey",) else windows.get_window(taper[0], size)
    return np.atleast_2d(shapes) / np.sqrt((shapes**2).sum())


def _slepians(size: int, time_bandwidth: float, count: int) -> np.ndarray:
    """Periodic, and weighted by their concentration, as in MNE.

    They are those of `scipy.signal.windows.dpss`, whose package takes over a second to load: the leading eigenvectors
    of Slepian's tridiagonal matrix.
    """
    from scipy.linalg import eigh_tridiagonal

    times, bandwidth = np.arange(size + 1), time_bandwidth / (size + 1)
    diagonal = (size / 2 - times) ** 2 * np.cos(2 * np.pi * bandwidth)
    beside = times[1:] * times[:0:-1] / 2
    _, vectors = eigh_tridiagonal(diagonal, beside, select="i", select_range=(size + 1 - count, size))
    in_band = 2 * bandwidth * np.sinc(2 * bandwidth * np.r_[times, times[:0:-1]])  # the ideal low-pass, lag by lag
    shapes = []
    for order, shape in enumerate(vectors.T[::-1]):
        # By convention an even taper has a positive sum, and an odd one starts with a positive lobe.
        telling = shape[shape**2 > max(1e-7, 1 / len(shape))][0] if order % 2 else shape.sum()
        concentration = np.fft.irfft(abs(np.fft.rfft(shape, len(in_band))) ** 2, len(in_band)) @ in_band
        shapes.append(np.copysign(np.sqrt(concentration), telling) * shape[:-1])
    return np.array(shapes)
