import numpy as np
import pytest

from eegframe.dsp import short_fft
from eegframe.dsp.compiled import read_only

USUAL_SIZES = [2 * rate for rate in (100, 125, 128, 160, 200, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 2048)]


def segments_of(size, count, detrend=True, seed=0):
    rng = np.random.default_rng([seed, size])
    series, firsts = read_only(rng.normal(3, 1, 3 * size)), rng.integers(0, 2 * size + 1, count)
    return short_fft.Segments(series, firsts, rng.random((3, size)), rng.integers(0, 3, count), detrend)


def transformed(segments, bins):
    count = len(segments.firsts)
    spectra, moments = np.full((bins.stop - bins.start, 2, count), np.nan), np.full((2, count), np.nan)
    short_fft.fill(spectra, moments, segments, slice(0, count), bins)
    return (spectra[:, 0] + 1j * spectra[:, 1]).T, moments


def assert_as_numpy(segments, bins):
    size = segments.tapers.shape[1]
    samples = segments.series[segments.firsts[:, None] + np.arange(size)]
    centred = samples - segments.detrend * samples.mean(axis=1, keepdims=True)
    spectra, moments = transformed(segments, bins)
    expected = np.fft.rfft(centred * segments.tapers[segments.taper_numbers])[:, bins]
    np.testing.assert_allclose(spectra, expected, rtol=0, atol=1e-14 * size, err_msg=f"size {size}")
    np.testing.assert_allclose(moments, [samples.mean(axis=1), samples.var(axis=1)], rtol=1e-12)


@pytest.mark.parametrize("detrend", [True, False])
def test_every_size_that_suits_gives_numpys_fft(detrend):
    tested = []
    for size in [*range(4, 640), *USUAL_SIZES, 6000, 7680, 8192]:
        segments = segments_of(size, 4 + size % 7, detrend)
        if short_fft.suits(segments):
            assert_as_numpy(segments, slice(0, size // 2 + 1))
            assert_as_numpy(segments, slice(size // 7, size // 3 + 1))
            tested.append(size)
    assert set(USUAL_SIZES) < set(tested)


@pytest.mark.parametrize("size", USUAL_SIZES)
def test_the_first_and_the_last_bin_are_exactly_real(size):
    spectra, _ = transformed(segments_of(size, 4), slice(0, size // 2 + 1))
    assert not spectra[:, [0, -1]].imag.any()


def test_a_segment_is_untouched_by_those_that_share_its_vector():
    series = np.random.default_rng(0).normal(size=(5, 200))
    series[1, 7], series[2], series[3] = np.nan, 1e300, 0.1
    segments = segments_of(200, 5)._replace(series=read_only(series.ravel()), taper_numbers=np.zeros(5, dtype=int))
    alone, _ = transformed(segments._replace(firsts=np.zeros(5, dtype=int)), slice(0, 101))
    mixed, (_, variances) = transformed(segments._replace(firsts=np.array([200, 400, 600, 0, 800])), slice(0, 101))
    np.testing.assert_array_equal(mixed[3], alone[0])
    np.testing.assert_array_equal(variances[:3], [np.nan, 0, 0])


def test_the_kernel_means_in_plain_numpy_what_it_does_compiled(monkeypatch):
    for name in ("_fill", "butterfly"):
        monkeypatch.setattr(short_fft, name, getattr(short_fft, name).py_func)
    assert_as_numpy(segments_of(120, 5), slice(0, 61))
