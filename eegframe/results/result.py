"""The result of one measure on one recording."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np
import pandas as pd
import xarray as xr

import eegframe
from eegframe.errors import DataError, listing, suggestion
from eegframe.files import PathLike, write_whole
from eegframe.notebooks import summary_html
from eegframe.recordings.channels.montage import Montage
from eegframe.recordings.recording import Recording
from eegframe.results import regions
from eegframe.settings import checked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from eegframe.plots.figures import Target

_COLUMNS = {
    "epoch": ("period", "epoch", "onset", "percent"),
    "pair": ("ch1", "ch2"),
    "region_pair": ("region1", "region2"),
}


@attrs.frozen(eq=False, repr=False)
class Result:
    """The values of one measure on one recording, with their units, counts, settings and notes.

    `result["coh"]` gives a variable as an xarray DataArray, and `result["n"]` the observations behind each value.

    Args:
        dataset: All the variables, as an xarray Dataset.
        info: The settings, steps, notes, channels and how much was kept, as plain values.
        events: The table of events, if the measure is a detector.
        version: The version of eegframe that computed it.
    """

    dataset: xr.Dataset
    info: Mapping[str, Any]
    _events: pd.DataFrame | None = None
    version: str = attrs.field(default=eegframe.__version__, kw_only=True)

    @property
    def variables(self) -> list[str]:
        """The names of the variables."""
        return [str(name) for name in self.dataset.data_vars]

    @property
    def by(self) -> Literal["period", "epoch"]:
        """Whether there is a row for each `period` or for each `epoch`."""
        return "epoch" if "epoch" in self.dataset.dims else "period"

    @property
    def notes(self) -> list[str]:
        """Every repair, assumption and doubt met on the way from the file to these values."""
        return list(self.info["notes"])

    @property
    def settings(self) -> dict[str, Any]:
        """The measure's settings, spelled as in a study file."""
        return dict(self.info["settings"])

    @property
    def periods(self) -> pd.DataFrame:
        """Each named `period`, with its `start` and `stop` in seconds and the markers that put it there."""
        return pd.DataFrame(self.info["periods"], columns=["period", "start", "stop", "start_from", "stop_from"])

    @property
    def coverage(self) -> pd.DataFrame:
        """What each period's values rest on, to set beside a variable's `depends_on`.

        Returns:
            A row for each `period`. `seconds` is the time analysed, as a mean over the channels used. `rejected` is
            the share of the selected time that was lost, from 0 to 1, as a mean over all the measure's channels.
            `sfreq` is their lowest sampling rate in Hz, and `channels` is a tuple of those that gave any signal.
            What an older or imported result does not record is NaN.
        """
        rows = (self.info["kept"] or {}).get("coverage")
        if rows is None:
            rates = [facts["sfreq"] for facts in self.info["channels"].values() if facts["sfreq"]]
            known = {"sfreq": min(rates, default=None), "channels": list(self.info["channels"])}
            rows = [{"period": period, **known} for period in dict.fromkeys(self.dataset["period"].values)]
        table = pd.DataFrame(rows, columns=["period", "seconds", "rejected", "sfreq", "channels"])
        table["channels"] = table["channels"].map(tuple)
        return table.astype({"seconds": float, "rejected": float, "sfreq": float})

    def depends_on(self, variable: str | None = None) -> tuple[str, ...]:
        """The nuisances that move a variable's expected value, as its `Output` declares them.

        Args:
            variable: The variable's name; by default the headline.

        Returns:
            Any of `length`, `rejected`, `rate`, `noise` and `channels`. Older results declare none.
        """
        declared = self[variable or self.info["headline"]].attrs.get("depends_on", "")
        return tuple(declared.split(",")) if declared else ()

    @property
    def has_events(self) -> bool:
        """Whether the measure looks for events, even if it found none."""
        return self._events is not None

    @property
    def events(self) -> pd.DataFrame:
        """One row per event; empty if there are none, or if the measure is no detector."""
        empty = {"channel": np.empty(0, dtype=object), "onset": np.empty(0), "duration": np.empty(0)}
        return pd.DataFrame(empty) if self._events is None else self._events.copy()

    @property
    def montage(self) -> Montage:
        """The types, electrodes, references, positions and regions of the channels that were measured."""

        def known(fact: str) -> dict[str, Any]:
            return {name: facts[fact] for name, facts in self.info["channels"].items() if facts[fact]}

        facts = {f"{fact}s": known(fact) for fact in ("type", "electrode", "reference", "position")}
        return Montage(regions={region: names for region, names in self.info["regions"].items() if names}, **facts)

    @property
    def electrodes(self) -> dict[str, str]:
        """Each channel's electrode where that is unambiguous, else its name: `EEG T3-A2` here meets `T7` elsewhere."""
        found = {name: facts["electrode"] for name, facts in self.info["channels"].items()}
        counts = Counter(found.values())
        return {name: electrode if electrode and counts[electrode] == 1 else name for name, electrode in found.items()}

    @property
    def reasons(self) -> pd.DataFrame:
        """Why values are NaN: one row for each channel or pair, in each period or epoch, that has any."""
        return pd.DataFrame(self._plain_tables(["reason"])["reason"])

    def _plain_tables(self, names: Sequence[str]) -> dict[str, dict[str, np.ndarray]]:
        """Each variable's tidy table as plain arrays: a study of many short recordings cannot afford a frame for each.

        Variables that have the same axes share their columns of labels. `reason` is in words, and only where given.
        """
        variables, coords = self.dataset.variables, set(self.dataset.coords)
        labels, tables = {}, {}
        for name in names:
            variable = variables[name]
            if variable.dims not in labels:
                labels[variable.dims] = _label_columns(variable, coords, variables)
            tables[name] = labels[variable.dims] | {name: _flat(variable, variable)}
        if columns := tables.get("reason"):
            has_reason = columns["reason"] > 0
            columns["reason"] = np.array(self.info["reasons"], dtype=object)[columns["reason"]]
            tables["reason"] = {name: values[has_reason] for name, values in columns.items()}
        return tables

    def __getitem__(self, variable: str) -> xr.DataArray:
        if variable not in (*self.variables, "n"):
            raise DataError(
                f"{self.info['measure']} has no {variable!r}. {suggestion(variable, [*self.variables, 'n'])}"
            )
        return self.dataset[variable]

    def __repr__(self) -> str:
        sizes = ", ".join(f"{size} {dim}{'' if size == 1 else 's'}" for dim, size in self.dataset.sizes.items())
        lines = [f"<Result of {self.info['measure']}: {sizes}>"]
        lines += [f"  {name}: {_digest(self[name])}" for name in (*self.variables, "n")]
        if self.has_events:
            lines.append(f"  events: {len(self.events)}")
        lines += [f"  NaN in {count} place(s): {why}" for why, count in self.reasons["reason"].value_counts().items()]
        return "\n".join(lines + [f"  note: {note}" for note in self.notes])

    def _repr_html_(self) -> str:
        facts = {
            "Measure": self.info["summary"],
            "Axes": listing(f"{dim} ({size})" for dim, size in self.dataset.sizes.items()),
            "Events": len(self.events) if self.has_events else None,
        }
        values = [(name, _digest(self[name])) for name in (*self.variables, "n")]
        tables = {
            "Variables": pd.DataFrame(values, columns=["variable", "values"]),
            "Data analysed": self.coverage.drop(columns="channels"),
            "Reasons for NaN": self.reasons["reason"].value_counts().reset_index(),
            "Notes": pd.DataFrame({"note": self.notes}),
        }
        return summary_html(f"Result of {self.info['measure']}", facts, tables)

    def table(self, *variables: str) -> pd.DataFrame:
        """Lay variables out as a tidy table, with one row for each value.

        Args:
            *variables: Their names, or `n`. By default, all that have the axes of the first.

        Returns:
            A column for each label, such as `period`, `channel` and `band`, and one for each variable.
        """
        first = self[variables[0] if variables else self.variables[0]]
        names = variables or [name for name in self.variables if self[name].dims == first.dims]
        widest = max((self[name] for name in names), key=lambda array: array.ndim)
        if unfit := [name for name in names if not set(self[name].dims) <= set(widest.dims)]:
            raise DataError(f"{listing(unfit)} and {widest.name} have different axes. Ask for a table of each.")
        columns = {name: _flat(self[name].variable, widest) for name in names}
        return tidy(widest).iloc[:, :-1].assign(**columns)

    def select(self, variable: str | None = None, **labels: Any) -> xr.DataArray:
        """Take one variable at some labels.

        Args:
            variable: The variable's name; by default the headline.
            **labels: One label for some of its axes, such as `band="alpha"` or `period="emergence"`.

        Returns:
            The values along the remaining axes. A lone period is dropped.
        """
        array = self[variable or self.info["headline"]]
        for dim, label in labels.items():
            if dim not in array.dims:
                raise DataError(f"{array.name} has no axis {dim!r}. {suggestion(dim, array.dims)}")
            if label not in array[dim].values:
                raise DataError(f"{array.name} has no {dim} {label!r}. {suggestion(label, array[dim].values)}")
            array = array.sel({dim: label})
        return array.squeeze("period") if array.sizes.get("period") == 1 else array

    def matrix(self, variable: str | None = None, **labels: Any) -> pd.DataFrame:
        """Lay a pair variable out as a square, mirrored as its symmetry says.

        Args:
            variable: The variable's name; by default the headline.
            **labels: One label for some of its axes, such as `band="alpha"` or `period="emergence"`.

        Returns:
            `ch1` in the rows and `ch2` in the columns. Pairs that were not computed are NaN.
        """
        array = self.select(variable, **labels)
        array = array.squeeze([dim for dim, size in array.sizes.items() if size == 1 and dim != "pair"])
        if array.dims != ("pair",):
            raise DataError(
                f"{array.name} has the axes {listing(array.dims)}. Choose until only pair is left: band=..."
            )
        return regions.square(array, list(self.info["channels"])).to_pandas()

    def by_region(self, variable: str | None = None, how: Literal["mean", "median"] = "mean") -> pd.DataFrame:
        """Combine a variable over the channels of each region, or over the pairs that join two regions.

        Args:
            variable: The variable's name; by default the headline.
            how: `mean` or `median`. Angles always take their circular mean.

        Returns:
            A tidy table with `region`, or with `region1` and `region2`. Signed values are seen from `region1`.
        """
        how = checked(how, Literal["mean", "median"], "how")
        return tidy(regions.over_regions(self[variable or self.info["headline"]], self.info["regions"], how))

    def annotate(self, recording: Recording, label: str, per_channel: bool = True) -> Recording:
        """Add the events to a recording, so that an `Epoching` can include or exclude them.

        Args:
            recording: The recording to annotate.
            label: The label that the events get.
            per_channel: Whether each event concerns only the channel it was found in. False makes it count for all.

        Returns:
            A new recording.
        """
        events = self.events.drop_duplicates([name for name in ("channel", "onset") if name in self.events])
        channels = events["channel"].to_numpy() if per_channel and "channel" in events else ""
        annotated = recording.annotate(events["onset"], events["duration"], label, channels)
        # The record that a detector looked lets an Epoching tell "none found" from a misspelt label.
        return attrs.evolve(annotated, fitted={label: {"events": len(events)}, **annotated.fitted})

    def plot(self, variable: str | None = None, *, ax: "Target" = None, **labels: Any) -> "Figure":
        """Draw a figure that suits a variable's axes: matrices, spectra, scalp maps or a time course.

        Frequencies beyond a filter's cut-off, or in a notch, are left out.

        Args:
            variable: The variable's name; by default the headline.
            ax: The Matplotlib axes to draw in; by default those of a new pyplot figure. Several panels divide the room
                of one, or take one each from a list.
            **labels: One label for some of its axes, such as `band="alpha"` or `period="emergence"`.

        Returns:
            A Matplotlib figure.
        """
        from eegframe.plots.arrays import plot_array
        from eegframe.plots.screen import shown
        from eegframe.results.display import for_display

        array = for_display(self.info, self.select(variable, **labels))
        if "pair" in array.dims and set(array.dims) <= {"pair", "band", "period"}:
            array = regions.square(array, list(self.info["channels"]))
        return shown(plot_array(array, self.montage.positions if "channel" in array.dims else {}, ax), ax)

    def heatmap(self, variable: str | None = None, *, ax: "Target" = None, **labels: Any) -> "Figure":
        """Draw a variable by epoch and band as a time-frequency map, averaged over channels or pairs.

        Args:
            variable: The variable's name; by default the headline.
            ax: The Matplotlib axes to draw in; by default those of a new pyplot figure. Several panels divide the room
                of one, or take one each from a list.
            **labels: One label for some of its axes, such as `band="alpha"` or `period="emergence"`.

        Returns:
            A Matplotlib figure.
        """
        from eegframe.plots.arrays import band_map
        from eegframe.plots.screen import shown
        from eegframe.results.display import for_display

        array = for_display(self.info, self.select(variable, **labels))
        if set(array.dims) - {"channel", "pair"} != {"epoch", "band"} or not array.size:
            raise DataError(f"{array.name} has the axes {listing(array.dims)}; a heatmap needs epochs and bands.")
        return shown(band_map(array, ax), ax)

    def explore(
        self, variable: str | None = None, sites: Sequence[Any] | None = None, path: PathLike | None = None
    ) -> Any:
        """Draw a variable by epoch and frequency as a zoomable map, with the periods and their markers.

        Args:
            variable: The variable's name; by default the headline.
            sites: A panel for each channel or region, or pair of them, such as `[("frontal", "parietal")]`.
            path: An HTML file in which to save it as a page that works offline.

        Returns:
            A Bokeh layout.
        """
        from eegframe.results.figures import explore

        return explore(self, variable, sites, path)

    def save(self, path: PathLike) -> None:
        """Write the result as a netCDF file, which appears whole or not at all.

        Args:
            path: The file, by convention ending in `.nc`.
        """
        write_whole(path, self._encoded())

    def _encoded(self) -> bytes:
        """The content of the result's file."""
        from eegframe.results import storage  # h5py is slow to load

        return storage.encoded(self.dataset, self.info, self._events, self.version)

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        """Read a result that `save` or a study wrote.

        Args:
            path: The netCDF file.

        Returns:
            The result, with its events and notes.
        """
        from eegframe.results import storage

        dataset, info, events, version = storage.load(path)
        return cls(dataset, info, events, version=version)


