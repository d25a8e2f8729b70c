"""One measure across the cohort, built up a result at a time."""

import json
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from eegframe.plots.angles import polar_plot
from eegframe.plots.arrays import plot_array
from eegframe.plots.labels import capital, with_unit
from eegframe.plots.people import strip_plot
from eegframe.results import regions
from eegframe.results.display import for_display
from eegframe.results.outputs import full_turn
from eegframe.results.result import Result, tidy
from eegframe.studies.analyses.values import cell_name, cells_of
from eegframe.studies.report.data_kept import period_starts
from eegframe.studies.report.person_values import by_electrode, by_period, mean_over
from eegframe.studies.report.prose.wording import counted
from eegframe.studies.results import in_time_order

_BATCH_VALUES = 500_000
_COUNTS = ("n", "reason")  # coordinates that are no labels


class RunningMean:
    """The mean of labelled arrays whose labels may differ. Labels keep the order in which they were met."""

    def __init__(self) -> None:
        self.labels: dict[Any, dict[Any, int]] = {}
        self.total, self.count = np.zeros(0), np.zeros(0)
        self.first: xr.DataArray | None = None

    def add(self, batch: xr.DataArray) -> None:
        """Take in a `batch` of arrays along the axis `recording`."""
        batch = batch.transpose("recording", ...)
        if self.first is None:
            self.first, self.labels = batch, {dim: {} for dim in batch.dims[1:]}
            empty = (0,) * len(self.labels)
            self.total, self.count = np.zeros(empty, dtype=complex), np.zeros(empty)
        places = []
        for dim, known in self.labels.items():
            places.append([known.setdefault(label, len(known)) for label in batch[dim].values.tolist()])
        growth = [(0, len(known) - size) for known, size in zip(self.labels.values(), self.total.shape, strict=True)]
        self.total, self.count = np.pad(self.total, growth), np.pad(self.count, growth)
        values = np.exp(2j * np.pi * batch.values / self._turn) if self._turn else batch.values
        self.total[np.ix_(*places)] += np.nan_to_num(values).sum(axis=0)
        self.count[np.ix_(*places)] += (~np.isnan(values)).sum(axis=0)

    @property
    def _turn(self) -> float:
        assert self.first is not None
        return full_turn(self.first.attrs["units"]) if self.first.attrs["combine"] == "circular" else 0

    def result(self) -> xr.DataArray:
        """The mean so far, circular for angles."""
        assert self.first is not None
        values = (
            np.angle(self.total) * self._turn / (2 * np.pi) % self._turn
            if self._turn
            else self.total.real / self.count.clip(1)
        )
        coords = {dim: (dim, list(known), self.first[dim].attrs) for dim, known in self.labels.items()}
        mean = xr.DataArray(
            np.where(self.count > 0, values, np.nan), coords, list(coords), self.first.name, self.first.attrs
        )
        return mean.sortby([dim for dim in mean.dims if mean[dim].dtype.kind == "f"])


