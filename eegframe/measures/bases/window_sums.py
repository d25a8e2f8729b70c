"""Measures from the spectra of short windows: accumulate sums, then finish."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from eegframe.bands import Bands, as_bands, bands_setting, in_band
from eegframe.dsp.compiled import read_only
from eegframe.dsp.spectra import Transform
from eegframe.errors import DataError, MeasureError, listing
from eegframe.measures.bases.measure import Arrays, Measure, Outputs, PairMeasure
from eegframe.measures.engine.coefficients import Bins, Spectra
from eegframe.measures.engine.selection import Selection, Values
from eegframe.measures.engine.sites import Sites
from eegframe.measures.engine.windows import Transformer, Windows, windows_of
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.results.outputs import Output
from eegframe.settings import AtLeastOne, AtLeastTwo, Fraction, Positive


@attrs.frozen(kw_only=True, slots=False)
class SpectralMeasure(Measure):
    """The base of measures of each channel's spectra: define `accumulate` and `from_sums`.

    The framework cuts the selected time into short segments, transforms them once for all measures that share their
    settings, and hands them over as `Spectra`, whose docstring has an example. A period's value comes from sums over
    all its segments. A segment that overlapping epochs share counts once.

    Args:
        bands: Bands in Hz, as `{"alpha": (8, 12)}` or the name of a set. The default is `standard`.
        spectrum: Give values by frequency: at every bin, or at those within `bands` if they are given.
        segment: The seconds in each Fourier transform. Bins are 1 / segment Hz apart.
        overlap: The share of a segment that the next one repeats.
        min_segments: Fewer usable segments give NaN.
    """

    observation = "segments"
    passes: ClassVar[int] = 1  # a later pass sees the sums of the earlier ones as `spectra.totals`
    collected: ClassVar[tuple[str, ...]] = ()  # what `accumulate` returns to be joined along axis 0, not added
    bins_above: ClassVar[int] = 0  # how many bins past a band's end the measure reads

    bands: Bands | None = attrs.field(default=None, converter=attrs.converters.optional(bands_setting))
    spectrum: bool = False
    segment: Positive = 2.0
    overlap: Fraction = 0.5
    min_segments: AtLeastOne = 1

    def accumulate(self, spectra: Spectra) -> Arrays:
        """Sums over the windows at hand. The framework adds them up over each period or epoch.

        Args:
            spectra: The coefficients of one block of windows.

        Returns:
            Arrays of any shape, under names of your choice.
        """
        raise MeasureError(f"{type(self).__name__} computes nothing. Define accumulate(self, spectra).")

    def from_sums(self, sums: Arrays, bins: Bins, sites: Sites) -> Arrays:
        """The outputs of one period or epoch.

        Args:
            sums: What `accumulate` returned, added up. `sums["n"]` counts each site's windows.
            bins: The frequencies. `bins.mean` turns them into the result's columns.
            sites: The channels or pairs.

        Returns:
            A site x column array for each output.
        """
        raise MeasureError(f"{type(self).__name__} has no result. Define from_sums(self, sums, bins, sites).")

    def transform(self, sfreq: float) -> Transform:
        """How segments become coefficients at `sfreq` Hz: by Hann windows less their mean, unless overridden."""
        size = round(self.segment * sfreq)
        if size < 4:
            raise DataError(f"A segment of {self.segment:g} s has {size} samples at {sfreq:g} Hz. Make it longer.")
        return Transform(size, size - min(int(size * self.overlap + 1e-9), size - 1))

    def band_edges(self) -> Bands | None:
        """The bands in Hz. None stands for the whole spectrum."""
        return self.bands or (None if self.spectrum else as_bands("standard"))

    def also_reads(self) -> tuple[float, float] | None:
        """A range in Hz whose bins the measure needs beyond its bands."""
        return None

    def declared(self, outputs: Outputs | None = None) -> dict[str, Output]:
        """The outputs that these settings produce, each by `band` or by `freq`."""
        axis = "freq" if self.spectrum else "band"
        return {name: attrs.evolve(out, dims=out.dims or axis) for name, out in Measure.declared(self, outputs).items()}

    def axes(self, sfreq: float) -> Mapping[str, Any]:
        """The bands, or the frequencies that a rate of `sfreq` Hz gives."""
        freqs, columns = self._columns(sfreq)
        return {"freq": freqs[columns[:, 0]]} if self.spectrum else {"band": self.band_edges()}

    def _columns(self, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
        """All the transform's frequencies, and each column's range among them, as in `Bins`."""
        freqs, bands = self.transform(sfreq).freqs(sfreq), self.band_edges() or {"all": (0, np.inf)}
        readable = freqs[: len(freqs) - self.bins_above]
        members = [np.flatnonzero(in_band(readable, band)) for band in bands.values()]
        if self.spectrum:
            columns = np.unique(np.concatenate(members))[:, None] + np.array([0, 1])
        else:
            columns = np.zeros((len(bands), 2), dtype=int)
            for column, bins, (_, high) in zip(columns, members, bands.values(), strict=True):
                if len(bins) and high <= sfreq / 2:  # half a band would be another quantity
                    column[:] = bins[0], bins[-1] + 1
        if not np.diff(columns).any():
            raise DataError(
                f"{type(self).__name__}: no band of {bands} has a bin and ends by {sfreq / 2:g} Hz, with bins "
                f"{freqs[1]:g} Hz apart. Change bands= or lengthen segment=."
            )
        return freqs, columns

    def evaluate(self, selection: Selection, values: Values) -> Iterator[tuple[int, float]]:
        """Fill `values` from the sums of each period or epoch. Subclasses rarely need to override it."""
        run = _Run(self, selection, values)
        yield -1, 0.0  # every measure asks for its bins before any transform is made
        for row, epochs in enumerate(selection.rows):
            blocks, sums = windows_of(epochs, selection, run.transform), dict[str, np.ndarray]()
            if not blocks:
                continue
            period, _ = selection.position(epochs[0])
            for number in range(self.passes):
                totals, carried = dict(sums), dict[str, Any]()
                for windows in blocks:
                    yield period, float(windows.onsets[0])
                    spectra = run.spectra(windows, totals, carried, last=windows is blocks[-1])
                    counts = {"n": spectra.counts()} if number == 0 else {}
                    self._add(sums, self._block_sums(spectra) | counts, more_follow=not spectra.last)
                    del spectra  # the next block can then use the same memory, which is still in the cache
            if row == len(selection.rows) - 1:
                run.transformer.release()
            values.n[row] = sums["n"]
            values.put(row, self.from_sums(sums, run.bins, selection.sites))
        run.explain()

    def _block_sums(self, spectra: Spectra) -> Arrays:
        """What one block adds to the sums. A measure of ours may have a quicker way to the same totals."""
        return self.accumulate(spectra)

    def _add(self, sums: Arrays, found: Arrays, more_follow: bool) -> None:
        """The first block's arrays are copied if others will be added to them, since the measure may share them."""
        for name, value in found.items():
            if name not in sums:
                sums[name] = np.array(value, order="K") if more_follow else value
            elif name in self.collected:
                sums[name] = np.concatenate([sums[name], value])
            else:
                sums[name] += value


