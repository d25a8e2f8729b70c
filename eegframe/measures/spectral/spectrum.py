"""Power spectra and band power."""

import functools
from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np

from eegframe.bands import in_band
from eegframe.dsp.spectra import Transform
from eegframe.measures.bases.measure import Arrays
from eegframe.measures.bases.window_sums import SpectralMeasure
from eegframe.measures.engine.coefficients import Bins, Spectra
from eegframe.measures.engine.selection import Selection, Values
from eegframe.measures.engine.sites import Sites
from eegframe.recordings.steps.stopbands import stopbands
from eegframe.results.outputs import Output, combine
from eegframe.settings import AtLeastOne, Positive, Range


@attrs.frozen(kw_only=True)
class _Density(SpectralMeasure):
    """What `Spectrum` and `BandPower` share: the estimate of the density."""

    collected = ("each",)

    method: Literal["multitaper", "welch"] = "multitaper"
    average: Literal["mean", "median"] = "mean"
    time_bandwidth: Positive = 2.0
    tapers: AtLeastOne = 3

    def transform(self, sfreq: float) -> Transform:
        """Slepian tapers or a Hann window, on segments less their mean."""
        plain = super().transform(sfreq)
        return plain.multitaper(self.time_bandwidth, self.tapers) if self.method == "multitaper" else plain

    def accumulate(self, spectra: Spectra) -> Arrays:
        """The summed power, or for a median that of each segment."""
        if self.average == "median":
            return {"each": np.where(spectra.valid[..., None], spectra.window_power, np.nan).swapaxes(0, 1)}
        return {"power": spectra.channel_power()}

    def density(self, sums: Arrays, bins: Bins) -> np.ndarray:
        """The density in uV^2/Hz at the frequencies of `bins`, from the `sums` that `accumulate` made.

        It is one-sided: every bin but the first and the Nyquist one also stands for its negative frequency.
        """
        sides = np.where((bins.freqs == 0) | np.isclose(bins.freqs, bins.sfreq / 2), 1, 2)
        if self.average == "mean":
            return sums["power"] / sums["n"][:, None] * sides / bins.sfreq
        tapers = self.tapers if self.method == "multitaper" else 1
        bias = np.array([_median_bias(count, tapers) for count in sums["n"].tolist()])
        return combine(sums["each"], "median") / bias[:, None] * sides / bins.sfreq


@functools.lru_cache(maxsize=1024)
def _median_bias(count: int, tapers: int) -> float:
    """The expected median of `count` segments' power over its mean. That power follows a gamma distribution.

    The middle one of few skewed values lies above the distribution's own median, so short periods need more than that.
    """
    if count < 3:
        return 1.0
    from scipy import special

    ranks = np.array([[(count + 1) // 2], [count // 2 + 1]])  # the two middle values; the same one for an odd count
    quantiles = special.betaincinv(ranks, count + 1 - ranks, (np.arange(256) + 0.5) / 256)
    return float(special.gammaincinv(tapers, quantiles).mean() / tapers)


@attrs.frozen(kw_only=True)
class Spectrum(_Density):
    """The power spectral density of each channel. By epoch, it is the spectrogram.

    psd(f) = 2 |X(f)|^2 / rate, averaged over segments and tapers, where X is the Fourier transform of a segment under
    a taper of unit energy. Summed over the bins and multiplied by their width, it gives the signal's variance.

    Args:
        method: `multitaper`, or `welch`, which uses a Hann window.
        average: The `median` over segments resists brief artifacts, but keeps a whole period's spectra in memory. It is
            scaled so that it estimates the mean, for any number of segments.
        time_bandwidth: The tapers smooth over time_bandwidth / segment Hz each way.
        tapers: The number of Slepian tapers, at most twice `time_bandwidth`.
        spectrum: With False, the result is the mean density in each band.

    References:
        Thomson (1982). Spectrum estimation and harmonic analysis. Proceedings of the IEEE 70, 1055.

    Example:
        >>> rec = ef.Recording.from_array(np.random.default_rng(0).normal(0, 10, (1, 6000)), 100, ["Cz"], "uV")
        >>> round(ef.Spectrum().compute(rec)["psd"].mean().item())  # 100 uV^2, spread over 50 Hz
        2
    """

    outputs = {
        "psd": Output("uV^2/Hz", scale="log", about="One-sided density, averaged over segments.", depends_on=["noise"])
    }

    spectrum: bool = True

    def from_sums(self, sums: Arrays, bins: Bins, sites: Sites) -> Arrays:
        """The density of one period or epoch."""
        return {"psd": bins.mean(self.density(sums, bins))}


@attrs.frozen(kw_only=True)
class BandPower(_Density):
    """The power of each channel in each band, absolute and relative.

    `power` is the density of `Spectrum`, summed over the band's bins and multiplied by their width. `relative_power`
    is its share of the power in the range `total`. A band that a filter has mostly removed gets a note.

    Args:
        total: The range in Hz that relative power is a share of. It is widened to hold every band.
        method: `multitaper`, or `welch`, which uses a Hann window.
        average: The `median` over segments resists brief artifacts, but keeps a whole period's spectra in memory. It is
            scaled so that it estimates the mean, for any number of segments.
        time_bandwidth: The tapers smooth over time_bandwidth / segment Hz each way.
        tapers: The number of Slepian tapers, at most twice `time_bandwidth`.

    References:
        Thomson (1982). Spectrum estimation and harmonic analysis. Proceedings of the IEEE 70, 1055.

    Example:
        >>> rec = ef.Recording.from_array([10 * np.sin(2 * np.pi * 10 * np.arange(3000) / 100)], 100, ["Oz"], "uV")
        >>> round(ef.BandPower(bands={"alpha": (8, 12)}).compute(rec)["power"].item())  # half the squared amplitude
        50
    """

    outputs = {
        "power": Output(
            "uV^2", scale="log", about="Density summed over the band's bins, times their width.", depends_on=["noise"]
        ),
        "relative_power": Output(
            about="power over that of the total range, not over the sum of the bands.", depends_on=["noise"]
        ),
    }

    total: Range = (0.5, 45.0)

    def also_reads(self) -> tuple[float, float]:
        """The total range in Hz, widened to hold every band."""
        lows, highs = zip(self.total, *(self.band_edges() or {"all": (0, np.inf)}).values(), strict=True)
        return min(lows), max(highs)

    def from_sums(self, sums: Arrays, bins: Bins, sites: Sites) -> Arrays:
        """The powers of one period or epoch."""
        power = self.density(sums, bins) * bins.sfreq / self.transform(bins.sfreq).size
        total = power[:, in_band(bins.freqs, self.also_reads())].sum(axis=1, keepdims=True)
        return {"power": bins.sum(power), "relative_power": bins.sum(power) / total}

    def evaluate(self, selection: Selection, values: Values) -> Iterator[tuple[int, float]]:
        """Compute the powers, and note where the rate or a filter has left less than was asked for."""
        yield from super().evaluate(selection, values)
        _, top = self.total
        if top > selection.sfreq / 2:
            values.notes.append(
                f"Relative power is a share of what lies below {selection.sfreq / 2:g} Hz, not {top:g}."
            )
        filters = [band for channel in selection.channels for band in stopbands(selection.recording, channel)]
        for stopband in dict.fromkeys(filters):
            for name, (low, high) in (self.band_edges() or {}).items():
                if min(high, stopband.high) - max(low, stopband.low) > (high - low) / 2:
                    values.notes.append(f"Most of the band {name} is weakened by {stopband.cause}.")
