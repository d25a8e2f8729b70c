"""Files that are written and read through a kept form must be what HDF5 itself would write and read."""

import json

import attrs
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import eegframe as ef
from eegframe.results import netcdf, storage
from eegframe.results.datasets import dataset_of, wrapped


@pytest.fixture(autouse=True)
def _no_kept_forms():
    netcdf._kept_form.cache_clear()
    storage._recent.clear()


def made_up(seed=0, channels=("C3", "C4"), dtype=float, about=1, note="", bins=3):
    rng = np.random.default_rng(seed)
    power = (100 * rng.random((1, 2, bins))).astype(dtype)
    variables = {"power": (("period", "channel", "freq"), power, {"units": "uV", "about": about})}
    coords = {
        "period": np.array(["all"], dtype=object),
        "channel": np.array(channels, dtype=object),
        "freq": ("freq", np.arange(bins) + rng.random(), {"units": "Hz"}),
        "n": (("period", "channel"), rng.integers(1, 99, (1, 2))),
    }
    events = pd.DataFrame({"channel": list(channels), "onset": rng.random(2)})
    return ef.Result(xr.Dataset(variables, coords), {"notes": [note, seed]}, events)


def assert_same(found, expected):
    xr.testing.assert_identical(found.dataset, expected.dataset)
    assert found["power"].dtype == expected["power"].dtype
    assert type(found["power"].attrs["about"]) is type(expected["power"].attrs["about"])
    assert found.info == expected.info
    pd.testing.assert_frame_equal(found.events, expected.events)


VARIED = [
    {},
    {"seed": 1},
    {"seed": 2, "note": "\N{MICRO SIGN} and\0more"},
    {"channels": ("C4", "C3")},
    {"channels": ("C3", "\N{GREEK SMALL LETTER ALPHA}")},
    {"dtype": np.int64},
    {"dtype": np.float32},
    {"dtype": complex},
    {"about": 1.0},
    {"about": True},
    {"bins": 0},
    {"bins": 20_000},
    {"note": "x" * 5000},
    {"seed": 3},
]


def test_each_file_holds_its_own_result_whatever_came_before(tmp_path):
    results = [made_up(**changes) for changes in VARIED]
    for index, result in enumerate(results):
        result.save(tmp_path / f"{index}.nc")
    assert netcdf._kept_form.cache_info().hits >= 3
    for index, result in enumerate(results):
        path = tmp_path / f"{index}.nc"
        for _ in range(2):
            assert_same(ef.Result.load(path), result)
        with h5py.File(path) as file:
            np.testing.assert_array_equal(file["power"][()], result["power"].values, strict=True)
            assert json.loads(file.attrs["info"]) == result.info
        netcdf._kept_form.cache_clear()
        result.save(tmp_path / "afresh.nc")
        assert (tmp_path / "afresh.nc").read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    "values",
    [np.arange(6.0).reshape(2, 3).T, np.arange(9)[::-2], np.arange(3, dtype=">f4"), np.array(2.5), np.arange(3) > 0],
    ids=["transposed", "strided", "big-endian", "scalar", "bool"],
)
def test_arrays_are_written_however_they_lie_in_memory(values, tmp_path):
    dataset = xr.Dataset({"x": (["a", "b"][: values.ndim], values)})
    ef.Result(dataset, {}).save(tmp_path / "a.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf"), dataset)
    for _ in range(2):
        np.testing.assert_array_equal(ef.Result.load(tmp_path / "a.nc").dataset["x"], values)


@pytest.mark.parametrize("length", range(1005, 1011))
def test_info_fits_at_the_edge_of_its_room(length, tmp_path):
    result = made_up(note="x" * length)
    result.save(tmp_path / "a.nc")
    with h5py.File(tmp_path / "a.nc") as file:
        assert json.loads(file.attrs["info"]) == result.info


def test_a_file_of_a_known_form_needs_no_hdf5(tmp_path, monkeypatch):
    made_up().save(tmp_path / "a.nc")
    ef.Result.load(tmp_path / "a.nc")
    monkeypatch.delattr(h5py, "File")
    made_up(1).save(tmp_path / "b.nc")
    assert_same(ef.Result.load(tmp_path / "b.nc"), made_up(1))


def test_changing_a_loaded_result_changes_no_later_one(tmp_path):
    made_up().save(tmp_path / "a.nc")
    for _ in range(3):
        loaded = ef.Result.load(tmp_path / "a.nc")
        assert_same(loaded, made_up())
        loaded["power"].values[:] = 0
        loaded["power"].attrs["units"] = "V"
        loaded.dataset.indexes["channel"].to_numpy()[0] = "Fz"
        loaded.info["notes"].clear()


def test_a_file_that_another_program_changed_is_read_as_it_is(tmp_path):
    path = tmp_path / "a.nc"
    made_up().save(path)
    ef.Result.load(path)
    path.write_bytes(path.read_bytes().replace(b"C4\0", b"P4\0"))
    assert ef.Result.load(path)["power"].channel.values.tolist() == ["C3", "P4"]
    with h5py.File(path, "r+") as file:
        del file["power"]
        file.create_dataset("power", data=np.full((1, 2, 3), 7.0), compression="gzip")
    for _ in range(2):
        assert (ef.Result.load(path)["power"] == 7).all()


def test_damaged_info_is_an_error_in_a_known_form_too(tmp_path):
    path = tmp_path / "a.nc"
    made_up().save(path)
    ef.Result.load(path)
    path.write_bytes(path.read_bytes().replace(b'{"notes"', b"\0" * 8))
    with pytest.raises(ef.FileError, match="damaged"):
        ef.Result.load(path)


def test_an_older_version_stays_with_its_file(tmp_path):
    for version in ("0.1.0", "0.2.0"):
        attrs.evolve(made_up(), version=version).save(tmp_path / "a.nc")
        assert ef.Result.load(tmp_path / "a.nc").version == version


@pytest.mark.parametrize("name", ["power", "freq"], ids=["plain", "named like its axis"])
def test_datasets_are_those_of_xarray(name):
    def parts():
        values = wrapped("freq", np.arange(3.0), {"units": "uV"})
        channels = wrapped("channel", np.array(["C3", "C4"], dtype=object), {"about": "names"})
        return {name: values}, {"channel": channels, "n": wrapped(("channel", "freq"), np.ones((2, 3)))}

    found, expected = dataset_of(*parts()), xr.Dataset(*parts())
    xr.testing.assert_identical(found, expected)
    assert (list(found.variables), list(found.sizes)) == (list(expected.variables), list(expected.sizes))
    assert list(found.indexes) == list(expected.indexes)
    assert found.sel(channel="C4")["n"].shape == (3,)


def test_axes_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="conflicting sizes"):
        dataset_of({"power": wrapped("freq", np.zeros(3))}, {"freq": wrapped("freq", np.arange(4))})


def test_booleans_come_back_as_booleans(tmp_path):
    events = pd.DataFrame({"onset": [1.0, 2.0], "is_fast": [True, False], "rank": np.int8([1, 0])})
    attrs.evolve(made_up(), events=events).save(tmp_path / "a.nc")
    for _ in range(2):  # through HDF5, and then off the form
        pd.testing.assert_frame_equal(ef.Result.load(tmp_path / "a.nc").events, events)
