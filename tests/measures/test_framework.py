import gc
import tracemalloc

import attrs
import numpy as np
import pytest
from scipy import signal

import eegframe as ef
from eegframe.dsp.spectra import Transform
from examples.line_length import LineLength
from tests.signals import delayed, noise, recording


@attrs.frozen
class Level(ef.ChannelMeasure):
    outputs = {how: ef.Output("deg", combine=how) for how in ("mean", "sum", "median", "circular")}
    outputs |= {"kind": ef.Output(labels=["low", "high"]), "parts": ef.Output(dims=["part"])}

    def axes(self, sfreq):
        return {"part": ["first", "last"]}

    def per_epoch(self, data, sfreq):
        level = np.median(data, axis=-1)
        values = dict.fromkeys(("mean", "sum", "median", "circular"), level)
        return values | {"kind": np.where(level > 100, "high", "low"), "parts": data[..., [0, -1]]}


@attrs.frozen
class Covariance(ef.PairMeasure):
    outputs = {"cov": "uV^2"}

    def per_epoch(self, x, y, sfreq):
        return {"cov": (x * y).mean(axis=-1)}


@attrs.frozen
class Peaks(ef.EventDetector):
    outputs = {"height": "uV"}

    def detect(self, data, sfreq):
        peaks, found = signal.find_peaks(data, height=60)
        return {"onset": peaks / sfreq, "duration": 1 / sfreq, "height": found["peak_heights"]}


def test_line_length_of_a_sine():
    rec = recording(10 * np.sin(2 * np.pi * 2 * np.arange(60_000) / 1000)[None], 1000)
    table = LineLength().compute(rec, ef.Epoching(30), by="epoch").table("line_length")
    assert list(table) == ["period", "epoch", "onset", "channel", "line_length"]
    np.testing.assert_allclose(table["line_length"], 4 * 10 * 2, rtol=1e-3)


def test_how_epochs_become_a_period():
    data = np.repeat([350.0, 20, 20], [3000, 500, 500])[None]
    data[0, ::97] += 1
    result = Level().compute(recording(data, segments=[(0, 30), (40, 45), (50, 55)]))
    angle = np.degrees(np.angle(3 * np.exp(1j * np.radians(350)) + np.exp(1j * np.radians(20)))) % 360
    assert [result[name].item() for name in ("mean", "sum", "median", "circular")] == pytest.approx(
        [267.5, 390, 20, angle]
    )
    assert result["kind"].item() == "high"


@pytest.mark.parametrize("measure", [LineLength(), Level(), Covariance(), Peaks()])
def test_each_base_keeps_the_contract(measure):
    assert ef.check_measure(measure) is None


def test_channels_keep_their_own_rates():
    rec = recording(noise()).apply(ef.Resample(50, channels="F4"))
    alone = [LineLength(channels=name).compute(rec)["line_length"].item() for name in rec.channels]
    np.testing.assert_allclose(LineLength().compute(rec)["line_length"][0], alone)
    with pytest.raises(ef.DataError, match="Resample"):
        Covariance().compute(rec)


def test_pairs_appear_once_in_channel_order():
    rec = recording(noise(4, 10))

    def pairs(**keywords):
        return [a + b for a, b in Covariance(**keywords).compute(rec).table()[["ch1", "ch2"]].to_numpy()]

    assert pairs(channels=["C3", "F3", "F4"]) == ["C3F3", "C3F4", "F3F4"]
    assert pairs(pairs=[("C4", "F3"), ("F3", "C4"), ("F4", "C3")]) == ["F3C4", "F4C3"]
    assert pairs(channels=["C3", "C4"], against=["F3", "C3"]) == ["C3C4", "C3F3", "C4F3"]


def test_what_cannot_be_computed_is_nan_with_a_reason():
    data = noise(4)
    data[0, :3000], data[1, 3500] = 0, np.nan
    rec = recording(data).annotate(70, 1, "pop", "C3")
    result = LineLength().compute(rec, ef.Epoching(30, exclude="pop"), by="epoch")
    assert np.argwhere(np.isnan(result["line_length"].values)).tolist() == [[0, 0], [1, 1], [2, 2]]
    assert result.reasons["reason"].tolist() == ["flat or missing signal"] * 2 + ["rejected"]
    period = LineLength().compute(rec, ef.Epoching(30, exclude="pop"))
    np.testing.assert_allclose(period["line_length"][0], np.nanmean(result["line_length"], axis=0))
    assert period.table("n")["n"].tolist() == [3, 3, 3, 4]


def test_an_unknown_unit_is_not_called_microvolts():
    result = LineLength().compute(ef.Recording.from_array(noise(), 100, unit="unknown"))
    assert result["line_length"].attrs["units"] == "a.u./s"


def test_events_are_selected_after_detection_and_go_back_as_annotations():
    data = noise(2) / 10
    data[0, [500, 4000, 10_000]] = 80, 90, 100
    rec = recording(data).annotate(30, 90, "N2")
    result = Peaks().compute(rec, ef.Epoching(30, include="N2"))
    assert result.events[["channel", "onset", "height"]].to_numpy().tolist() == [["F3", 40, 90], ["F3", 100, 100]]
    assert result.table("count", "minutes").iloc[:, 2:].to_numpy().tolist() == [[2, 1.5], [0, 1.5]]
    table = ef.Epoching(30, exclude="peak").table(result.annotate(rec, "peak", per_channel=False))
    assert table["kept"].tolist() == [True, False, True, False]


def test_each_window_is_transformed_once_for_all_measures(monkeypatch):
    counted, apply = [], Transform.apply
    monkeypatch.setattr(
        Transform,
        "apply",
        lambda self, data, starts, bins: counted.append(len(starts)) or apply(self, data, starts, bins),
    )
    measures = [ef.Coherence(bands={"a": (1, 4)}), ef.Coherence(bands={"b": (20, 30)})]
    for by in ("epoch", "period"):
        counted.clear()
        together = ef.compute(measures, delayed(), ef.Epoching(30, 10), by, block=40)
        assert sum(counted) == 119
        for measure, result in zip(measures, together, strict=True):
            np.testing.assert_allclose(result["coh"], measure.compute(delayed(), ef.Epoching(30, 10), by)["coh"])


def test_memory_does_not_grow_with_length():
    def peak(seconds):
        rec = recording(noise(8, seconds)).apply(ef.BandPass(1, 30), ef.Rereference())
        tracemalloc.start()
        ef.compute([ef.Coherence(), ef.PhaseSlopeIndex(), LineLength()], rec, ef.Epoching(30), block=120)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(6000)  # compiles what a long recording needs
    assert peak(6000) < 1.5 * peak(600)


def test_a_finished_computation_holds_no_signal():
    """Even before Python collects cycles, which in a study it does only every few recordings."""
    rec = recording(noise(2, 3000)).apply(ef.BandPass(1, 30))
    measures = [ef.Coherence(), ef.SlowOscillations()]
    ef.compute(measures, rec)  # compiles
    gc.disable()
    tracemalloc.start()
    try:
        ef.compute(measures, rec)
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert held < rec.data().nbytes / 4
