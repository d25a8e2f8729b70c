"""From a measure's bare arrays to a result that explains itself."""

import functools
import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from eegframe.measures.engine.selection import Selection, Values
from eegframe.measures.engine.sites import Sites
from eegframe.recordings.channels.montage import Montage
from eegframe.recordings.epoching.epoching import Epoching
from eegframe.results.datasets import dataset_of, wrapped
from eegframe.results.outputs import Output
from eegframe.results.result import Result
from eegframe.settings import describe

if TYPE_CHECKING:
    from eegframe.measures.bases.measure import Measure

RESERVED = (
    "period",
    "epoch",
    "onset",
    "channel",
    "pair",
    "ch1",
    "ch2",
    "band",
    "freq",
    "lag",
    "n",
    "reason",
    "subject",
)
_AXIS_UNITS = {"freq": "Hz", "lag": "s"}


def labelled(measure: "Measure", selection: Selection, values: Values, epoching: Epoching) -> Result:
    """The filled arrays as a result, with their axes, settings and history."""
    sites, recording = selection.sites, selection.recording
    variables = {
        name: _variable(values.arrays[name], selection.by, output.per or sites.kind, output)
        for name, output in values.outputs.items()
    }
    n = _variable(values.n, selection.by, sites.kind, _plain_output(measure.observation))
    reason = _variable(values.reason, selection.by, sites.kind, _plain_output(""))
    labels = _row_coords(selection) | site_coords(sites) | axis_coords(values.axes)
    coords = labels | {"n": n, "reason": reason}
    info = {
        "measure": type(measure).__name__,
        "summary": _summary(type(measure)),  # type: ignore[arg-type]
        "headline": measure.headline if measure.headline in variables else next(iter(variables)),
        "settings": describe(measure),
        "epoching": describe(epoching),
        "steps": list(recording.history),
        "notes": list(dict.fromkeys([*recording.notes, *selection.epochs.notes, *values.notes])),
        "reasons": values.reasons,
        "kept": selection.epochs.summary(selection.channels, selection.lost_time()),
        "periods": selection.epochs.period_records,
        "markers": epoching.markers(recording),
        "fitted": recording.fitted,
        "details": describe(values.details),
        **site_facts(sites, recording.montage),
    }
    return Result(dataset_of(variables, coords), describe(info), values.events)


@functools.lru_cache(maxsize=64)
def _summary(measure: type) -> str:
    first_paragraph, _, _ = (inspect.getdoc(measure) or "").partition("\n\n")
    return first_paragraph.replace("\n", " ")


@functools.lru_cache(maxsize=64)
def _plain_output(unit: str) -> Output:
    return Output(unit)


def site_facts(sites: Sites, montage: Montage) -> dict[str, Any]:
    """What a result stores of its channels and regions."""
    facts = ("electrode", "reference", "type", "sfreq", "position", "negative_gain", "highpass", "lowpass", "notch")
    names = set(sites.names)
    channels, regions = {}, {}
    for channel in sites.channels:
        channels[channel.name] = {fact: getattr(channel, fact) for fact in facts}
    for region, members in montage.regions.items():
        regions[region] = [name for name in members if name in names]
    return {"channels": channels, "regions": regions}


def _variable(array: np.ndarray, by: str, kind: str, output: Output) -> xr.Variable:
    attributes = {"units": output.unit, "description": output.about, "combine": output.combine, "scale": output.scale}
    attributes["depends_on"] = ",".join(output.depends_on)
    attributes |= {"symmetry": output.symmetry} if kind == "pair" else {}
    if output.labels:
        texts = np.array([*output.labels, output.missing], dtype=object)
        array, attributes["combine"] = texts[np.nan_to_num(array, nan=-1).astype(int)], "mode"
    if kind == "recording":
        return wrapped((by, *output.dims), array[:, 0], attributes)
    return wrapped((by, kind, *output.dims), array, attributes)


def _texts(values: Any) -> np.ndarray:
    return np.array(list(values), dtype=object)


def _row_coords(selection: Selection) -> dict[str, Any]:
    epochs = selection.epochs
    if selection.by == "period":
        return {"period": wrapped("period", _texts(epochs.periods))}
    kept = np.flatnonzero(epochs.kept)
    coords = {"period": _texts(epochs.periods)[epochs.period[kept]], "onset": epochs.onset[kept]}
    coords |= {"epoch_duration": epochs.duration[kept], "epoch_segment": epochs.segment[kept]}
    coords |= {"percent": epochs.percent()[kept]} if epochs.period_records else {}
    return {"epoch": wrapped("epoch", kept)} | {name: wrapped("epoch", values) for name, values in coords.items()}


def site_coords(sites: Sites) -> dict[str, Any]:
    """The coordinates that name the channels and pairs."""
    names = _texts(sites.names)
    coords = {"channel": wrapped("channel", names)}
    if sites.kind == "pair":
        coords |= {"ch1": wrapped("pair", names[sites.first]), "ch2": wrapped("pair", names[sites.second])}
    return coords


def axis_coords(axes: Mapping[str, Any]) -> dict[str, Any]:
    """The coordinates of the further axes. A mapping of bands also gives their edges."""
    coords: dict[str, Any] = {}
    for name, labels in axes.items():
        if isinstance(labels, Mapping):
            low, high = np.array(list(labels.values()), dtype=float).T
            coords[f"{name}_low"] = wrapped(name, low, {"units": "Hz"})
            coords[f"{name}_high"] = wrapped(name, high, {"units": "Hz"})
        array = np.array(list(labels))
        unit = _AXIS_UNITS.get(name.rpartition("_")[2])
        coords[name] = wrapped(
            name, _texts(labels) if array.dtype.kind == "U" else array, {"units": unit} if unit else {}
        )
    return coords
