import attrs
import numpy as np
import pytest
from scipy import signal

from eegframe.dsp import cross_kernels
from eegframe.dsp.cross_kernels import cross_sums, power_sums
from eegframe.dsp.phase_lags import corrected_lag_indices, lag_sums
from eegframe.dsp.spectra import Transform

TRANSFORMS = [
    Transform(200, 100),
    Transform(202, 50, ("hann_symmetric",), detrend=False),
    Transform(201, 100, ("hamming",)),
    Transform(100, 200, ("tukey",), length=200, offsets=(0, 50, 100)),
    Transform(200, 100).multitaper(2, 3),
    Transform(600, 300),
]


def complex_of(planes):
    return planes[:, 0] + 1j * planes[:, 1]


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_compiled_and_plain_transforms_agree_on_faulty_signal(transform):
    data = np.random.default_rng(0).normal(size=(5, 3000))
    data[1] += 1e4
    data[2, 500:1500] = 0.1
    data[3, 700], data[3, 2000] = np.nan, np.inf
    arguments = data, transform.starts(3000), slice(1, transform.size // 2 + 1)
    compiled, plain = transform.apply(*arguments), attrs.evolve(transform, compiled=False).apply(*arguments)
    assert plain.usable.all(axis=1).tolist() == [True, True, False, False, True]
    np.testing.assert_array_equal(compiled.usable, plain.usable)
    np.testing.assert_array_equal(compiled.offset[plain.usable], plain.offset[plain.usable])
    np.testing.assert_allclose(compiled.planes, plain.planes, atol=1e-9)


@pytest.mark.parametrize("compiled", [True, False])
def test_sums_are_scipys_cross_spectra_in_either_order(compiled):
    data, transform = np.random.default_rng(0).normal(size=(3, 3000)), Transform(200, 100, compiled=compiled)
    starts, first, second = transform.starts(3000), np.array([0, 2, 1]), np.array([1, 0, 1])
    planes = transform.apply(data, starts, slice(1, 100)).planes
    expected = signal.csd(data[second], data[first], nperseg=200)[1][:, 1:100].T * len(starts) / 2
    np.testing.assert_allclose(cross_sums(planes, first, second), expected, atol=1e-10)
    np.testing.assert_allclose(power_sums(planes)[:, 1], expected[:, 2].real)


@pytest.mark.parametrize("tapers", [1, 3, 5])
def test_corrected_indices_follow_their_definition_with_repeated_rotations(tapers):
    planes = np.random.default_rng(0).normal(size=(2, 2, 4, tapers, 40))
    members, weights = np.arange(38).reshape(2, 19), np.array([19.0, 7.0])
    shifts = np.array([[0, 3, 3, 17, 5], [0, 2, 9, 9, 9]])
    expected = np.zeros(2)
    for own, rotations, weight in zip(members, shifts, weights, strict=True):
        x, y = complex_of(planes)[:, 3][..., own], complex_of(planes)[:, 1][..., own]
        lags = np.array([(x * np.roll(y, -shift, axis=-1).conj()).imag.sum(axis=1) for shift in rotations])
        indices = abs(lags.sum(axis=-1)) / abs(lags).sum(axis=-1)
        expected += weight * (indices[0] - indices[1:].mean(axis=0))
    found = corrected_lag_indices(planes, np.array([3]), np.array([1]), members, shifts, weights)
    np.testing.assert_allclose(found[:, 0], expected)


@pytest.mark.parametrize("windows", [1, 7, 8, 29])
@pytest.mark.parametrize("reach", [0, 3])
def test_lag_sums_follow_their_definition(windows, reach):
    rng = np.random.default_rng(windows)
    planes, overlaps = rng.normal(size=(2, 2, 3, 2, windows)), rng.integers(0, 2, (reach, windows))
    lags = (complex_of(planes)[:, 2] * complex_of(planes)[:, 0].conj()).imag.sum(axis=1)
    shared = np.eye(windows)
    for distance, row in enumerate(overlaps, 1):
        shared += 2 * row[:, None] * np.eye(windows, k=distance)
    squares = [np.einsum("fv,vw,fw->f", part, shared, part) for part in (lags, abs(lags))]
    expected = np.column_stack([lags.sum(axis=1), abs(lags).sum(axis=1), *squares])
    np.testing.assert_allclose(lag_sums(planes, np.array([2]), np.array([0]), overlaps)[:, 0], expected)


@pytest.mark.parametrize("windows", range(1, 10))
def test_compiled_cross_sums_take_any_pairs_and_number_of_windows(windows):
    rng = np.random.default_rng(windows)
    planes, (first, second) = rng.normal(size=(3, 2, 8, 1, windows)), rng.integers(0, 8, (2, 5 * windows))
    expected = (complex_of(planes)[:, first] * complex_of(planes)[:, second].conj()).sum(axis=(2, 3))
    np.testing.assert_allclose(cross_sums(planes, first, second, compiled=True), expected, atol=1e-12)


@pytest.mark.parametrize(("size", "time_bandwidth", "count"), [(500, 2, 3), (201, 4, 7), (16, 1, 2), (64, 2.5, 1)])
def test_tapers_are_scipys_slepians_weighted_by_concentration(size, time_bandwidth, count):
    shapes, ratios = signal.windows.dpss(size, time_bandwidth, count, sym=False, return_ratios=True)
    shapes = shapes * np.sqrt(ratios)[:, None]
    data = np.random.default_rng(0).normal(size=(1, size))
    transform = Transform(size, size, detrend=False).multitaper(time_bandwidth, count)
    found = complex_of(transform.apply(data, np.array([0]), slice(0, size // 2)).planes)[:, 0, :, 0]
    np.testing.assert_allclose(found.T, np.fft.rfft(data * shapes / np.linalg.norm(shapes))[:, : size // 2], atol=1e-12)


@pytest.mark.parametrize(
    "rearrange",
    [
        lambda x: x[::2, 100:],
        lambda x: x[::-1],
        lambda x: x[:, ::-2],
        lambda x: np.broadcast_to(x[0], x.shape),
        lambda x: x.astype(np.float32),
        np.asfortranarray,
    ],
)
def test_the_layout_of_the_samples_in_memory_changes_nothing(rearrange):
    data, transform = rearrange(np.random.default_rng(0).normal(size=(4, 1000))), Transform(200, 100)
    arguments = transform.starts(data.shape[1]), slice(0, 101)
    expected = transform.apply(np.array(data, dtype=float, order="C"), *arguments)
    np.testing.assert_array_equal(transform.apply(data, *arguments).planes, expected.planes)


def test_the_lanes_of_cross_sums_mean_in_plain_numpy_what_they_do_compiled(monkeypatch):
    planes, (first, second) = np.random.default_rng(0).normal(size=(2, 2, 5, 2, 7)), np.array(np.triu_indices(5))
    compiled = cross_sums(planes, first, second, compiled=True)
    monkeypatch.setattr(cross_kernels, "_fill_cross_sums", cross_kernels._fill_cross_sums.py_func)
    np.testing.assert_allclose(cross_sums(planes, first, second, compiled=True), compiled, atol=1e-12)


def test_threads_change_no_bit_of_the_coefficients_or_their_sums(monkeypatch):
    data, transform = np.random.default_rng(0).normal(size=(13, 30_000)), Transform(200, 100).multitaper(2, 3)
    first, second = np.array(np.triu_indices(13, 1))
    members, shifts = np.arange(58).reshape(2, 29), np.array([[0, 3, 9], [0, 4, 20]])
    found = []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        planes = transform.apply(data, transform.starts(30_000), slice(1, 90)).planes
        corrected = corrected_lag_indices(planes, first, second, members, shifts, np.ones(2))
        lags = lag_sums(planes, first, second, np.ones((1, planes.shape[-1])))
        found.append([planes, cross_sums(planes, first, second, compiled=True), lags, corrected])
    np.testing.assert_equal(*found)
