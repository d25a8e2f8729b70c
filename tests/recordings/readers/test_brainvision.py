import shutil

import numpy as np
import pybv
import pytest

import eegframe as ef
from tests.files import brainvision, noted, rows
from tests.signals import noise

read = ef.Recording.read
COUNTS = noise(2, 10).round().astype(int)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.vhdr"


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"form": "INT_32"},
        {"form": "IEEE_FLOAT_32"},
        {"form": "ASCII"},
        {"more": "UseBigEndianOrder=YES"},
        {"encoding": "cp1252"},
        {"channel": "{},,0.5"},
        {"channel": "{},,500,nV"},
    ],
)
def test_all_layouts_give_equal_samples(path, layout, vectorized):
    rec = read(brainvision(path, COUNTS, ["Comment,é\\1 2,101,1,0"], vectorized=vectorized, **layout))
    np.testing.assert_allclose(rec.data("C4", 1, 9), COUNTS[1:, 100:900] / 2)
    assert (rows(rec), rec.notes) == ([(1, 0, "é, 2")], [])


def test_a_blank_resolution_is_one(path):
    np.testing.assert_array_equal(read(brainvision(path, COUNTS, channel="{},,,")).data(), COUNTS)


@pytest.mark.parametrize(("channel", "reference"), [("{},Cz,1", "Cz"), ("{},REF,1", None), ("{}-A1,Cz,1", "M1")])
def test_the_headers_reference_counts(path, channel, reference):
    assert read(brainvision(path, COUNTS, channel=channel)).eeg()[0].reference == reference


def test_pauses_stay_on_the_clock(path):
    markers = ["New Segment,,1,1,0,20240101235950000000", "New Segment,,401,1,0,20240102000010000000"]
    markers += ["Stimulus,S  1,501,1,0", "Bad Interval,Userdefined,601,50,2", "New Segment,,801,1,0"]
    rec = read(brainvision(path, COUNTS, markers))
    assert rec.segments == [(0, 4), (20, 24), (24, 26)]
    assert rows(rec) == [(21, 0, "S  1", ""), (22, 0.5, "Bad Interval", "C4")]


def test_renamed_files_are_found_by_stem(tmp_path):
    events = np.array([[200, 7]])
    pybv.write_brainvision(
        data=COUNTS * 1e-6, sfreq=100, ch_names=["C3", "C4"], fname_base="old", folder_out=tmp_path, events=events
    )
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("new"))
    for suffix in ("vhdr", "eeg"):
        rec = read(tmp_path / f"new.{suffix}")
        np.testing.assert_allclose(rec.data(), COUNTS, atol=1e-4)
        assert (rows(rec), noted(rec, "shares the header's stem")) == ([(2, 0, "S  7")], True)


def test_a_pointer_to_another_recording_needs_a_choice(path):
    brainvision(path, COUNTS)
    copy = brainvision(path.with_stem("b"), -COUNTS)
    shutil.copy(path, copy)
    with pytest.raises(ef.FileError, match="data_file="):
        read(copy)
    np.testing.assert_allclose(read(copy, data_file="same_stem").data(), -COUNTS / 2)
    np.testing.assert_allclose(read(copy, data_file="named").data(), COUNTS / 2)


def test_missing_and_short_files(path):
    brainvision(path, COUNTS).with_suffix(".vmrk").unlink()
    path.with_suffix(".eeg").write_bytes(path.with_suffix(".eeg").read_bytes()[:-401])
    rec = read(path)
    assert (rec.duration, noted(rec, "no marker file"), noted(rec, "Truncated")) == (8.99, True, True)
    path.write_text(path.read_text().replace("MULTIPLEXED", "VECTORIZED"))
    with pytest.raises(ef.FileError, match="cannot be told apart"):
        read(path)
    path.with_suffix(".eeg").unlink()
    with pytest.raises(ef.FileError, match="not beside it"):
        read(path)
