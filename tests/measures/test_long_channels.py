"""Measures that go channel by channel give the same from blocks and temporary files, in memory that stays flat."""

import tracemalloc

import attrs
import numpy as np
import pandas as pd
import pytest

import eegframe as ef
from eegframe.dsp import filter_bank, long_arrays
from eegframe.measures.engine import channel_store

DETECTORS = [
    ef.Spindles(),
    ef.SlowOscillations(),
    ef.SpindleSOCoupling(surrogates=20),
    ef.Polarity(),
    ef.BurstSuppression(),
    ef.MeanWaveform(),
]


@attrs.frozen(kw_only=True)
class Highest(ef.EventDetector):
    """Written for whole stretches, as users' detectors are."""

    def detect(self, data, sfreq):
        assert type(data) is np.ndarray
        assert not data.flags.writeable
        return {"onset": data.argmax() / sfreq, "duration": 0}


@attrs.frozen(kw_only=True)
class SpindleRange(ef.EventMeasure):
    outputs = {"range": "uV"}
    detector: ef.EventDetector = ef.Spindles()

    def per_event(self, data, sfreq, event):
        assert not data.flags.writeable
        return {"range": np.ptp(data)}


def use_files(monkeypatch, block):
    monkeypatch.setattr(long_arrays, "_IN_MEMORY", 0)
    monkeypatch.setattr(long_arrays, "_BLOCK", block)
    monkeypatch.setattr(channel_store, "_READ_SAMPLES", block)
    monkeypatch.setattr(filter_bank, "_AT_ONCE", 1)


def test_blocks_and_files_change_no_result(monkeypatch):
    data = ef.simulate.sleep(600, 128, ["C3"]).recording.data() + 200
    data[0, 9_000:9_300] = np.nan
    data[0, 19_950:20_100] = 3  # flat for over a second, but for less in either block
    data[0, 40_000:43_000] = 200 + (data[0, 40_000:43_000] - 200) / 30
    recording = ef.Recording.from_array(data, 128, ["C3"], "uV").annotate([0, 420], [390, 180], "N2")
    recording = recording.annotate(316, 15, "quiet")
    measures = [*DETECTORS, ef.BurstSuppression(marks="quiet"), ef.Spindles.preset("luna"), Highest(), SpindleRange()]
    epoching = ef.Epoching(30, include=["N2"])
    whole = ef.compute(measures, recording, epoching)
    use_files(monkeypatch, 1000)
    for expected, found in zip(whole, ef.compute(measures, recording, epoching), strict=True):
        pd.testing.assert_frame_equal(found.dataset.to_dataframe(), expected.dataset.to_dataframe(), rtol=1e-9)
        if expected.has_events:
            assert len(expected.events)
            pd.testing.assert_frame_equal(found.events, expected.events, rtol=1e-9)


@pytest.mark.parametrize("measure", DETECTORS, ids=lambda measure: type(measure).__name__)
def test_memory_grows_far_less_than_the_signal(monkeypatch, measure):
    use_files(monkeypatch, 1 << 14)
    piece = ef.simulate.sleep(600, 200, ["C3"]).recording.data()
    peaks = []
    for repeats in (1, 2, 8):  # the first run loads what is needed
        recording = ef.Recording.from_array(np.tile(piece, repeats), 200, ["C3"], "uV")
        tracemalloc.start()
        measure.compute(recording)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.15 * 6 * piece.nbytes  # one series at 50 Hz would be 0.25


def test_detectors_computed_together_read_each_sample_once():
    recording = ef.simulate.sleep(120, 100, ["C3", "C4"]).recording
    counts = []

    class Counting:
        def read(self, names, segment, start, stop):
            counts.append(len(names) * (stop - start))
            return recording.source.read(names, segment, start, stop)

    ef.compute(DETECTORS, attrs.evolve(recording, source=Counting()), block=10)
    assert sum(counts) == 2 * 12_000
    assert max(counts) == 2 * 1000


@pytest.mark.parametrize("detector", [ef.Spindles, ef.SlowOscillations])
def test_a_subclass_that_changes_the_stretches_has_its_own_signal_examined(detector):
    class Inverted(detector):
        def find(self, trace):
            trace.stretches = [stretch._replace(data=-2 * stretch.data) for stretch in trace.stretches]
            return super().find(trace)

    data = ef.simulate.sleep(300, 100, ["C3"]).recording.data()
    expected = detector().compute(ef.Recording.from_array(-2 * data, 100, ["C3"], "uV")).events
    assert len(expected)
    pd.testing.assert_frame_equal(Inverted().compute(ef.Recording.from_array(data, 100, ["C3"], "uV")).events, expected)
