import numpy as np
import pytest

import eegframe as ef
from tests.nights import NREM, dreams, spindle_f1
from tests.signals import noise, recording


def bursts(starts, length=1.0, amplitude=20, freq=13.0, seconds=120):
    times, data = np.arange(seconds * 200) / 200, noise(1, seconds, 200) / 10
    for start in starts:
        data += amplitude * np.sin(2 * np.pi * freq * times) * ((times >= start) & (times < start + length))
    return data


def test_f1_against_the_dreams_experts(data):
    assert spindle_f1(data, ef.Spindles()) >= 0.70
    assert spindle_f1(data, ef.Spindles(), None) >= 0.70


def test_the_luna_preset_finds_lunas_spindles(data, luna, tmp_path):
    path = dreams(data, 5).export(tmp_path / "a.edf")
    theirs = luna(path, "SPINDLES sig=CZ_A1 per-spindle")("SPINDLES", "CH_F_SPINDLE")
    ours = ef.Spindles.preset("luna").compute(ef.Recording.read(path)).events
    nearest = abs(ours["onset"].to_numpy() - theirs["START"].to_numpy()[:, None])
    same = nearest.min(axis=1) < 0.03
    assert (same.mean() > 0.93, len(ours)) == (True, pytest.approx(len(theirs), rel=0.05))
    matched = ours.iloc[nearest.argmin(axis=1)[same]]
    for name, column, tolerance in (("amplitude", "AMP", 1), ("quality", "Q", 0.1)):
        assert np.median(abs(matched[name].to_numpy() - theirs[column][same])) < tolerance


def test_counts_do_not_depend_on_the_rate(data):
    for number in (5, 7):
        counts = [
            ef.Spindles().compute(dreams(data, number).apply(ef.Resample(rate)), NREM)["count"].item()
            for rate in (100, 128, 200, 256, 500)
        ]
        assert max(counts) <= 1.05 * min(counts)


@pytest.mark.parametrize("sfreq", [100, 128, 200, 256, 500])
def test_planted_spindles_are_found_at_any_rate(sfreq):
    night = ef.simulate.sleep(600, sfreq, ["C3"], spindle_freq=13)
    events, planted = ef.Spindles().compute(night.recording).events, night.truth["spindles"]
    np.testing.assert_allclose(events["peak"], planted["onset"] + planted["duration"] / 2, atol=0.25)
    assert events["frequency"].mean() == pytest.approx(13, abs=0.05)
    assert events["amplitude"].mean() == pytest.approx(2 * planted["amplitude"].mean(), rel=0.1)


def test_one_artifact_does_not_wreck_the_baseline():
    rec = ef.simulate.sleep(600, 200, ["C3"]).recording
    spoiled = recording(rec.data() + bursts([301], 2, 300, seconds=600) - bursts([], seconds=600), 200)
    counts = [
        [m.compute(r)["count"].item() for r in (rec, spoiled)] for m in (ef.Spindles(), ef.Spindles.preset("luna"))
    ]
    assert abs(counts[0][0] - counts[0][1]) <= 1
    assert counts[1][1] < counts[1][0] / 5


def test_close_spindles_merge_unless_that_is_too_long():
    def count(length):
        return ef.Spindles().compute(recording(bursts([20, 20.7 + length], length, 5), 200))["count"].item()

    assert (count(0.6), count(1.8)) == (1, 2)


def test_several_frequencies():
    data = bursts([20, 40], freq=10, amplitude=4) + bursts([60], freq=16, amplitude=4)
    result = ef.Spindles(freqs=[10, 16]).compute(recording(data, 200))
    assert result.table("count")[["centre_freq", "count"]].to_numpy().tolist() == [[10, 2], [16, 1]]


def test_broadband_bursts_fail_on_quality():
    data = noise(1, 120, 200) / 10
    data[0, 4000:4300] *= 30
    data += bursts([20], 1.5, 60, 6) - bursts([])
    assert [ef.Spindles(min_quality=q).compute(recording(data, 200))["count"].item() for q in (None, 0)] == [1, 0]


def test_no_spindles_is_zero_and_a_flat_channel_is_not():
    result = ef.Spindles().compute(recording(noise(2) * [[1], [0]]))
    np.testing.assert_array_equal(result["count"][0], [0, np.nan])
    assert (result.events.empty, result["minutes"][0, 0]) == (True, 2)
    assert {"channel", "onset", "duration", "amplitude", "frequency", "peak", "quality"} <= set(result.events)
