"""Labelled arrays as a netCDF-4 file, which is HDF5 with a dimension scale for each axis.

h5netcdf writes the same, but rereads every axis for every variable: that took longer than most measures do.
"""

import functools
import hashlib
import io
import json
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import h5py
import numpy as np
import xarray as xr

from eegframe.results.forms import Form, place_of, place_of_text

INFO = "/info"  # the name of its place in a form; no variable's name has a slash
_INFO_STEP = 1024  # bytes
_LONGEST_KEPT = 1 << 15  # characters of an outline; longer ones list events or epochs, and seldom come again
_UNLABELLED = "This is a netCDF dimension but not a netCDF variable."  # the format's own marker


def netcdf(
    variables: Mapping[Any, xr.Variable], coords: Collection[Hashable], about: Mapping[str, Any], info: str
) -> bytes:
    """The content of a file. It is made in memory, since HDF5 does not survive a full disk.

    Args:
        variables: The arrays by name.
        coords: The names of those that are labels.
        about: The file's attributes, as plain values.
        info: One more attribute, in JSON. It is padded with spaces, so that many files can share a form.
    """
    room = (len(info) // _INFO_STEP + 1) * _INFO_STEP
    entries: dict[str, bytes | memoryview] = {INFO: info.encode("ascii").ljust(room)}
    outlines = {}
    for name, variable in variables.items():
        values = variable.values
        outline = outlines[name] = {"dims": variable.dims, "shape": values.shape, "about": variable.attrs}
        if _is_text(values):
            outline["texts"] = values.astype(str).ravel().tolist()
        else:
            outline["type"] = values.dtype.str
            entries[name] = values.ravel().data  # no copy, since a result can be large
    whole = json.dumps({"variables": outlines, "coords": list(coords), "about": about, "room": room})
    form = _kept_form(whole) if len(whole) <= _LONGEST_KEPT else _form(whole)
    return form.filled(entries)


def _form(outline: str) -> Form:
    """The form for an outline in JSON. It follows from that text alone, so a kept one gives the same bytes."""
    parts = json.loads(outline)
    variables = parts["variables"]
    # A digest of all the other texts cannot be among them, and so marks the place of `info`.
    marker = hashlib.sha256(outline.encode()).hexdigest().ljust(parts["room"])
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        _describe(file, {**parts["about"], "info": marker})
        stored = {name: _store_blank(file, name, variable) for name, variable in variables.items()}
        _attach_axes(file, stored, {name: variable["dims"] for name, variable in variables.items()}, parts["coords"])
        places = {name: place_of(stored[name].id) for name, variable in variables.items() if "type" in variable}
    content = buffer.getvalue()
    form = Form.of(content, places | {INFO: place_of_text(marker.encode(), content)})
    assert form is not None  # HDF5 stores an array in one piece unless told otherwise
    return form


_kept_form = functools.lru_cache(maxsize=64)(_form)


def _store_blank(file: h5py.File, name: str, outline: Mapping[str, Any]) -> h5py.Dataset:
    """A variable with its texts, or with zeros in the place of its numbers."""
    shape, about = outline["shape"], dict(outline["about"])
    if "texts" in outline:
        values = np.array(outline["texts"], dtype=h5py.string_dtype()).reshape(shape)
    else:
        values = np.zeros(shape, outline["type"])
    if values.dtype == bool:  # netCDF has no such type; this is how xarray spells it
        values, about["dtype"] = values.view(np.int8), "bool"
    stored = file.create_dataset(name, data=values, track_order=True)
    _describe(stored, about)
    return stored


def _attach_axes(
    file: h5py.File, stored: Mapping[str, h5py.Dataset], dims: Mapping[str, Sequence[str]], coords: Sequence[str]
) -> None:
    """Tie each variable to the scales of its axes, and name the further labels that apply to it."""
    sizes: dict[str, int] = {}
    for name, variable in stored.items():
        sizes.update(zip(dims[name], variable.shape, strict=True))
    scales = {dim: stored[dim] if dim in stored else file.create_dataset(dim, size, "f") for dim, size in sizes.items()}
    for dim, scale in scales.items():
        scale.make_scale(dim if dim in stored else f"{_UNLABELLED}{sizes[dim]:10}")
    further = [name for name in coords if name not in sizes]
    for name, variable in stored.items():
        for axis, dim in enumerate(() if name in sizes else dims[name]):
            h5py.h5ds.attach_scale(variable.id, scales[dim].id, axis)
        own = [coord for coord in further if set(dims[coord]) <= set(dims[name])]
        if own and name not in coords:
            _describe(variable, {"coordinates": " ".join(own)})


def _is_text(values: np.ndarray) -> bool:
    return values.dtype.kind in "OUT"


def _describe(item: h5py.HLObject, about: Mapping[str, Any]) -> None:
    """Through the low-level calls, which spare the checks that `attrs` makes for each entry."""
    for key, value in about.items():
        array = np.array(value) if isinstance(value, str) else np.atleast_1d(value)
        if _is_text(array):
            array = array.astype(str).astype(h5py.string_dtype())
        kind, space = h5py.h5t.py_create(array.dtype, logical=True), h5py.h5s.create_simple(array.shape)
        h5py.h5a.create(item.id, key.encode(), kind, space).write(array)
