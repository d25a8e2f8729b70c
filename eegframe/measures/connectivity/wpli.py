"""The weighted phase lag index, from multitaper spectra."""

import attrs
import numpy as np

from eegframe.dsp.cross_kernels import lag_sums, planar, shifted_lag_sums
from eegframe.dsp.spectra import Transform
from eegframe.errors import SettingsError
from eegframe.measures.base import Arrays
from eegframe.measures.from_spectra import CrossSpectralMeasure
from eegframe.measures.outputs import Output
from eegframe.measures.sites import Sites
from eegframe.measures.spectra import Bins, Spectra
from eegframe.settings import AtLeastOne, AtLeastTwo, Count, Positive


@attrs.frozen(kw_only=True)
class WPLI(CrossSpectralMeasure):
    """Weighted phase lag index across multitaper segments, with two corrections for its upward bias.

    I is a segment's imaginary cross-spectrum, averaged over tapers.

    surrogates: how many circular shifts of one channel's segments estimate the bias.
    """

    outputs = {
        "wpli": Output(about="|sum I| / sum |I|, from 0 to 1; about 0.25 for 30 s of unrelated signals."),
        "wpli_debiased": Output(about="Squared wPLI from products of segments that share no samples; 0 if unrelated."),
        "wpli_corrected": Output(about="wpli minus its mean over circular shifts; 0 if unrelated.", needs="surrogates"),
    }

    time_bandwidth: Positive = 2.0
    tapers: AtLeastOne = 3
    surrogates: Count = 20
    seed: Count = 0
    min_segments: AtLeastTwo = 10

    def validate(self) -> None:
        if self.tapers > 2 * self.time_bandwidth:
            raise SettingsError(f"WPLI: {self.tapers} tapers leak unless time_bandwidth is {self.tapers / 2:g} or more.")

    def transform(self, sfreq: float) -> Transform:
        return super().transform(sfreq).multitaper(self.time_bandwidth, self.tapers)

    def accumulate(self, spectra: Spectra) -> Arrays:
        sites, freqs, transform = spectra.sites, len(spectra.bins.freqs), self.transform(spectra.bins.sfreq)
        lags, null = np.zeros((len(sites), 4, freqs)), np.zeros((len(sites), self.surrogates, 2, freqs))
        apart = max(-(-transform.length // transform.hop), 2)
        for group in spectra.groups():
            coefs, starts = planar(group.coefs), group.starts
            overlapping = np.arange(len(starts)) - np.searchsorted(starts, starts - transform.length, side="right")
            lag_sums(coefs, sites.first, sites.second, overlapping, lags)
            if self.surrogates:
                draws = np.random.default_rng([self.seed, int(starts[0])]).random(self.surrogates)
                shifted_lag_sums(coefs, np.ascontiguousarray(group.valid), *sites.by_name(), draws, apart, null)
        return {"lags": lags, "null": null, "power": spectra.window_power.sum(axis=1)}

    def from_sums(self, sums: Arrays, bins: Bins, sites: Sites) -> Arrays:
        signed, absolute, shared, shared_absolute = np.moveaxis(sums["lags"], 1, 0)
        # Copies of one signal have no lag at all: what is left of I is rounding, whose wPLI would look plausible.
        scale = np.sqrt(sums["power"][sites.first] * sums["power"][sites.second])
        absolute = np.where(absolute > 1e-12 * scale, absolute, np.nan)
        wpli = abs(signed) / absolute
        values = {"wpli": wpli, "wpli_debiased": (signed**2 - shared) / (absolute**2 - shared_absolute)}
        if self.surrogates:
            values["wpli_corrected"] = wpli - (abs(sums["null"][:, :, 0]) / sums["null"][:, :, 1]).mean(axis=1)
        return {name: bins.mean(value) for name, value in values.items()}
