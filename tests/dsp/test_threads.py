import numpy as np
import pandas as pd

import eegframe as ef
from eegframe.dsp import spectral_fits, threads


def test_threads_change_no_result(monkeypatch):
    recording = ef.simulate.rest(120).recording.apply(ef.BandPass(1, 40))
    measures = [ef.Coherence(), ef.WPLI(), ef.WaveletWPLI(freqs=[10], surrogates=5, channels=["C3", "C4"])]
    measures += [ef.MutualInformation(surrogates=9, channels=["C3", "C4"]), ef.Aperiodic(fitter="compiled")]
    monkeypatch.setattr(threads, "_WORTH_A_THREAD", 1)
    found = []
    for count in (1, 5):
        monkeypatch.setenv("OMP_NUM_THREADS", str(count))
        assert len(threads.in_threads(lambda part: part, 19, 100)) == count
        found.append(ef.compute(measures, recording, ef.Epoching(30)))
    for one, many in zip(*found, strict=True):
        for name in one.variables:
            np.testing.assert_array_equal(one[name], many[name])


def test_one_long_channel_is_searched_by_several_threads_to_the_same_events(monkeypatch):
    night = ef.simulate.sleep(3600, 200, ["C3-M2"]).recording
    pools, pool = [], threads.ThreadPoolExecutor
    monkeypatch.setattr(threads, "ThreadPoolExecutor", lambda count: pools.append(count) or pool(count))
    found = []
    for count in (1, 2):
        monkeypatch.setenv("OMP_NUM_THREADS", str(count))
        found.append(ef.SpindleSOCoupling(surrogates=0).compute(night).events)
    assert len(pools) == 3  # spindles, slow oscillations and their phase
    assert len(found[0]) > 50
    pd.testing.assert_frame_equal(*found)


def test_threads_keep_the_order_and_run_only_a_few_parts_ahead(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    started = []
    for expected, part in enumerate(threads.in_order(lambda part: started.append(part) or part, range(40), 1 << 30)):
        assert part == expected
        assert len(started) <= expected + 7
    assert sorted(started) == list(range(40))


def test_fooof_in_two_processes_gives_the_fits_of_one(monkeypatch):
    freqs = np.arange(2, 40, 0.5)
    spectra = freqs ** -np.linspace(1, 2, 4)[:, None] * (1 + np.exp(-((freqs - 10) ** 2) / 4))
    model = spectral_fits.Model(False, (2, 12), 2, 0.15, 2)
    monkeypatch.setattr(spectral_fits, "_WORTH_A_PROCESS", 2)
    found = []
    for count in (1, 2):
        monkeypatch.setenv("OMP_NUM_THREADS", str(count))
        found.append(spectral_fits.fit_with_fooof(freqs, spectra, model))
    np.testing.assert_allclose(found[1].aperiodic[:, 2], np.linspace(1, 2, 4), atol=0.02)
    for one, many in zip(*found, strict=True):
        np.testing.assert_array_equal(one, many)
