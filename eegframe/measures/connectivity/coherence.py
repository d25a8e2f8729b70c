"""Coherence."""

from typing import Literal

import attrs
import numpy as np

from eegframe.dsp.spectra import Transform
from eegframe.measures.bases.measure import Arrays
from eegframe.measures.bases.window_sums import CrossSpectralMeasure
from eegframe.measures.engine.coefficients import Bins, Spectra
from eegframe.measures.engine.sites import Sites
from eegframe.results.outputs import Output


@attrs.frozen(kw_only=True)
class Coherence(CrossSpectralMeasure):
    """Magnitude-squared, imaginary and lagged coherence, by Welch's method.

    With Sxy the cross-spectrum and Sxx and Syy the power spectra, each summed over the period's segments, coherency is
    C = Sxy / sqrt(Sxx Syy). Then `coh` = |C|^2, `icoh` = Im C, and `lcoh` = Im C / sqrt(1 - (Re C)^2). The last two are
    blind to coupling without a lag, and are positive where `ch1` leads. A band's value is the mean over its bins.

    Unrelated signals give a `coh` near 1 / segments, so compare equal amounts of data.

    Args:
        window: The taper. `hann` is SciPy's; `tukey` and `hann_symmetric` are Luna's.
        detrend: Remove each segment's mean.
        spread: Stretch the hop so that the segments reach the end of each epoch, as Luna does.

    References:
        Nolte et al. (2004). Identifying true brain interaction from EEG data using the imaginary part of coherency.
        Clinical Neurophysiology 115, 2292.

    Example:
        >>> shared, own = np.random.default_rng(0).normal(0, 20, (2, 12_000))
        >>> rec = ef.Recording.from_array([shared, shared + own], 100, ["C3", "C4"], "uV")
        >>> round(ef.Coherence(bands={"beta": (12, 30)}).compute(rec)["coh"].item(), 1)  # half of C4's power is shared
        0.5
    """

    outputs = {
        "coh": Output(
            scale="fisher_sqrt",
            about="|Sxy|^2 / (Sxx Syy), from 0 to 1; near 1/n for unrelated signals.",
            depends_on=["length", "rejected", "noise"],
        ),
        "icoh": Output(
            scale="fisher",
            about="Im(Sxy) / sqrt(Sxx Syy), from -1 to 1; positive: ch1 leads.",
            symmetry="antisymmetric",
            depends_on=["noise"],
        ),
        "lcoh": Output(
            scale="fisher",
            about="Im(Sxy) / sqrt(Sxx Syy - Re(Sxy)^2); positive: ch1 leads.",
            symmetry="antisymmetric",
            depends_on=["noise"],
        ),
    }

    window: Literal["hann", "tukey", "hann_symmetric", "hamming"] = "hann"
    detrend: bool = True
    spread: bool = False

    def transform(self, sfreq: float) -> Transform:
        """Segments under the chosen taper."""
        return attrs.evolve(super().transform(sfreq), taper=(self.window,), detrend=self.detrend, spread=self.spread)

    def accumulate(self, spectra: Spectra) -> Arrays:
        """Each pair's cross-spectrum and two power spectra."""
        sxx, syy = spectra.power()
        return {"sxy": spectra.cross(), "sxx": sxx, "syy": syy}

    def _block_sums(self, spectra: Spectra) -> Arrays:
        is_overridden = type(self).accumulate is not Coherence.accumulate
        return self.accumulate(spectra) if is_overridden else spectra._pair_sums()

    def from_sums(self, sums: Arrays, bins: Bins, sites: Sites) -> Arrays:
        """The three kinds of coherence of one period or epoch."""
        scale = np.sqrt(sums["sxx"] * sums["syy"])
        in_phase, imag = (sums["sxy"].real / scale) ** 2, sums["sxy"].imag / scale
        lagged = 1 - in_phase
        lagged[lagged < 1e-12] = np.nan  # copies of one signal leave only rounding
        values = {"coh": in_phase + imag**2, "icoh": imag, "lcoh": imag / np.sqrt(lagged)}
        return {name: bins.mean(value) for name, value in values.items()}
