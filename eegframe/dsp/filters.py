"""FIR design, filtering and resampling along the last axis of channel x time arrays."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy import fft, signal, special

from eegframe.dsp.threads import in_threads, thread_count
from eegframe.errors import SettingsError

_HAMMING_WIDTH = 3.3  # a Hamming-windowed sinc of n taps has a slope 3.3 / n of the sampling rate wide
_MAX_TAPS = 20_000_000
INTERPOLATION_REACH = 20  # samples on each side; flat within 1e-5 up to 0.4 of the rate


@functools.lru_cache(maxsize=64)
def band_taps(
    low: float | None, high: float | None, sfreq: float, transition: float | None, stop: bool = False
) -> np.ndarray:
    """Symmetric taps that pass (or stop) `low` to `high`, with slopes outside that band."""
    upper, lower = np.ones(1), np.zeros(1)
    if high is not None:
        width = min(transition or max(high / 4, 2), sfreq / 2 - high)
        upper = _lowpass(high + width / 2, width, sfreq)
    if low is not None:
        width = min(transition or max(low / 4, 2), low)
        lower = _lowpass(low - width / 2, width, sfreq)
    # Both low-passes have a gain of exactly 1 at 0 Hz, so their difference removes even a large offset.
    taps = _difference(upper, lower)
    return _difference(np.ones(1), taps) if stop else taps


def _lowpass(cutoff: float, width: float, sfreq: float) -> np.ndarray:
    length = int(np.ceil(_HAMMING_WIDTH * sfreq / width)) | 1
    if length > _MAX_TAPS:
        raise SettingsError(f"A slope of {width:g} Hz needs {length:,} taps. Widen it, or resample first.")
    return signal.firwin(length, cutoff, fs=sfreq)


def _difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    length = max(len(first), len(second))
    return np.pad(first, (length - len(first)) // 2) - np.pad(second, (length - len(second)) // 2)


def convolve(data: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Centred convolution with an odd number of real taps, with zeros beyond the ends.

    Overlap-save on a strided view: SciPy's `oaconvolve` gives the same values, but is slower and copies more.
    """
    length, overlap = data.shape[-1], len(taps) - 1
    size = fft.next_fast_len(min(max(8 * overlap, 2048), length + overlap), real=True)
    hop = size - overlap
    pieces = -(-length // hop)
    response = fft.rfft(taps, size)
    rows, at_once = data.reshape(math.prod(data.shape[:-1]), length), max(65536 // size, 1)
    result = np.empty((len(rows), pieces, hop))

    def run(part: slice) -> None:
        padded = np.zeros(pieces * hop + overlap)
        frames = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]
        for row, out in zip(rows[part], result[part], strict=True):
            padded[overlap // 2 : overlap // 2 + length] = row
            for first in range(0, pieces, at_once):
                spectra = fft.rfft(frames[first : first + at_once])
                spectra *= response
                out[first : first + at_once] = fft.irfft(spectra, size, overwrite_x=True)[:, overlap:]

    in_threads(run, len(rows), data.size)
    return result.reshape(*data.shape[:-1], -1)[..., :length]


def apply_fir(data: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """`convolve`, keeping flat signal exactly flat and missing samples missing."""
    gain = round(float(taps.sum()), 12)
    return _guarded(data, lambda x: convolve(x, taps), len(taps) // 2, gain)


@functools.lru_cache(maxsize=16)
def _antialias_taps(up: int, down: int) -> np.ndarray:
    ratio = max(up, down)
    length, beta = signal.kaiserord(86, 0.2 / ratio)
    taps = signal.firwin(length | 1, 0.9 / ratio, window=("kaiser", beta))
    for phase in range(up):  # an equal gain at 0 Hz in every phase keeps an offset from turning into a tone
        taps[phase::up] /= up * taps[phase::up].sum()
    return taps


def resampling_margin(up: int, down: int) -> int:
    """How many input samples on each side influence an output sample."""
    return len(_antialias_taps(up, down)) // (2 * up) + 1


def resample(data: np.ndarray, up: int, down: int) -> np.ndarray:
    """Polyphase resampling by `up / down`, keeping flat signal exactly flat and missing samples missing."""

    def polyphase(x: np.ndarray) -> np.ndarray:
        if up == 1:  # the FFT is quicker than a long filter, even though most of its output is dropped
            return convolve(x, _antialias_taps(up, down))[:, ::down]
        return signal.resample_poly(x, up, down, axis=-1, window=_antialias_taps(up, down))

    return _guarded(data, polyphase, resampling_margin(up, down), 1.0, up, down)


def interpolate(data: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Channel x time at fractional sample positions, by a Kaiser-windowed sinc. Flat signal stays exactly flat."""
    whole = np.floor(positions).astype(int)
    nearest = data[:, whole]
    departure, total = np.zeros(nearest.shape), np.zeros(len(positions))
    for offset in range(1 - INTERPOLATION_REACH, INTERPOLATION_REACH + 1):
        distance = whole + offset - positions
        weight = np.sinc(distance) * special.i0(11 * np.sqrt(1 - (distance / INTERPOLATION_REACH) ** 2))
        departure += weight * (data[:, whole + offset] - nearest)
        total += weight
    return nearest + departure / total


def _guarded(
    data: np.ndarray, run: Callable[[np.ndarray], np.ndarray], reach: int, gain: float, up: int = 1, down: int = 1
) -> np.ndarray:
    """Run a linear filter without two side effects of rounding and FFTs.

    Rounding would turn a flat channel into faint noise with plausible coherence, and one NaN would spoil a block.
    """
    missing = ~np.isfinite(data)
    result = run(np.where(missing, 0.0, data) if missing.any() else data)
    probes = data[:, :: max(reach, 1)]
    for row in np.flatnonzero((probes[:, 1:] == probes[:, :-1]).any(axis=1) | missing.any(axis=1)):
        centres = np.minimum(np.arange(result.shape[1]) * down // up, data.shape[1] - 1)
        changes = np.r_[False, data[row, 1:] != data[row, :-1]]
        flat = ~_any_within(changes, 1 - reach, reach)[centres]
        result[row, flat] = gain * data[row, centres[flat]]
        if missing[row].any():
            result[row, _any_within(missing[row], -reach, reach)[centres]] = np.nan
    return result


def _any_within(mask: np.ndarray, first: int, last: int) -> np.ndarray:
    """For each index i, whether any of mask[i + first] to mask[i + last] is set."""
    counts = np.cumsum(np.pad(mask, (1 - first, last)), dtype=np.int32)
    return counts[last - first + 1 :] > counts[: len(mask)]


@functools.lru_cache(maxsize=64)
def butterworth(low: float | None, high: float | None, order: int, sfreq: float) -> np.ndarray:
    """As second-order sections: in polynomial form, order 5 is already unstable for 0.5 to 4 Hz."""
    edges, kind = ([low, high], "bandpass") if low and high else (low, "highpass") if low else (high, "lowpass")
    return signal.butter(order, edges, kind, fs=sfreq, output="sos")


def settling(sos: np.ndarray, tolerance: float = 1e-10) -> int:
    """Samples until the slowest pole has decayed to `tolerance`."""
    linear, constant = sos[:, 4] / sos[:, 3], sos[:, 5] / sos[:, 3]
    root = np.sqrt((linear**2 - 4 * constant).astype(complex))
    radius = abs(np.concatenate([-linear + root, -linear - root]) / 2).max(initial=0.1)
    samples = int(np.log(tolerance) / np.log(min(radius, 1 - 1e-12))) + 2 * len(sos)
    if samples > _MAX_TAPS:
        raise SettingsError(f"This filter would ring for {samples:,} samples. Raise its edge, or resample first.")
    return samples


def apply_sos(data: np.ndarray, sos: np.ndarray) -> np.ndarray:
    """Forwards and backwards, keeping flat signal exactly flat and missing samples missing."""
    gain = round(float(np.prod(sos[:, :3].sum(axis=1) / sos[:, 3:].sum(axis=1)) ** 2), 9)
    return _guarded(data, lambda x: signal.sosfiltfilt(sos, x, padlen=0), settling(sos), gain)


@functools.lru_cache(maxsize=64)
def _analytic_gain(band: tuple[float, float], order: int, sfreq: float, size: int) -> np.ndarray:
    response = signal.sosfreqz(butterworth(*band, order, sfreq), fft.rfftfreq(size, 1 / sfreq), fs=sfreq)[1]
    return 2 * abs(response) ** 2


def analytic_bands(
    data: np.ndarray, margin: int, bands: Iterable[tuple[float, float]], order: int, sfreq: float
) -> Iterator[np.ndarray]:
    """A zero-phase Butterworth filter and the Hilbert transform for each band, from one FFT, without the margins."""
    size = fft.next_fast_len(data.shape[-1], real=True)
    spectrum = fft.rfft(data - data.mean(axis=-1, keepdims=True), size, workers=thread_count())
    for band in bands:
        passed = spectrum * _analytic_gain(band, order, sfreq, size)
        yield fft.ifft(passed, size, workers=thread_count())[..., margin : data.shape[-1] - margin]


@functools.lru_cache(maxsize=16)
def butterworth_taps(low: float, high: float, order: int, sfreq: float) -> np.ndarray:
    """The impulse response of the filter run forwards and backwards."""
    sos = butterworth(low, high, order, sfreq)
    return signal.sosfiltfilt(sos, signal.unit_impulse(2 * settling(sos, 1e-5) + 1, "mid"), padlen=0)