@attrs.frozen(kw_only=True, slots=False)
class CrossSpectralMeasure(SpectralMeasure, PairMeasure):
    """The base of measures of each pair's cross-spectra: define `accumulate` and `from_sums`.

    It has the settings of `SpectralMeasure` and `PairMeasure`. `Spectra.cross` and `Spectra.power` give a row per pair.

    Args:
        min_segments: Fewer usable segments give NaN. Any two signals agree perfectly over one.
    """

    min_segments: AtLeastTwo = 2


class _Run:
    """The state of one spectral measure on one recording."""

    def __init__(self, measure: SpectralMeasure, selection: Selection, values: Values) -> None:
        self.measure, self.selection, self.values = measure, selection, values
        self.transform = measure.transform(selection.sfreq)
        freqs, columns = measure._columns(selection.sfreq)
        filled = np.diff(columns).ravel() > 0
        more = np.flatnonzero(in_band(freqs, measure.also_reads() or (0, 0)))
        wanted = np.r_[columns[filled].min(), columns.max() + measure.bins_above - 1, more]
        self.range = slice(int(wanted.min()), int(wanted.max()) + 1)
        self.bins = Bins(freqs[self.range], (columns - self.range.start).clip(0), selection.sfreq)
        self.transformer = Transformer.shared(selection, self.transform, self.range)
        self.offsets = np.zeros(len(selection.channels))

    def spectra(self, windows: Windows, totals: Arrays, carried: dict[str, Any], last: bool) -> Spectra:
        """One block's coefficients, with zeros where a channel is rejected."""
        planes, usable, offset = self.transformer.coefficients(windows.keys, self.range)
        valid = usable & windows.good
        self._report_losses(windows, valid)
        planes = read_only(planes if windows.good.all() else planes * valid[:, None])
        self.offsets += (np.where(offset, 1, -1) * valid).sum(axis=1)
        sites, compiled = self.selection.sites, self.transformer.transform.compiled
        return Spectra(planes, valid, windows.keys, windows.groups, sites, self.bins, totals, carried, last, compiled)

    def _report_losses(self, windows: Windows, valid: np.ndarray) -> None:
        """The time of good windows that are flat or incomplete, unless a usable window covers it."""
        unusable = windows.good & ~valid
        spans = windows.onsets[:, None] + np.array([0, self.transform.length / self.selection.sfreq])
        for column in np.flatnonzero(unusable.any(axis=1)).tolist():
            self.selection.lose(column, (Intervals(spans[unusable[column]]) - Intervals(spans[valid[column]])).bounds)

    def explain(self) -> None:
        """Blank what rests on too few segments, and note offsets that leak."""
        measure, values, epochs = self.measure, self.values, self.selection.epochs
        seconds = self.transform.length / self.selection.sfreq
        short = [len(rows) > 0 and epochs.duration[rows].max() < seconds for rows in self.selection.rows]
        values.blank(np.array(short, dtype=bool)[:, None], f"no stretch lasts {seconds:g} s")
        values.blank(
            (values.n > 0) & (values.n < measure.min_segments),
            f"fewer than {measure.min_segments} {measure.observation}",
        )
        if not self.transform.detrend and (self.offsets > 0).any():
            names = listing(np.array(self.selection.sites.names)[self.offsets > 0])
            values.notes.append(
                f"A large offset in {names} leaks into low frequencies. Set detrend=True, or high-pass."
            )
