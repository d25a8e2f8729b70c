import datetime
import tracemalloc

import numpy as np
import pytest

import eegframe as ef
from tests.files import UV, edf, noted, rows

read = ef.Recording.read
GAP = [0, 1, 2, 3, 4, 65, 66, 67, 68, 69]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.edf"


def test_the_plain_file(path):
    rec = read(edf(path))
    assert (rec.channels, rec.sfreq, rec.segments, rec.notes) == (["C3", "C4"], 100, [(0, 10)], [])
    assert (rec.start_date, rec.start_time) == (datetime.date(2021, 3, 2), datetime.time(22))
    np.testing.assert_allclose(rec.data(), np.full((2, 1000), UV))


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        ("uv", 1),
        ("UV", 1),
        (b"\xb5V", 1),
        ("µV".encode(), 1),
        ("\u03bcV".encode(), 1),
        (b"\x83\xcaV", 1),
        ("nV", 1e-3),
        ("mV", 1e3),
        ("V", 1e6),
    ],
)
def test_unit_spellings(path, unit, factor):
    rec = read(edf(path, unit=[unit, "uV"]))
    assert rec.units == {"C3": "uV", "C4": "uV"}
    np.testing.assert_allclose(rec.data()[:, 0], [UV * factor, UV])


@pytest.mark.parametrize("unit", ["", ".V", "counts"])
def test_an_unknown_unit_stays_unknown_until_stated(path, unit):
    rec = read(edf(path, unit=[unit, "mV"]))
    assert (rec.units["C3"], rec.data("C3")[0, 0], noted(rec, "Unknown unit")) == (None, pytest.approx(UV), True)
    with pytest.raises(ef.DataError, match="units="):
        ef.Epoching(2, reject=[ef.MaxAmplitude()]).table(rec)
    np.testing.assert_allclose(read(path, units="V").data()[:, 0], [UV * 1e6, UV * 1e3])
    np.testing.assert_allclose(read(path, units={"*": "uV"}).data()[:, 0], [UV, UV])


def test_other_units_are_kept_and_are_not_eeg(path):
    rec = read(edf(path, unit=["%", "uV"]))
    assert (rec.units["C3"], rec.montage.types["C3"]) == ("%", "misc")


def test_decimal_commas(path):
    rec = read(edf(path, low="-500,0", high="500,0", duration="1,0"))
    assert (rec.data()[0, 0], noted(rec, "commas")) == (pytest.approx(UV), True)


def test_negative_gain_is_applied_as_written(path):
    rec = read(edf(path, low=[500, -500], high=[-500, 500]))
    np.testing.assert_allclose(rec.data()[:, 0], [-UV, UV])
    assert rec.notes == ["Negative gain, applied as written: C3."]


@pytest.mark.parametrize(
    "fault",
    [
        {"low": [0, -500, -500], "high": [0, 500, 500]},
        {"high": ["abc", 500, 500]},
        {"digital_low": [32767, -32768, -32768]},
    ],
)
def test_an_unusable_calibration_costs_one_channel(path, fault):
    rec = read(edf(path, labels=["Cz", "C3", "C4"], **fault))
    np.testing.assert_allclose(rec.data()[:, 0], [np.nan, UV, UV])
    assert noted(rec, "No usable calibration")
    assert np.isfinite(rec.apply(ef.Rereference()).data(["C3", "C4"])).all()


def test_a_dummy_label_is_not_eeg(path):
    assert read(edf(path, labels=["-", "C3"])).montage.types == {"-": "misc", "C3": "eeg"}


def test_gaps_stay_on_the_clock(path):
    counts = np.tile(np.arange(1000), (2, 1))
    rec = read(
        edf(path, counts=counts, stamps=GAP, reserved="EDF+D", tals={6: b"+66\x14event\x14\0"}, low=-32768, high=32767)
    )
    assert (rec.segments, rows(rec)) == ([(0, 5), (65, 70)], [(66, 0, "event")])
    assert rec.data(start=66)[0, 0] == 600
    assert ef.Epoching(2).table(rec)["onset"].tolist() == [0, 2, 65, 67]
    assert read(edf(path, stamps=range(10), reserved="EDF+D")).segments == [(0, 10)]


def test_stamps_that_contradict_the_header(path):
    rec = read(edf(path, stamps=GAP, reserved="EDF+C"))
    assert (len(rec.segments), noted(rec, "stamps show gaps")) == (2, True)
    assert read(edf(path, stamps=[0] * 10, reserved="EDF+C")).segments == [(0, 10)]
    for stamps in (None, GAP[::-1]):
        with pytest.raises(ef.FileError, match="cannot be placed"):
            read(edf(path, stamps=stamps, reserved="EDF+D"))


