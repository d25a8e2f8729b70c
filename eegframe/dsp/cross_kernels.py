"""Power spectra and cross-spectra, summed over windows, from the planes of `spectra`."""

import numpy as np

from eegframe.dsp.compiled import Index, kernel, read_only
from eegframe.dsp.lanes import (
    COMPLEX_LANES,
    LANES,
    conjugate,
    load,
    load_complex,
    prefetch,
    swapped,
    total,
    zeros,
)
from eegframe.dsp.threads import in_threads

_PRODUCTS = 1 << 14  # numbers made per call: few enough to stay in the processor's fast caches


def cross_sums(planes: np.ndarray, first: np.ndarray, second: np.ndarray, compiled: bool = False) -> np.ndarray:
    """Frequency x pair: X conj(Y), summed over windows and pieces. `compiled` is as in `Transform`."""
    rows = read_only(planes.reshape(*planes.shape[:3], -1))
    sums = np.empty((len(rows), len(first)), dtype=complex)
    fill = _sum_in_lanes if compiled and rows.shape[3] >= COMPLEX_LANES else _multiply_rows
    in_threads(lambda part: fill(rows[part], first, second, sums[part]), len(rows), rows.size)
    return sums


def _multiply_rows(rows: np.ndarray, first: np.ndarray, second: np.ndarray, sums: np.ndarray) -> None:
    """One matrix product for each frequency gives all pairs."""
    at_once = max(_PRODUCTS // rows.shape[2] ** 2, 1)
    for start in range(0, len(rows), at_once):
        some = slice(start, start + at_once)
        coefs = rows[some, 0] + 1j * rows[some, 1]
        sums[some] = (coefs @ coefs.conj().mT)[:, first, second]


def _sum_in_lanes(rows: np.ndarray, first: np.ndarray, second: np.ndarray, sums: np.ndarray) -> None:
    """Twice as quick as BLAS, which spends as long on rearranging such small matrices as on multiplying them."""
    order = np.lexsort((first, second // 3))  # three second channels stay in the fastest cache while the first change
    trios = order[_trios(first[order])]
    opening = (rows.shape[3] - 1) % COMPLEX_LANES + 1
    mask = np.arange(LANES) % COMPLEX_LANES < opening
    _fill_cross_sums(rows, first[trios[:, 0]], second[trios], trios.astype(Index), opening, mask.astype(float), sums)


def _trios(first: np.ndarray) -> np.ndarray:
    """The places of neighbouring pairs with the same first channel, in threes. Fewer are made up by repeating one."""
    places = np.arange(len(first))
    run_edges = np.r_[0, np.flatnonzero(np.diff(first)) + 1, len(first)]
    starts, stops = np.repeat([run_edges[:-1], run_edges[1:]], np.diff(run_edges), axis=1)
    opens = (places - starts) % 3 == 0
    return np.asarray(np.minimum(places[opens, None] + np.arange(3), stops[opens, None] - 1))


@kernel
def _fill_cross_sums(
    rows: np.ndarray,
    first: np.ndarray,
    seconds: np.ndarray,
    trios: np.ndarray,
    opening: int,
    mask: np.ndarray,
    sums: np.ndarray,
) -> None:
    """A trio of pairs shares the loads of its first channel. The next frequency is fetched meanwhile.

    Each step takes four windows. The first keeps only its `opening` ones, by the `mask`, so that the last is full.
    """
    for f in range(len(rows)):
        for trio in range(len(trios)):
            a, b, c, d = first[trio], seconds[trio, 0], seconds[trio, 1], seconds[trio, 2]
            real_b = imag_b = real_c = imag_c = real_d = imag_d = zeros()
            x, w, following = load_complex(rows, (f, 0, a, 0), (f, 1, a, 0)) * load(mask, 0), 0, opening
            while True:
                y = load_complex(rows, (f, 0, b, w), (f, 1, b, w))
                real_b, imag_b = real_b + x * y, imag_b + swapped(x) * y
                y = load_complex(rows, (f, 0, c, w), (f, 1, c, w))
                real_c, imag_c = real_c + x * y, imag_c + swapped(x) * y
                y = load_complex(rows, (f, 0, d, w), (f, 1, d, w))
                real_d, imag_d = real_d + x * y, imag_d + swapped(x) * y
                if following == rows.shape[3]:
                    break
                w, following = following, following + COMPLEX_LANES
                x = load_complex(rows, (f, 0, a, w), (f, 1, a, w))
            sums[f, trios[trio, 0]] = complex(total(real_b), total(conjugate(imag_b)))
            sums[f, trios[trio, 1]] = complex(total(real_c), total(conjugate(imag_c)))
            sums[f, trios[trio, 2]] = complex(total(real_d), total(conjugate(imag_d)))
            prefetch(sums, (f + 1, trio * COMPLEX_LANES))
            for line in range(3):
                prefetch(rows, (f + 1, 0, 0, (3 * trio + line) * LANES))


def power_sums(planes: np.ndarray) -> np.ndarray:
    """Frequency x channel: |X|^2, summed over windows and pieces."""
    rows = planes.reshape(len(planes), 2, planes.shape[2], -1)
    return np.vecdot(rows, rows).sum(axis=1)