def tidy(array: xr.DataArray) -> pd.DataFrame:
    """One row per value, with a column for each label."""
    columns: dict[Any, np.ndarray] = _label_columns(array.variable, array.coords, array.coords.variables)
    return pd.DataFrame(columns | {array.name: _flat(array.variable, array.variable)})


def _label_columns(
    variable: xr.Variable, labels: Container[Any], variables: Mapping[Any, xr.Variable]
) -> dict[str, np.ndarray]:
    """A column for each label of a flattened variable. `labels` says which of `variables` are such."""
    columns = {}
    for dim in map(str, variable.dims):
        for label in _COLUMNS.get(dim, (dim,)):
            if label in labels:
                columns[label] = _flat(variables[label], variable)
    return columns


def _flat(variable: xr.Variable, like: xr.DataArray | xr.Variable) -> np.ndarray:
    """A variable repeated along the axes of another and flattened. An empty text becomes None, as tables expect."""
    values, dims, all_dims = variable.values, variable.dims, like.dims
    if dims == all_dims:
        values = values.flatten()
    else:
        order = [dims.index(dim) for dim in all_dims if dim in dims]
        shape = [size if dim in dims else 1 for dim, size in zip(all_dims, like.shape, strict=True)]
        values = np.full(like.shape, values.transpose(order).reshape(shape)).ravel()
    if values.dtype == object:
        values[values == ""] = None
    return values


def _digest(array: xr.DataArray) -> str:
    """A variable's values in a few words, for the result's repr."""
    values = array.values.ravel()
    if values.dtype == object:
        return listing(f"{label or 'missing'} ({count})" for label, count in pd.Series(values).value_counts().items())
    values = values[~np.isnan(values)]
    if not len(values):
        return "no values"
    return (
        f"median {np.median(values):.3g}, from {values.min():.3g} to {values.max():.3g} {array.attrs['units']}".strip()
    )
