"""Results as netCDF files. Nothing in them is code, so opening one runs nothing."""

import io
import json
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import pandas as pd
import xarray as xr

from eegframe.errors import FileError
from eegframe.files import PathLike, check_version, existing
from eegframe.results.datasets import dataset_of, wrapped
from eegframe.results.forms import Form, place_of, place_of_text
from eegframe.results.netcdf import INFO, netcdf

FORMAT_VERSION = 1
_EVENT = "event__"
_SMALL = 1 << 18  # bytes; in a larger file the numbers take longer to read than the structure


class _Stored(NamedTuple):
    """What a file holds. `info` and `layout` are JSON."""

    info: str
    layout: str
    version: str
    arrays: dict[str, np.ndarray]


# The forms of the last small files that HDF5 had to read, each with what that file held.
_recent: deque[tuple[Form, _Stored]] = deque(maxlen=8)


def encoded(dataset: xr.Dataset, info: Mapping[str, Any], events: pd.DataFrame | None, version: str) -> bytes:
    """The content of the file for the parts of a result."""
    variables = dict(dataset.variables)
    if events is not None:
        variables |= {f"{_EVENT}{name}": wrapped("event", column.to_numpy()) for name, column in events.items()}
    layout = {name: (variable.dims, variable.attrs) for name, variable in variables.items()}
    about = {
        "format": "eegframe result",
        "format_version": FORMAT_VERSION,
        "eegframe_version": version,
        "layout": json.dumps({"variables": list(dataset.data_vars), "all": layout}),
    }
    return netcdf(variables, list(dataset.coords), about, json.dumps(info))


def load(path: PathLike) -> tuple[xr.Dataset, dict[str, Any], pd.DataFrame | None, str]:
    """Through h5py and the stored layout: asking netCDF for each variable's dimensions takes ten times as long."""
    file = existing(path)
    try:
        stored = _read_small(file) if file.stat().st_size <= _SMALL else _read_large(file)
        info, layout = json.loads(stored.info), json.loads(stored.layout)
        found = {name: wrapped(dims, stored.arrays[name], about) for name, (dims, about) in layout["all"].items()}
        events = {name.removeprefix(_EVENT): found.pop(name).values for name in list(found) if name.startswith(_EVENT)}
        dataset = dataset_of({name: found.pop(name) for name in layout["variables"]}, found)
    except FileError:
        raise
    except Exception as error:  # HDF5 reports damage as any of several errors
        raise FileError(f"{file.name} is damaged or is not an eegframe result. Compute it again.") from error
    return dataset, info, pd.DataFrame(events) if events else None, stored.version


def _read_large(path: Path) -> _Stored:
    with h5py.File(path, locking=False) as file:
        return _read(file, path.name)


def _read_small(path: Path) -> _Stored:
    """A file that has the form of a recent one is read off that form, without HDF5."""
    content = path.read_bytes()
    for form, example in tuple(_recent):  # a copy, since another thread may add to it
        if entries := form.entries(content):
            return _like(example, entries)
    with h5py.File(io.BytesIO(content)) as file:
        stored = _read(file, path.name)
        numbers = [name for name, values in stored.arrays.items() if values.dtype != object]
        places = {name: place_of(h5py.h5d.open(file.id, name.encode())) for name in numbers}
    if new_form := Form.of(content, places | {INFO: place_of_text(stored.info.encode(), content)}):
        copies = {name: values.copy() for name, values in stored.arrays.items()}
        _recent.appendleft((new_form, stored._replace(arrays=copies)))
    return stored


def _like(example: _Stored, entries: Mapping[str, bytes]) -> _Stored:
    """What a file of the example's form holds: its own numbers and `info`, and copies of the example's texts."""
    arrays = {}
    for name, values in example.arrays.items():
        own = np.ndarray(values.shape, values.dtype, entries[name]) if name in entries else values
        arrays[name] = own.copy()
    return _Stored(entries[INFO].decode(), example.layout, example.version, arrays)


def _read(file: h5py.File, name: str) -> _Stored:
    about = file.attrs
    check_version(about["format_version"], FORMAT_VERSION, name)
    layout = about["layout"]
    arrays = {variable: _values(file, variable) for variable in json.loads(layout)["all"]}
    return _Stored(about["info"], layout, str(about["eegframe_version"]), arrays)


def _values(stored: h5py.File, name: str) -> np.ndarray:
    item = h5py.h5d.open(stored.id, name.encode())
    values = np.empty(item.shape, item.dtype)
    if values.size:
        item.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    if values.dtype == np.int8 and h5py.h5a.exists(item, b"dtype"):  # how netCDF holds booleans
        return values.view(bool)
    if values.dtype != object:
        return values
    return np.array([text.decode() for text in values.ravel().tolist()], dtype=object).reshape(values.shape)