class MeasureSummary:
    """The cohort's mean of the headline variable, each recording's own mean of it, and what was NaN.

    Recordings with the same labels are worked on together, since xarray charges by the call. Without `drawn`, only
    the counts are kept.
    """

    def __init__(self, drawn: bool) -> None:
        self.drawn, self.about, self.variable, self.observation = drawn, "", "", ""
        self.variables: pd.DataFrame | None = None
        self.mean, self.recordings = RunningMean(), 0
        self.people: list[pd.DataFrame] = []
        self.positions: dict[str, tuple[float, ...]] = {}
        self.reasons, self.categories, self.histories = Counter[str](), Counter[str](), Counter[str]()
        self.bands: dict[str, list[float]] = {}
        self.observations: list[float] = []
        self._batch: list[tuple[str, str, np.ndarray]] = []  # subject, level of the group, values
        self._layout: object = None
        self._example: tuple[xr.DataArray, Result] | None = None

    def add(self, result: Result, subject: str, level: str) -> None:
        """Take in the `result` of a `subject`, who has this `level` of the group."""
        if self.variables is None:
            self._describe(result)
        self.histories[json.dumps(result.info["steps"])] += 1
        if "band_low" in result.dataset.variables:
            names, *edges = (result.dataset.variables[f"band{end}"].values.tolist() for end in ("", "_low", "_high"))
            self.bands |= {name: [low, high] for name, low, high in zip(names, *edges, strict=True)}
        reasons, counts = (result.dataset.variables[name].values for name in ("reason", "n"))
        self.reasons.update(result.info["reasons"][code] for code in reasons[reasons > 0])
        if observed := counts[counts > 0].tolist():
            self.observations.append(float(statistics.median(observed)))
        if not self.drawn or self.variable not in result.variables:
            return
        variable = result.dataset.variables[self.variable]
        if variable.dtype == object:
            self.categories.update(label or "none" for label in variable.values.ravel())
        elif variable.size:
            self._add_numbers(result, subject, level)

    def _describe(self, first: Result) -> None:
        self.about, self.variable = first.info["summary"], first.info["headline"]
        self.observation = first["n"].attrs["units"]
        rows = [(name, first[name].attrs["units"], first[name].attrs["description"]) for name in first.variables]
        self.variables = pd.DataFrame(rows, columns=["variable", "unit", "definition"])

    def _add_numbers(self, result: Result, subject: str, level: str) -> None:
        variable, labels = self._by_period(result)
        layout = (variable.dims, labels, list(result.electrodes.items()))
        if layout != self._layout or len(self._batch) * variable.size > _BATCH_VALUES:
            self._flush()
            example = by_period(result.dataset[self.variable]).drop_vars(_COUNTS, errors="ignore")
            self._layout, self._example = layout, (example, result)
        self._batch.append((subject, level, variable.values))
        self.recordings += bool(np.isfinite(variable.values).any())

    def _by_period(self, result: Result) -> tuple[xr.Variable, dict[Any, list]]:
        """The headline by period, and the labels along its axes. A DataArray is made only to combine epochs."""
        dataset = result.dataset
        variable, coords = dataset.variables[self.variable], {name: dataset.variables[name] for name in dataset.coords}
        if "epoch" in variable.dims:
            combined = by_period(dataset[self.variable])
            variable, coords = combined.variable, dict(combined.coords.variables)
        labels = {}
        for name, coord in coords.items():
            if name not in _COUNTS and set(coord.dims) <= set(variable.dims):
                labels[name] = coord.values.tolist()
        return variable, labels

    def _flush(self) -> None:
        if not self._batch or self._example is None:
            return
        (example, result), names = self._example, self._example[1].electrodes
        subjects, levels, values = zip(*self._batch, strict=True)
        self._batch = []
        batch = xr.DataArray(
            np.stack(values), example.coords, ("recording", *example.dims), example.name, example.attrs
        )
        batch = by_electrode(for_display(result.info, batch), result)
        site = next((dim for dim in ("pair", "channel") if dim in batch.dims), None)
        overall = mean_over(batch, site) if site else batch
        if any(example[dim].dtype.kind in "fi" for dim in example.dims if dim != site):
            self.mean.add(overall)
            return
        self.mean.add(regions.square(batch, list(names.values())) if site == "pair" else batch)
        if site == "channel" and not set(names.values()) <= set(self.positions):
            self.positions |= {names[name]: xyz for name, xyz in result.montage.positions.items()}
        if batch.attrs.get("symmetry") != "antisymmetric":  # a mean over signed pairs would depend on channel order
            table, each = tidy(overall), overall.size // len(subjects)
            self.people.append(table.assign(_subject=np.repeat(subjects, each), _level=np.repeat(levels, each)))

    def missing_values(self) -> pd.DataFrame:
        """Each reason for NaN, with the number of channels or pairs, in each period or epoch, that it concerns."""
        return pd.DataFrame(self.reasons.most_common(), columns=["reason", "places"])

    def figures(self, group: str | None, recordings: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """Caption to figure. `group` names the levels, and the facts of the `recordings` order the periods."""
        self._flush()
        if not self.recordings:
            return {}
        mean = self.mean.result()
        periods = in_time_order(mean["period"].values.tolist(), period_starts(recordings))
        periods = [period for period in periods if mean.sel(period=period).count()] or periods
        mean = mean.sel(period=periods if len(periods) > 1 else periods[0])
        name, figures = mean.attrs["long_name"], {}
        has_sites = bool({"ch1", "channel"} & set(mean.dims)) and mean.sizes.get("channel") != 1
        if mean.size > 1 and (has_sites or not self.people):
            caption = f"{capital(name)}, mean of the cohort. It rests on {counted(self.recordings, 'recording')}."
            figures[caption] = plot_array(mean, self.positions)
        if self.people and (self.recordings > 1 or (mean.size > 1 and not has_sites)):
            averaged = " Each is averaged over its channels or pairs." if has_sites else ""
            marks, figure = self._of_each(mean, periods, group)
            figures[f"{capital(name)} of each recording.{averaged} {marks}"] = figure
        return figures

    def _of_each(self, mean: xr.DataArray, periods: list[str], group: str | None) -> tuple[str, Any]:
        """A figure with a dot for each recording, after a sentence on its other marks."""
        table = pd.concat(self.people, ignore_index=True)
        table = table[table["period"].isin(periods)]
        table = table.sort_values("period", key=lambda column: column.map(periods.index), kind="stable")
        if group:
            table["_level"] = table["_level"].replace("", f"no {group}")
        by = [str(dim) for dim in mean.dims if dim not in ("ch1", "ch2", "channel")]
        if mean.attrs["combine"] == "circular":
            table[self.variable] *= 360 / full_turn(mean.attrs["units"])
            parts = {cell_name(cell, by): rows for cell, rows in cells_of(table, by)}
            return "Arrows are mean directions.", polar_plot(parts, self.variable, "_level")
        label = with_unit(mean.attrs["long_name"], mean.attrs["units"])
        is_paired = group and table.groupby("_subject")["_level"].nunique().max() > 1
        dots = strip_plot(table, self.variable, label, group and "_level", by, "_subject" if is_paired else None)
        return "Bars are medians.", dots
