"""Making xarray's objects from plain arrays, without the checks that take longer than a short recording's measure."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex


def wrapped(dims: Any, array: np.ndarray, attributes: Mapping[str, Any] | None = None) -> xr.Variable:
    """An array as a variable. Unless told that it is a plain one, xarray loads Dask to ask, which is slow."""
    return xr.Variable(dims, array, attributes, fastpath=True)


def dataset_of(variables: Mapping[str, xr.Variable], coords: Mapping[str, xr.Variable]) -> xr.Dataset:
    """What `xr.Dataset(variables, coords)` gives. The variables are not copied, and must belong to nothing else."""
    everything: dict[Any, xr.Variable] = {**variables, **coords}
    if _need_no_merging(variables, coords):
        with suppress(AttributeError, TypeError):  # xarray does not promise to keep this shortcut
            indexes: dict[Any, Any] = {}
            for name, labels in coords.items():
                if labels.dims == (name,):
                    index = indexes[name] = _index(name, labels.data)
                    everything |= index.create_variables({name: labels})
            return xr.Dataset._construct_direct(everything, set(coords), indexes=indexes)
    return xr.Dataset(variables, coords)


def _need_no_merging(variables: Mapping[str, xr.Variable], coords: Mapping[str, xr.Variable]) -> bool:
    """A variable that has the name of an axis or of a coordinate is for xarray to settle or to refuse."""
    taken = set[Any](coords)
    for variable in variables.values():
        taken.update(variable.dims)
    return taken.isdisjoint(variables)


def _index(name: str, labels: np.ndarray) -> PandasIndex:
    return PandasIndex(pd.Index(labels, dtype=labels.dtype, name=name), name, labels.dtype, fastpath=True)