def test_stamps_of_changing_form_and_an_event_far_behind_its_stamp(path):
    stamps = [0, 1, 2, 9.5, 10.5, 11.5, 99.25, 100.25, 1000, 1001]
    rec = read(edf(path, stamps=stamps, reserved="EDF+D", tals={4: b"\0" * 35 + b"+11\x14late\x14\0"}))
    assert rec.segments == [(0, 3), (9.5, 12.5), (99.25, 101.25), (1000, 1002)]
    assert rows(rec) == [(11, 0, "late")]


def test_a_start_between_seconds_moves_the_annotations(path):
    rec = read(edf(path, stamps=np.arange(10) + 0.25, tals={0: "+2.25\x151.5\x14a\x14ü\x14\0".encode()}))
    assert (rows(rec), rec.start_time.microsecond) == ([(2, 1.5, "a"), (2, 1.5, "ü")], 250_000)


def test_stage_markers_last_until_the_next(path):
    rec = read(
        edf(path, stamps=range(10), tals={0: b"+0\x14Sleep stage W\x14\0+4\x14Sleep stage 2\x14\0+5\x14R\x14\0"})
    )
    assert rows(rec) == [(0, 4, "W"), (4, 30, "N2"), (5, 0, "R")]


def test_channels_keep_their_rates(path):
    rec = read(edf(path, samples=[100, 400]))
    assert (rec.rates, rec.data("C3").shape) == ({"C3": 100, "C4": 400}, (1, 1000))
    with pytest.raises(ef.DataError, match="Resample"):
        rec.data()
    assert read(path, channels="C4").sfreq == 400


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize("promised", [-1, 0, ""])
def test_a_missing_record_count(path, bdf, promised):
    rec = read(edf(path, promised=promised, bdf=bdf))
    assert (rec.duration, rec.data()[1, -1], noted(rec, "10 records")) == (10, pytest.approx(UV), True)


def test_truncated_and_overlong_files(path):
    path.write_bytes(edf(path).read_bytes()[:-600])
    assert (read(path).duration, noted(read(path), "10 records promised, 8 whole records found")) == (8, True)
    edf(path, promised=6)
    assert (read(path).duration, read(path, extra_records=True).duration) == (6, 10)


def test_a_wrong_header_size(path):
    rec = read(edf(path, header_bytes=512))
    np.testing.assert_allclose(rec.data(), UV)
    assert noted(rec, "768 fits")


def test_repeated_labels(path):
    rec = read(edf(path, labels=["C3", "C3"], high=[500, 1000]))
    assert (rec.channels, [channel.label for channel in rec.signals]) == (["C3#1", "C3#2"], ["C3", "C3"])
    assert read(path, channels=["C3#2"]).data()[0, 0] > 2 * UV
    with pytest.raises(ef.DataError, match="C3#1, C3#2"):
        read(path, channels=["C3"])


def test_bdf_samples_and_status_events(path):
    status = np.full(1000, 1 << 20)
    status[200:210] += 5
    status[600:] += 1 << 16  # the device's own state
    status[700:710] += 300
    counts = [np.full(1000, -8_000_000), status]
    limits = {"low": -8388608, "high": 8388607, "digital_low": -8388608, "digital_high": 8388607}
    rec = read(edf(path, labels=["C3", "Status"], counts=counts, bdf=True, **limits))
    assert (rec.data("C3")[0, 0], rows(rec)) == (-8_000_000, [(2, 0, "5"), (7, 0, "300")])


def test_opening_is_lazy_and_reads_are_bounded(path):
    edf(path, labels=[f"ch{i}" for i in range(64)], records=1, samples=250, promised=28_800)
    with path.open("r+b") as file:
        file.truncate(256 * 65 + 28_800 * 64 * 500)
    tracemalloc.start()
    shape = read(path).data("ch40", 20_000, 20_030).shape
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (shape, peak < 10e6) == ((1, 7500), True)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"signals": 9999}, "limit is 4,096"),
        ({"signals": 4000}, "too soon"),
        ({"duration": 0}, "record duration"),
        ({"duration": "1e30"}, "limit"),
    ],
)
def test_claims_of_a_header_are_refused_before_they_cost(path, fields, message):
    with pytest.raises(ef.FileError, match=message):
        read(edf(path, **fields))


def test_a_huge_gap_is_not_allocated(path):
    rec = read(edf(path, records=2, stamps=[0, 30_000_000], reserved="EDF+D"))
    with pytest.raises(ef.DataError, match="gaps are too long"):
        rec.data()
    assert len(ef.Epoching(1).table(rec)) == 2


def test_a_file_that_changed_after_opening_is_refused(path):
    rec = read(edf(path))
    edf(path, records=12)
    with pytest.raises(ef.FileError, match="has changed"):
        rec.data()
