"""Fourier coefficients of many tapered windows at once."""

import functools
from typing import NamedTuple

import attrs
import numpy as np
from scipy import fft

from eegframe.dsp.compiled import kernel
from eegframe.errors import SettingsError

_BUFFER = 1 << 15  # samples per FFT call: small enough to stay in the processor's fastest caches


class Coefficients(NamedTuple):
    values: np.ndarray  # channel x window x piece x frequency; zero where not usable
    usable: np.ndarray  # channel x window: neither flat nor missing
    offset: np.ndarray  # channel x window: the mean is large beside the signal's range


@attrs.frozen
class Transform:
    """How windows of `length` samples, `hop` apart, become coefficients.

    A window has one piece for each taper and each of the `offsets` at which a segment of `size` samples starts in it.
    `taper` is a name with its parameters. With `spread`, the hop is stretched so that the windows reach the end.
    """

    size: int
    hop: int
    taper: tuple = ("hann",)
    detrend: bool = True
    length: int = attrs.field(default=attrs.Factory(lambda self: self.size, takes_self=True))
    offsets: tuple[int, ...] = (0,)
    spread: bool = False

    def multitaper(self, time_bandwidth: float, tapers: int) -> "Transform":
        if not tapers <= 2 * time_bandwidth < self.size:
            raise SettingsError(
                f"{tapers} tapers need a time_bandwidth from {tapers / 2:g} to under half the segment's {self.size} "
                f"samples, not {time_bandwidth:g}."
            )
        return attrs.evolve(self, taper=("dpss", time_bandwidth, tapers))

    def freqs(self, sfreq: float) -> np.ndarray:
        return np.arange(self.size // 2 + 1) * sfreq / self.size

    def starts(self, samples: int) -> np.ndarray:
        """The first samples of the windows that fit in a stretch."""
        count = max((samples - self.length) // self.hop + 1, 0)
        return np.arange(count) * ((samples - self.length) // (count - 1) if self.spread and count > 1 else self.hop)

    def apply(self, data: np.ndarray, starts: np.ndarray, bins: slice) -> Coefficients:
        """Scaled so that |X|^2, summed over a window's pieces and divided by the rate, is the two-sided density."""
        tapers = _tapers(self.size, self.taper) / np.sqrt(len(self.offsets))
        pieces, offsets = len(tapers) * len(self.offsets), np.array(self.offsets)
        values = np.empty((len(data), len(starts), pieces, bins.stop - bins.start), dtype=complex)
        usable, offset = np.empty((2, len(data), len(starts)), dtype=bool)
        at_once = max(_BUFFER // (pieces * self.size), 1)
        buffer = np.empty((at_once, pieces, self.size))
        for channel, series in enumerate(data):
            series = np.ascontiguousarray(series).view()
            series.flags.writeable = False  # one compiled version serves all callers
            for first in range(0, len(starts), at_once):
                part = slice(first, first + at_once)
                _taper(
                    series,
                    starts[part],
                    offsets,
                    tapers,
                    self.detrend,
                    buffer,
                    usable[channel, part],
                    offset[channel, part],
                )
                values[channel, part] = fft.rfft(buffer[: len(starts[part])])[..., bins]
        return Coefficients(values, usable, offset)


@functools.lru_cache(maxsize=32)
def _tapers(size: int, taper: tuple) -> np.ndarray:
    """Taper x time, with a total energy of 1."""
    from scipy.signal import windows

    match taper:
        case ("dpss", time_bandwidth, count):  # periodic and weighted by concentration, as in MNE
            shapes, ratios = windows.dpss(size, time_bandwidth, count, sym=False, return_ratios=True)
            shapes = shapes * np.sqrt(ratios)[:, None]
        case ("tukey",):
            shapes = windows.tukey(size, 0.5)
        case ("hann_symmetric",):
            shapes = windows.hann(size)
        case ("hann_inner",):
            shapes = windows.hann(size + 2)[1:-1]
        case _:
            shapes = windows.get_window(taper[0], size)
    return np.atleast_2d(shapes) / np.sqrt((shapes**2).sum())


@kernel
def _taper(
    series: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    tapers: np.ndarray,
    detrend: bool,
    out: np.ndarray,
    usable: np.ndarray,
    offset: np.ndarray,
) -> None:
    """Cut, check, centre and taper in one pass, while each window is in the cache."""
    count, size = tapers.shape
    for window in range(len(starts)):
        usable[window], offset[window] = True, False
        for part in range(len(offsets)):
            x = series[starts[window] + offsets[part] : starts[window] + offsets[part] + size]
            origin, total, squares = x[0], 0.0, 0.0
            for i in range(size):
                total += x[i] - origin
                squares += (x[i] - origin) ** 2
            mean = origin + total / size
            usable[window] &= 0 < squares < np.inf
            offset[window] |= mean**2 > 25 * (squares / size - (total / size) ** 2)
            level = mean if detrend else 0.0
            for k in range(count):
                shape, row = tapers[k], out[window, part * count + k]
                for i in range(size):
                    row[i] = (x[i] - level) * shape[i]
        if not usable[window]:
            out[window] = 0.0


@kernel
def window_power(coefs: np.ndarray) -> np.ndarray:
    """|X|^2 summed over pieces, without the temporary arrays that NumPy would make."""
    channels, windows, pieces, freqs = coefs.shape
    power = np.zeros((channels, windows, freqs))
    for c in range(channels):
        for w in range(windows):
            for k in range(pieces):
                for f in range(freqs):
                    power[c, w, f] += coefs[c, w, k, f].real ** 2 + coefs[c, w, k, f].imag ** 2
    return power
