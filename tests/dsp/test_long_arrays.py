import errno
import itertools
import tempfile

import numpy as np
import pytest
from scipy import signal

import eegframe as ef
from eegframe.dsp import filter_bank, long_arrays, overlap_save
from eegframe.dsp.filter_bank import FilterBank, analytic_taps, filtered_at, kaiser_band
from eegframe.dsp.long_arrays import LongArray, mean_and_sd, median
from eegframe.dsp.waves import half_waves


@pytest.fixture(autouse=True, params=["memory", "file"])
def small_blocks(request, monkeypatch):
    monkeypatch.setattr(long_arrays, "_BLOCK", 100)
    monkeypatch.setattr(filter_bank, "_AT_ONCE", 1)
    monkeypatch.setattr(long_arrays, "_IN_MEMORY", 0 if request.param == "file" else 1 << 30)


def stored(values):
    array = LongArray.empty(len(values), values.dtype)
    array.write(0, values)
    return array


@pytest.mark.parametrize("dtype", [float, complex, bool])
def test_a_part_reads_as_an_array_does(dtype):
    rng = np.random.default_rng(0)
    values = rng.integers(0, 3, 1000).astype(dtype)
    part, expected = stored(values).part(50, 900), values[50:900]
    for span in (slice(None), slice(3, 400), slice(800, 2000), slice(9, 9), slice(9, 2)):
        np.testing.assert_array_equal(part[span], expected[span])
    indices = rng.integers(0, 850, (40, 2))
    np.testing.assert_array_equal(part.take(indices), expected[indices])
    np.testing.assert_array_equal(part.whole(), expected)
    assert not part.whole().flags.writeable


@pytest.mark.parametrize("length", [60, 5000, 5001])
@pytest.mark.parametrize("kind", ["skewed", "ties", "misleading"])
def test_median_mean_and_sd_are_numpys(kind, length):
    rng = np.random.default_rng(length)
    values = rng.integers(0, 3, length).astype(float) if kind == "ties" else rng.exponential(size=length) + 1e6
    if kind == "misleading":  # all that the thin sample sees is far from the median
        values[np.arange(length) % 100 % 17 == 0] += 50
    ranges = np.array([[0, length // 500 * 100], [length // 500 * 100 + 100 * (length > 100), length]])
    chosen = np.concatenate([values[first:past] for first, past in ranges])
    assert median(stored(values), ranges) == np.median(chosen)
    assert mean_and_sd(stored(values).blocks(ranges)) == pytest.approx((chosen.mean(), chosen.std()), rel=1e-9)
    assert np.isnan(median(stored(values), ranges[:0]))


@pytest.mark.parametrize("step", [1, 2, 7])
@pytest.mark.parametrize("length", [3, 20_011])
@pytest.mark.parametrize("form", [np.real, analytic_taps])
def test_filters_by_blocks_are_scipys_convolution(form, step, length):
    data = np.random.default_rng(1).normal(500, 1, length)
    filters = [form(kaiser_band(8, 14, 100, width=4)), form(np.random.default_rng(2).normal(size=31))]
    found = zip(*FilterBank(filters, step).blocks(stored(data)), strict=True)
    for taps, blocks in zip(filters, found, strict=True):
        expected = signal.convolve(data - data.mean(), taps, "same", "direct")
        np.testing.assert_allclose(np.concatenate(blocks), expected[::step], atol=1e-7)
    places = np.arange(0, length, 37)
    np.testing.assert_allclose(filtered_at(stored(data), taps, places), expected[places], atol=1e-10)


@pytest.mark.parametrize("points", [1, 2, 3, 4, 5, 30, 128, 360, 750])
def test_frames_of_every_factor_are_convolved_as_by_numpy(points):
    rng, size = np.random.default_rng(points), 3 * points
    taps = rng.normal(size=size) + 1j * rng.normal(size=size)
    plan = overlap_save.plan([taps], step=3)
    series = rng.normal(size=overlap_save.samples_read(plan, 4, size))
    expected = np.fft.ifft(np.fft.fft(series[:-1].reshape(4, size) - 2) * np.fft.fft(taps))[:, ::3]
    np.testing.assert_allclose(overlap_save.convolved(series, 2.0, plan, 4, size)[0], expected.ravel(), atol=1e-10)


def test_each_wave_is_found_once_though_it_is_longer_than_a_block():
    time = np.arange(3000)
    values = np.sin(time**2 / 40_000 - 1)  # from 500 samples a wave to 40
    falls = np.flatnonzero((values[1:] < 0) & (values[:-1] >= 0)) + 1
    troughs = []
    for halves in half_waves(stored(values).blocks()):
        negative = np.flatnonzero((halves.heights < 0) & (halves.edges[:-1] > 0))
        troughs += halves.summits[negative[:-1]].tolist()
    assert troughs == [start + values[start:stop].argmin() for start, stop in itertools.pairwise(falls)]


def test_a_full_disk_is_explained(monkeypatch):
    def refuse(**options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    with pytest.raises(ef.EEGFrameError, match=r"No space left.*TMPDIR"):
        LongArray.empty(1 << 40)
