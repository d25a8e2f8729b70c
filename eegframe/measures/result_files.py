"""Results as netCDF files. Nothing in them is code, so opening one runs nothing."""

import json
from collections.abc import Mapping
from typing import Any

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
    stored.attrs |= {"info": json.dumps(info), "order": json.dumps([*dataset.data_vars, *columns])}
    # Made in memory first: HDF5 does not survive a full disk.
    content = stored.to_netcdf(engine="h5netcdf")
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def load(path: PathLike) -> tuple[xr.Dataset, dict[str, Any], pd.DataFrame | None, str]:
    file = existing(path)
    try:
        stored = xr.load_dataset(file, engine="h5netcdf", decode_times=False, decode_timedelta=False)
        check_version(stored.attrs["format_version"], FORMAT_VERSION, file.name)
        info, order, version = (
            json.loads(stored.attrs["info"]),
            json.loads(stored.attrs["order"]),
            stored.attrs["eegframe_version"],
        )
        texts = {name: v.astype(object) for name, v in stored.variables.items() if v.dtype.kind in "UT"}
        variables = {name: texts.get(name, stored[name].variable) for name in order}
        coords = {name: texts.get(name, coord.variable) for name, coord in stored.coords.items()}
        events = {name.removeprefix(_EVENT): variables.pop(name).values for name in order if name.startswith(_EVENT)}
    except FileError:
        raise
    except Exception as error:  # HDF5 reports damage as any of several errors
        raise FileError(f"{file.name} is damaged or is not an eegframe result. Compute it again.") from error
    return xr.Dataset(variables, coords), info, pd.DataFrame(events) if events else None, version
