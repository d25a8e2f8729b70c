"""Complex Morlet wavelets, scaled so that a sinusoid's magnitude is its amplitude."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft

from eegframe.dsp.compiled import Index, kernel

FWHM_PER_SD = np.sqrt(8 * np.log(2))
_NEGLIGIBLE = 6.1  # SDs, beyond which the envelope is under 1e-8


def default_fwhm(freqs: np.ndarray) -> np.ndarray:
    """Luna's rule, in seconds: 5 at 0.5 Hz, 0.25 at 30 Hz, and a straight line between on log axes."""
    return np.exp(1.1022791 - 0.7316762 * np.log(freqs))


def reach(fwhm: float, sfreq: float, length: float = np.inf) -> int:
    """Samples on each side of a wavelet's centre."""
    return int(min(_NEGLIGIBLE * fwhm / FWHM_PER_SD, length / 2) * sfreq)


def morlet(freq: float, fwhm: float, sfreq: float, length: float = np.inf) -> np.ndarray:
    """`fwhm` is the envelope's full width at half maximum, and `length` cuts it short; both in seconds."""
    half = reach(fwhm, sfreq, length)
    times = np.arange(-half, half + 1) / sfreq
    envelope = np.exp(-0.5 * (times * FWHM_PER_SD / fwhm) ** 2)
    return 2 * envelope / envelope.sum() * np.exp(2j * np.pi * freq * times)


@functools.lru_cache(maxsize=128)
def _response(freq: float, fwhm: float, sfreq: float, length: float, size: int) -> np.ndarray:
    wavelet = morlet(freq, fwhm, sfreq, length)
    return fft.fft(np.roll(np.pad(wavelet, (0, size - len(wavelet))), -(len(wavelet) // 2)))


def transforms(
    data: np.ndarray, margin: int, freqs: Sequence[float], fwhms: Sequence[float], sfreq: float, length: float
) -> Iterator[np.ndarray]:
    """The convolution with each wavelet along the last axis, without the margins, which must cover its reach."""
    size = fft.next_fast_len(data.shape[-1])
    spectrum = fft.fft(data, size)
    for freq, fwhm in zip(freqs, fwhms, strict=True):
        product = spectrum * _response(freq, fwhm, sfreq, length, size)
        yield fft.ifft(product, overwrite_x=True)[..., margin : data.shape[-1] - margin]


@kernel
def lag_indices(signals: np.ndarray, first: np.ndarray, second: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Pair x shift: |sum I| / sum |I|, with I = Im(z1 conj(z2)) over time and z2 rotated by the shift."""
    channels, length = signals.shape
    real, imag = np.empty((channels, 2 * length)), np.empty((channels, 2 * length))
    power = np.zeros(channels)
    for c in range(channels):
        for i in range(length):
            real[c, i] = real[c, i + length] = signals[c, i].real
            imag[c, i] = imag[c, i + length] = signals[c, i].imag
            power[c] += signals[c, i].real ** 2 + signals[c, i].imag ** 2
    out = np.empty((len(first), len(shifts)))
    for p in range(len(first)):
        a, b = Index(first[p]), Index(second[p])
        for s in range(len(shifts)):
            shift, signed, absolute = Index(shifts[s]), 0.0, 0.0
            for i in range(length):
                value = imag[a, i] * real[b, shift + Index(i)] - real[a, i] * imag[b, shift + Index(i)]
                signed += value
                absolute += abs(value)
            # Copies of one signal leave only rounding, whose index would look plausible.
            out[p, s] = abs(signed) / absolute if absolute > 1e-10 * np.sqrt(power[a] * power[b]) else np.nan
    return out
