"""Autocorrelation of band envelopes."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy import fft

from eegframe.bands import Bands, bands_setting
from eegframe.errors import SettingsError
from eegframe.measures.bases.measure import Arrays, ChannelMeasure
from eegframe.measures.criticality.band_signals import band_margin, band_signals
from eegframe.measures.engine.batches import Batch
from eegframe.measures.engine.sites import Sites
from eegframe.results.outputs import Output
from eegframe.settings import Positive

_FEW_LAGS = 40  # up to here, multiplying out each lag is quicker than two FFTs


@attrs.frozen(kw_only=True)
class ACF(ChannelMeasure):
    """The autocorrelation of each band's amplitude envelope, which decays more slowly near a critical point.

    The envelope x is the size of the analytic signal after a zero-phase third-order Butterworth filter. With m its mean
    in the epoch, acf(s) = sum (x(t) - m)(x(t + s) - m) / sum (x(t) - m)^2. A period's curve is the mean of its epochs'.
    Without an epoch length, 20 s windows are used. Bands of different width are not comparable.

    `acf1` is the value at one sample, often called ACF(1). It mostly reflects the filter and the sampling rate, so
    `acf_at` is the headline. `BandHeatmap` draws either one over time.

    Args:
        bands: Bands in Hz, as `{"alpha": (8, 12)}` or the name of a set.
        max_lag: The longest lag of `acf`, in seconds. Past half an epoch the curve is NaN.
        lag_step: The spacing of the lags in seconds, which is the same at any rate.
        at: The lag of `acf_at`, in seconds. It should be at least 1 / bandwidth.

    References:
        Maturana et al. (2020). Critical slowing down as a biomarker for seizure susceptibility. Nature Communications
        11, 2172, for autocorrelation as a sign of critical slowing.

    Example:
        >>> t = np.arange(2000) / 100
        >>> waxing = (2 + np.sin(2 * np.pi * 0.25 * t)) * np.sin(2 * np.pi * 10 * t)
        >>> rec = ef.Recording.from_array([waxing], 100, ["Oz"], "uV")
        >>> round(ef.ACF(bands={"alpha": (8, 12)}).compute(rec)["half_life"].item(), 1)  # a sixth of the 4 s cycle
        0.7
    """

    window_seconds = 20
    padding = "reflect"
    headline = "acf_at"
    outputs = {
        "acf_at": Output(dims="band", about="acf at the lag `at`.", depends_on=["noise"]),
        "half_life": Output("s", "band", about="The lag at which acf first falls to 0.5.", depends_on=["noise"]),
        "acf1": Output(
            dims="band",
            about="acf at one sample. It measures the filter and the sampling rate, little else.",
            depends_on=["rate", "noise"],
        ),
        "acf": Output(
            dims=("band", "lag"),
            about="Lagged products of deviations over their sum of squares; mean of epochs.",
            depends_on=["noise"],
        ),
    }

    bands: Bands = attrs.field(default="standard", converter=bands_setting)
    max_lag: Positive = 5.0
    lag_step: Positive = 0.01
    at: Positive = 0.25

    def validate(self) -> None:
        """Refuse a step that is longer than the longest lag."""
        if self.lag_step > self.max_lag:
            raise SettingsError("ACF: lag_step must not exceed max_lag.")

    def axes(self, sfreq: float) -> Mapping[str, Any]:
        """The bands, and the lags in seconds."""
        return {
            "band": self.bands,
            "lag": np.round(np.arange(int(self.max_lag / self.lag_step + 1e-9) + 1) * self.lag_step, 9),
        }

    def margin(self, sfreq: float) -> int:
        """The samples that the slowest filter needs to settle."""
        return band_margin(self.bands, sfreq)

    def per_batch(self, batch: Batch) -> Arrays:
        """Each epoch's curve, and its values at one sample and at `at`."""
        lags = np.r_[1, self.at * batch.sfreq, self.axes(batch.sfreq)["lag"] * batch.sfreq]
        curves = np.full((*batch.data.shape[:2], len(self.bands), len(lags)), np.nan)
        for out, epoch in zip(curves, batch.data, strict=True):
            for band, signal in band_signals(epoch, batch.margin, self.bands, batch.sfreq):
                out[:, band] = _autocorrelation(abs(signal), lags)
        return {"acf1": curves[..., 0], "acf_at": curves[..., 1], "acf": curves[..., 2:]}

    def finish(self, values: Arrays, sites: Sites, sfreq: float) -> Arrays:
        """Add the half-life, interpolated between the two lags around it."""
        acf = values["acf"]
        index = (acf <= 0.5).argmax(axis=-1, keepdims=True)  # 0 where it never falls that far
        above, below = np.take_along_axis(acf, index - 1, -1), np.take_along_axis(acf, index, -1)
        half_life = (index - (0.5 - below) / (above - below)) * self.lag_step
        return values | {"half_life": np.where(index > 0, half_life, np.nan)[..., 0]}


def _autocorrelation(series: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Channel x lag. The lags are in samples, and are interpolated where they are not whole."""
    whole, fraction = lags.astype(int), lags % 1
    needed, places = np.unique([0, *whole, *(whole + (fraction > 0))], return_inverse=True)
    sums = _lagged_products(series - series.mean(axis=-1, keepdims=True), needed)
    below, above = np.split(sums[:, places[1:]], 2, axis=1)
    curve = ((1 - fraction) * below + fraction * above) / sums[:, :1]
    return np.where(lags <= series.shape[-1] / 2, curve, np.nan)


def _lagged_products(series: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Channel x lag: the sum of x(t) x(t + lag)."""
    samples = series.shape[-1]
    if len(lags) <= _FEW_LAGS:
        return np.column_stack([np.vecdot(series[:, lag:], series[:, : max(samples - lag, 0)]) for lag in lags])
    size = fft.next_fast_len(samples + lags.max(), real=True)
    spectrum = fft.rfft(series, size)
    return fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, lags]
