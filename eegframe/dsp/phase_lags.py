"""The sums behind the weighted phase lag index and its surrogates, from the planes of `spectra`."""

import numpy as np

from eegframe.dsp.compiled import Index, kernel, read_only
from eegframe.dsp.lanes import (
    LANES,
    aligned,
    load,
    padded,
    store,
    total,
    zeros,
)
from eegframe.dsp.threads import in_threads


def lag_sums(planes: np.ndarray, first: np.ndarray, second: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """Frequency x pair x 4: the sums of I and of |I|, and the terms of their squares that share samples.

    I is a window's imaginary cross-spectrum. `overlaps[d, w]` is 1 if windows w and w + d + 1 share samples.
    """
    freqs, _, channels, pieces, windows = planes.shape
    width = padded(windows)
    if windows < LANES:
        planes = np.pad(planes, [(0, 0), (0, 0), (0, 0), (0, 0), (0, LANES - windows)])
    sums, twice = np.empty((freqs, len(first), 4)), np.zeros((len(overlaps), width))
    twice[:, :windows] = 2 * overlaps

    def run(part: slice) -> None:
        rows, lags = aligned(2, channels, pieces, width), aligned(width + len(overlaps))
        rows[:], lags[:] = 0, 0
        _fill_lag_sums(read_only(planes[part]), first, second, twice, rows, lags, sums[part])

    in_threads(run, freqs, freqs * len(first) * windows)
    return sums


@kernel
def _fill_lag_sums(
    planes: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    twice: np.ndarray,
    rows: np.ndarray,
    lags: np.ndarray,
    sums: np.ndarray,
) -> None:
    """The lanes run along windows. `rows` holds one frequency and `lags` one pair's I, both padded with zeros."""
    freqs, _, channels, pieces, windows = planes.shape
    width = rows.shape[3]
    for f in range(freqs):
        for row in range(2 * channels * pieces):
            for step in range(width // LANES):
                w = min(LANES * step, windows - LANES)  # the last step reaches back to be full
                store(rows, row * width + w, load(planes, (f * 2 * channels * pieces + row) * windows + w))
        for p in range(len(first)):
            a, b = first[p], second[p]
            signed = absolute = squares = products = absolute_products = zeros()
            for w in range(0, width, LANES):
                lag = zeros()
                for k in range(pieces):
                    lag += load(rows, (1, a, k, w)) * load(rows, (0, b, k, w))
                    lag -= load(rows, (0, a, k, w)) * load(rows, (1, b, k, w))
                store(lags, w, lag)
                signed, absolute, squares = signed + lag, absolute + abs(lag), squares + lag * lag
            for d in range(len(twice)):
                for w in range(0, width, LANES):
                    product = load(lags, w) * load(lags, w + d + 1) * load(twice, (d, w))
                    products, absolute_products = products + product, absolute_products + abs(product)
            sums[f, p, 0], sums[f, p, 1] = total(signed), total(absolute)
            sums[f, p, 2], sums[f, p, 3] = total(squares + products), total(squares + absolute_products)


def corrected_lag_indices(
    planes: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    members: np.ndarray,
    shifts: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Frequency x pair: a weighted sum, over groups of windows, of wPLI less its mean over rotations.

    `members` is group x window. `shifts` is group x rotation: how far the second channel's windows are rotated within
    the group. The first rotation is 0, and gives the wPLI itself.
    """
    freqs, _, _, pieces, windows = planes.shape
    channels, places = np.unique([first, second], return_inverse=True)
    pairs, each_piece = places.reshape(2, -1), tuple(range(pieces))
    rotations, shares = _distinct_rotations(shifts % members.shape[1], weights)
    twice_over = np.hstack([members, members])  # so that a rotation is an offset
    sums = np.zeros((padded(freqs) // LANES, len(first), LANES))

    def run(part: slice) -> None:
        rows = aligned(len(channels), windows, pieces, 2, LANES)  # eight frequencies, as the last axis
        for block in range(part.start, part.stop):
            some = planes[block * LANES : (block + 1) * LANES, :, channels]
            rows[..., : len(some)], rows[..., len(some) :] = some.transpose(2, 4, 3, 1, 0), 0
            _add_rotations(rows, each_piece, pairs, twice_over, rotations, shares, sums[block])

    in_threads(run, len(sums), sums.size * members.size * shifts.shape[1])
    return sums.mT.reshape(-1, len(first))[:freqs]


def _distinct_rotations(shifts: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group x rotation: each one once, however often it was drawn, and its share of the sum. Shares of 0 come last."""
    groups, count = shifts.shape
    shares = np.zeros((groups, shifts.max() + 3))  # a step of two always ends on a share of 0
    np.add.at(shares, (np.arange(groups)[:, None], shifts[:, 1:]), -weights[:, None] / (count - 1))
    shares[:, 0] += weights
    order = np.argsort(shares == 0, axis=1, kind="stable")
    shares = np.take_along_axis(shares, order, axis=1)
    return np.where(shares == 0, 0, order), shares


@kernel
def _add_rotations(
    rows: np.ndarray,
    pieces: tuple[int, ...],
    pairs: np.ndarray,
    members: np.ndarray,
    rotations: np.ndarray,
    shares: np.ndarray,
    sums: np.ndarray,
) -> None:
    """The lanes run along frequency, and two rotations share each load of the first channel.

    The length of a tuple is known to the compiler, which therefore writes out the loop over `pieces`.
    """
    for group in range(len(members)):
        for p in range(pairs.shape[1]):
            a, b, s = pairs[0, p], pairs[1, p], 0
            while shares[group, s] != 0:
                shift_u, shift_v = rotations[group, s], rotations[group, s + 1]
                signed_u = absolute_u = signed_v = absolute_v = zeros()
                for i in range(members.shape[1] // 2):
                    w, u, v = members[group, i], members[group, Index(i + shift_u)], members[group, Index(i + shift_v)]
                    lag_u = lag_v = zeros()
                    for k in range(len(pieces)):
                        real, imag = load(rows, (a, w, k, 0, 0)), load(rows, (a, w, k, 1, 0))
                        lag_u = lag_u + imag * load(rows, (b, u, k, 0, 0)) - real * load(rows, (b, u, k, 1, 0))
                        lag_v = lag_v + imag * load(rows, (b, v, k, 0, 0)) - real * load(rows, (b, v, k, 1, 0))
                    signed_u, absolute_u = signed_u + lag_u, absolute_u + abs(lag_u)
                    signed_v, absolute_v = signed_v + lag_v, absolute_v + abs(lag_v)
                index_u, index_v = abs(signed_u) / absolute_u, abs(signed_v) / absolute_v
                store(sums, (p, 0), load(sums, (p, 0)) + index_u * shares[group, s] + index_v * shares[group, s + 1])
                s += 2
