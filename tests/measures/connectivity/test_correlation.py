import numpy as np
import pytest

import eegframe as ef
from tests.signals import delayed, noise, recording


def test_pooled_mean_and_median_against_numpy():
    data = delayed(0).data() + np.repeat(noise(3, 0.04), 3000, axis=1) + 1e4
    result = ef.Correlation().compute(recording(data), ef.Epoching(30)).table().iloc[0]
    each = [np.corrcoef(part[:2])[0, 1] for part in np.split(data, 4, axis=1)]
    assert result[["r", "r_mean", "r_median"]].tolist() == pytest.approx(
        [np.corrcoef(data)[0, 1], np.mean(each), np.median(each)], abs=1e-9
    )


def test_equals_luna(rest_file, luna):
    rec, measure = ef.Recording.read(rest_file), ef.Correlation(channels="C3", against=["C4", "O1"])
    script = "EPOCH len=30 & CORREL sig1=EEG_C3 sig2=EEG_C4,EEG_O1"
    np.testing.assert_allclose(
        measure.compute(rec)["r"][0],
        luna(rest_file, script)("CORREL", "CH1_CH2").query("CH1 == 'EEG_C3'")["R"],
        rtol=1e-6,
    )
    table = luna(rest_file, script + " epoch")
    theirs = table("CORREL", "CH1_CH2_E").query("CH1 == 'EEG_C3'").sort_values(["E", "CH2"])["R"]
    np.testing.assert_allclose(measure.compute(rec, ef.Epoching(30), "epoch").table("r")["r"], theirs, rtol=1e-6)
    theirs = table("CORREL", "CH1_CH2").query("CH1 == 'EEG_C3'")["R_MEAN"]
    np.testing.assert_allclose(measure.compute(rec, ef.Epoching(30))["r_mean"][0], theirs, rtol=1e-6)


def test_the_curve_is_pearson_at_each_lag():
    x, y, _ = data = delayed(seconds=10).data() + 300
    found = ef.CrossCorrelation(max_lag=0.03).compute(recording(data))["xcorr"][0, 0]
    expected = [
        np.corrcoef(x[max(-k, 0) : 1000 - max(k, 0)], y[max(k, 0) : 1000 - max(-k, 0)])[0, 1] for k in range(-3, 4)
    ]
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize(
    ("lag", "sign", "expected"),
    [(3, 1, [0.03, 0, 0]), (-7, 1, [-0.07, 0, 0]), (3, -1, [0.03, 1, 0]), (14, 1, [0.1, 0, 1])],
)
def test_delay_and_flags(lag, sign, expected):
    slow = recording(noise(1)).apply(ef.BandPass(high=1)).data()[0]
    result = ef.CrossCorrelation(max_lag=0.1).compute(recording(np.stack([slow, sign * np.roll(slow, lag)])))
    assert [result[name].item() for name in ("delay", "inverted", "at_edge")] == expected
    assert len(result.notes) == sum(expected[1:])


def test_delays_equal_luna(rest_file, luna, tmp_path):
    o1, o2, p3 = ef.Recording.read(rest_file).data(["O1", "O2", "P3"], stop=151)
    path = recording(np.stack([o1[100:-400], o2[80:-420], p3[135:-365]]), 500, ["A", "B", "C"]).export(
        tmp_path / "a.edf"
    )
    table = luna(path, "EPOCH len=30 & TSYNC sig=A,B,C w=0.2 epoch")
    rec, measure = ef.Recording.read(path), ef.CrossCorrelation(max_lag=0.2)
    theirs = table("TSYNC", "CH1_CH2_E").sort_values(["E", "CH1", "CH2"]).iloc[:, -1]
    np.testing.assert_allclose(
        measure.compute(rec, ef.Epoching(30), "epoch").table("delay")["delay"], theirs, atol=1e-9
    )
    np.testing.assert_allclose(
        measure.compute(rec, ef.Epoching(30))["delay_mean"][0], table("TSYNC", "CH1_CH2")["S"], atol=1e-9
    )


def test_epochs_too_short_for_the_lag():
    result = ef.CrossCorrelation(max_lag=1).compute(delayed(), ef.Epoching(2))
    assert result["delay"].isnull().all()
    assert "twice max_lag" in result.reasons["reason"][0]
