import attrs
import numpy as np
import pytest

import eegframe as ef
from examples.line_length import LineLength
from tests.files import edf
from tests.signals import noise, recording

REC = recording(noise(1, 600, 10), 10).annotate([10, 70, 200, 300, 500], 0, ["1", "1", "2", "5", "6"])


def spans(rec=REC, **keywords):
    result = LineLength().compute(rec, ef.Epoching(10, **keywords))
    return result.periods.set_index("period"), result


@pytest.mark.parametrize(
    ("period", "expected"),
    [
        (ef.Period("1", ef.Marker("1", 2)), [10, 70]),
        (ef.Period(ef.Marker("1", -1), duration=30), [70, 100]),
        (ef.Period(stop="2", duration=300), [0, 200]),
        (ef.Period(stop=ef.Marker("2", offset=-60), duration=120), [20, 140]),
        (ef.Period(ef.Marker("6", offset=-50), ef.Marker("6", offset=50)), [450, 550]),
        (ef.Period(["4", ef.Marker("5", offset=-20), "2"]), [280, 600]),
        (ef.Period(2, 50), [2, 50]),
    ],
)
def test_where_periods_lie(period, expected):
    assert spans(periods={"p": period})[0].loc["p", ["start", "stop"]].tolist() == expected


def test_a_missing_marker_loses_one_period_and_says_so():
    table, result = spans(
        periods={"pacu": ef.Period("7", duration=60), "back": ef.Period("6", "5"), "late": ef.Period(["7", "6"])}
    )
    assert result["line_length"].isnull().values.ravel().tolist() == [True, True, False]
    assert table.loc["late", "start_from"] == "marker '6'"
    assert result.notes[0] == "Period 'pacu' is lost: missing marker '7'."
    assert "takes its start from marker '6'" in result.notes[2]


def test_time_within_overlapping_periods():
    periods = {"a": ef.Period("2", "5"), "b": ef.Period("2", "6")}
    table = LineLength().compute(REC, ef.Epoching(50, periods=periods), "epoch").table()
    assert table["percent"].round().tolist() == [25, 75, 8, 25, 42, 58, 75, 92]


def test_overrides_by_person(tmp_path):
    (path := tmp_path / "o.csv").write_text("Subject,Period,Start,Stop\n007,p,250,\n8,p,1,2\n")
    table, _ = spans(attrs.evolve(REC, subject="007"), periods={"p": ef.Period("4", "6")}, period_overrides=path)
    assert table.loc["p"].tolist() == [250, 500, "the override table", "marker '6'"]
    cohort = ef.Cohort([ef.Member("007", edf(tmp_path / "a.edf"))])
    with pytest.raises(ef.FileError, match="the study has no '8'"):
        ef.Study(cohort, {"m": LineLength()}, periods={"p": ef.Period()}, epoching=ef.Epoching(period_overrides=path))


def test_a_chart_lines_up_through_a_shared_event(tmp_path):
    rows = [
        f"{who},23:{minute}:00,00:01:20,{minute - 50 + extra}"
        for who, extra in (("a", 0), ("b", 9))
        for minute in (53, 54, 55)
    ]
    (path := tmp_path / "chart.csv").write_text(
        "\n".join(["Study_ID,Epoch_DT,Extubated,MAC - Total", *rows, "a,00:02:00,00:01:20,0"])
    )
    chart = ef.TimeSeries(path, "MAC - Total", time="Epoch_DT", marker="6", marker_time="Extubated")
    result = chart.compute(attrs.evolve(REC, subject="a"), ef.Epoching(60), "epoch")
    np.testing.assert_allclose(result["value"][:3], [3.5, 4.5, np.nan])  # the recording starts at 23:53
    assert set(result.reasons["reason"]) == {"not charted"}
    with pytest.raises(ef.FileError, match="no start time"):
        ef.TimeSeries(path, "MAC - Total", time="Epoch_DT").compute(attrs.evolve(REC, subject="a"))
