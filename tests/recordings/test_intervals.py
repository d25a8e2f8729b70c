import itertools

import numpy as np
import pytest

import eegframe as ef

GRID = np.arange(0.5, 60)


def random_set(rng):
    starts = rng.integers(0, 50, rng.integers(0, 8))
    spans = [(start, start + rng.integers(0, 10)) for start in starts]
    return ef.Intervals(spans), {t for t in GRID for start, stop in spans if start < t < stop}


def points(intervals):
    return {t for t in GRID for start, stop in intervals if start < t < stop}


@pytest.mark.parametrize("seed", range(30))
def test_algebra_matches_sets_of_points(seed):
    rng = np.random.default_rng(seed)
    (a, in_a), (b, in_b) = random_set(rng), random_set(rng)
    assert (points(a | b), points(a & b), points(a - b)) == (in_a | in_b, in_a & in_b, in_a - in_b)
    assert a.duration == len(in_a)
    assert (a.starts[1:] > a.stops[:-1]).all()
    starts = np.arange(55)
    shared = np.array([len(in_a & set(GRID[start : start + 4])) for start in starts])
    np.testing.assert_allclose(a.time_within(starts, starts + 4), shared, atol=1e-12)
    assert a.covers(starts, starts + 4).tolist() == (shared == 4).tolist()
    assert a.overlaps(starts, starts + 4).tolist() == (shared > 0).tolist()


def test_algebra_of_single_and_empty_spans():
    """These take a shortcut, so every way in which two of them can lie is tried."""
    spans = [(start, stop) for start in range(4) for stop in range(start, 4)]
    sets = [ef.Intervals([span]) for span in spans] + [ef.Intervals([(0, 1), (2, 3)]), ~ef.Intervals()]
    for a, b in itertools.product(sets, repeat=2):
        in_a, in_b = points(a), points(b)
        assert (points(a | b), points(a & b), points(a - b)) == (in_a | in_b, in_a & in_b, in_a - in_b)


def test_padding_and_length():
    spans = ef.Intervals([(0, 1), (2, 6)])
    assert list(spans.pad(0.5)) == [(-0.5, 6.5)]
    assert list(spans.pad(-1)) == [(3, 5)]
    assert list(spans.longer_than(1)) == [(2, 6)]


@pytest.mark.parametrize("spans", [[(2, 1)], [(0, np.nan)], [1, 2, 3], "ab"])
def test_malformed_spans_are_refused(spans):
    with pytest.raises(ef.DataError):
        ef.Intervals(spans)
