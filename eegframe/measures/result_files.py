"""Results as netCDF files. Nothing in them is code, so opening one runs nothing."""

import io
import json
from collections.abc import Mapping
from typing import Any

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import xarray as xr

from eegframe.errors import FileError
from eegframe.files import PathLike, atomic, check_version, existing

FORMAT_VERSION = 1
_EVENT = "event__"


def save(
    dataset: xr.Dataset, info: Mapping[str, Any], events: pd.DataFrame | None, version: str, path: PathLike
) -> None:
    columns = (
        {} if events is None else {f"{_EVENT}{name}": ("event", column.to_numpy()) for name, column in events.items()}
    )
    stored = dataset.assign(columns)
    texts = {name: v.astype(str) for name, v in stored.variables.items() if v.dtype == object or v.dtype.kind == "T"}
    stored = stored.assign({name: v for name, v in texts.items() if name in stored.data_vars})
    stored = stored.assign_coords({name: v for name, v in texts.items() if name in stored.coords})
    stored.attrs = {"format": "eegframe result", "format_version": FORMAT_VERSION, "eegframe_version": version}
    layout = {name: (stored[name].dims, stored[name].attrs) for name in (*dataset.variables, *columns)}
    stored.attrs |= {
        "info": json.dumps(info),
        "layout": json.dumps({"variables": list(dataset.data_vars), "all": layout}),
    }
    content = io.BytesIO()  # in memory first: HDF5 does not survive a full disk
    with h5netcdf.File(content, "w") as file:  # `to_netcdf` would ask any running Dask scheduler for a lock
        stored.dump_to_store(xr.backends.H5NetCDFStore(file, mode="w", lock=False))
    with atomic(path) as scratch:
        scratch.write_bytes(content.getbuffer())


def load(path: PathLike) -> tuple[xr.Dataset, dict[str, Any], pd.DataFrame | None, str]:
    """Through h5py and the stored layout: asking netCDF for each variable's dimensions takes ten times as long."""
    file = existing(path)
    try:
        with h5py.File(file, locking=False) as stored:
            check_version(stored.attrs["format_version"], FORMAT_VERSION, file.name)
            info, layout = json.loads(stored.attrs["info"]), json.loads(stored.attrs["layout"])
            found = {
                name: xr.Variable(dims, _values(stored, name), about) for name, (dims, about) in layout["all"].items()
            }
            version = str(stored.attrs["eegframe_version"])
        events = {name.removeprefix(_EVENT): found.pop(name).values for name in list(found) if name.startswith(_EVENT)}
        dataset = xr.Dataset({name: found.pop(name) for name in layout["variables"]}, found)
    except FileError:
        raise
    except Exception as error:  # HDF5 reports damage as any of several errors
        raise FileError(f"{file.name} is damaged or is not an eegframe result. Compute it again.") from error
    return dataset, info, pd.DataFrame(events) if events else None, version


def _values(stored: h5py.File, name: str) -> np.ndarray:
    item = h5py.h5d.open(stored.id, name.encode())
    values = np.empty(item.shape, item.dtype)
    if values.size:
        item.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    if values.dtype != object:
        return values
    return np.array([text.decode() for text in values.ravel().tolist()], dtype=object).reshape(values.shape)
