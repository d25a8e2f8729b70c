import numpy as np

import eegframe as ef
from eegframe.dsp import threads


def test_threads_change_no_result(monkeypatch):
    recording = ef.simulate.rest(120).recording.apply(ef.BandPass(1, 40))
    measures = [ef.Coherence(), ef.WPLI(), ef.WaveletWPLI(freqs=[10], surrogates=5, channels=["C3", "C4"])]
    monkeypatch.setattr(threads, "_WORTH_A_THREAD", 1)
    found = []
    for count in (1, 5):
        monkeypatch.setenv("OMP_NUM_THREADS", str(count))
        assert len(threads.in_threads(lambda part: part, 19, 100)) == count
        found.append(ef.compute(measures, recording, ef.Epoching(30)))
    for one, many in zip(*found, strict=True):
        for name in one.variables:
            np.testing.assert_array_equal(one[name], many[name])
