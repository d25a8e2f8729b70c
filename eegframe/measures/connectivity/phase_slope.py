"""The phase slope index."""

from collections.abc import Mapping

import attrs
import numpy as np

from eegframe.bands import Bands, as_bands
from eegframe.dsp.phase_slopes import slope_jackknife
from eegframe.dsp.spectra import Transform
from eegframe.errors import SettingsError
from eegframe.measures.bases.grid import Numbers, as_array
from eegframe.measures.bases.measure import Arrays
from eegframe.measures.bases.window_sums import CrossSpectralMeasure
from eegframe.measures.engine.coefficients import Bins, Spectra
from eegframe.measures.engine.sites import Sites
from eegframe.results.outputs import Output
from eegframe.settings import AtLeastTwo, Positive

_FLOOR = 1e-8  # on a dimensionless error, as in Luna: copies of one signal then give 0, not rounding over rounding


@attrs.frozen(kw_only=True)
class PhaseSlopeIndex(CrossSpectralMeasure):
    """The phase slope index: which channel leads, from how the phase of their coherency grows with frequency.

    With C the coherency, `psi_raw` is the sum of Im(conj(C(f)) C(f + df)) over the band's bins, so it also reads the
    bin at the band's upper edge. It is positive where `ch1` leads. `psi` is that over its jackknife error, and
    `net_psi` is the same for the sum over a channel's pairs. Like any z, these two grow with the length of the period:
    to compare periods of unequal length, use `psi_raw`.

    Args:
        centres: Instead of `bands`, a list or `Grid` of frequencies in Hz, each the middle of a band.
        width: The full width of those bands in Hz.
        block: The seconds that are left out at a time to estimate the error.
        detrend: Remove each segment's mean, which the published method does not.
        min_segments: Fewer usable blocks give NaN.

    References:
        Nolte et al. (2008). Robustly estimating the flow direction of information in complex physical systems. Physical
        Review Letters 100, 234101.

    Example:
        >>> x = np.random.default_rng(0).normal(0, 20, 6002)
        >>> rec = ef.Recording.from_array([x[2:], x[:-2]], 100, ["Fz", "Pz"], "uV")
        >>> ef.PhaseSlopeIndex(bands={"alpha": (8, 12)}).compute(rec)["psi"].item() > 2  # Fz leads
        True
    """

    observation = "blocks"
    passes = 2  # leaving one block out needs the total first
    bins_above = 1
    outputs = {
        "psi": Output(
            about="psi_raw / std; positive: ch1 leads.",
            symmetry="antisymmetric",
            depends_on=["length", "rejected", "noise"],
        ),
        "psi_raw": Output(
            about="Sum of Im(conj(C(f)) C(f + df)) for f in the band.", symmetry="antisymmetric", depends_on=["noise"]
        ),
        "std": Output(
            about="sqrt(n) times the SD of psi_raw with one block left out.", depends_on=["length", "rejected", "noise"]
        ),
        "net_psi": Output(
            about="A channel's summed psi_raw over that sum's error; positive: a sender.",
            per="channel",
            depends_on=["length", "rejected", "noise", "channels"],
        ),
    }

    centres: Numbers | None = None
    width: Positive | None = None
    block: Positive = 4.0
    detrend: bool = False
    min_segments: AtLeastTwo = 3

    def validate(self) -> None:
        """Refuse a segment longer than a block, and bands that are given in two ways."""
        if self.segment > self.block:
            raise SettingsError(f"PhaseSlopeIndex: segment ({self.segment:g} s) must fit in block ({self.block:g} s).")
        if (self.centres is None) != (self.width is None) or (self.centres and self.bands):
            raise SettingsError("PhaseSlopeIndex takes either bands, or both centres and width.")
        if self.centres:
            self.band_edges()

    def band_edges(self) -> Bands | None:
        """The bands in Hz, from `bands` or from `centres` and `width`."""
        if self.centres is None or self.width is None:
            return super().band_edges()
        edges = [(centre - self.width / 2, centre + self.width / 2) for centre in as_array(self.centres).tolist()]
        return as_bands({f"{low:g}-{high:g}": (low, high) for low, high in edges})

    def transform(self, sfreq: float) -> Transform:
        """A window is one block, whose pieces are its segments."""
        plain, length = super().transform(sfreq), round(self.block * sfreq)
        offsets = tuple(range(0, length - plain.size + 1, plain.hop))
        return Transform(plain.size, length, ("hann_inner",), self.detrend, length, offsets)

    def accumulate(self, spectra: Spectra) -> Arrays:
        """On the first pass the spectra, and on the second how leaving out each block moves the slopes."""
        sums, sites = spectra.totals, spectra.sites
        if not sums:
            cross = spectra.cross()
            return {"spectra": np.stack([cross.real, cross.imag, *spectra.power()], axis=1)}
        moments, net = slope_jackknife(
            spectra.planes.transpose(2, 4, 3, 1, 0),
            spectra.window_power,
            spectra.valid,
            sites.first,
            sites.second,
            sums["spectra"],
            spectra.bins.columns,
            self._slopes(sums, spectra.bins),
        )
        net_moments = np.stack([net.sum(axis=1), (net**2).sum(axis=1)])
        return {"moments": moments, "net_moments": net_moments, "net_n": spectra.valid.sum(axis=1)}

    def from_sums(self, sums: Arrays, bins: Bins, sites: Sites) -> Arrays:
        """The slopes and their errors in one period or epoch."""
        raw, std = self._slopes(sums, bins), _error(sums["moments"], sums["n"])
        net_raw, _ = sites.per_channel(raw, sign=-1)
        net = net_raw / (_error(sums["net_moments"], sums["net_n"]) + _FLOOR)
        return {
            "psi": raw / (std + _FLOOR),
            "psi_raw": raw,
            "std": np.where(np.isnan(raw), np.nan, std),
            "net_psi": net,
        }

    def _slopes(self, sums: Mapping[str, np.ndarray], bins: Bins) -> np.ndarray:
        real, imag, sxx, syy = np.moveaxis(sums["spectra"], 1, 0)
        scale = 1 / np.sqrt(sxx * syy)
        steps = (real[:, :-1] * imag[:, 1:] - imag[:, :-1] * real[:, 1:]) * scale[:, :-1] * scale[:, 1:]
        return np.where(sums["n"][:, None] >= self.min_segments, bins.sum(steps), np.nan)


def _error(moments: np.ndarray, count: np.ndarray) -> np.ndarray:
    """sqrt(n) times the standard deviation of n values, from their sum and their sum of squares."""
    (total, squares), n = moments, count[:, None]
    return np.sqrt(n * np.maximum(squares - total**2 / n, 0) / (n - 1))
