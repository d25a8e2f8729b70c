"""Windows that hold a fixed number of each pair's usable segments, for corrections that depend on that number."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eegframe.measures.engine.coefficients import Spectra


class SharedWindows(NamedTuple):
    """The windows of some pairs that have the same usable segments."""

    pairs: np.ndarray
    planes: np.ndarray  # as in `Spectra`
    members: np.ndarray  # window x segment: places along the last axis of `planes`
    starts: np.ndarray  # window x segment: as in `Spectra`
    weights: np.ndarray  # for each window, the segments that no earlier window had


class FixedWindows:
    """Deals the segments of one period or epoch into windows of `size`, block after block.

    Each pair passes over the segments that it lacks, so its windows are full however much was rejected. The last
    window reaches back into the one before it to be full too. Only a pair with fewer than `size` segments in all gets
    a shorter one.
    """

    def __init__(self, size: int, pairs: int) -> None:
        self.size = size
        self._dealt = np.full(pairs, -1, dtype=np.int64)  # for each pair, the start of its last segment in a window
        self._held: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None  # planes, valid and starts still needed

    def deal(self, spectra: Spectra) -> Iterator[SharedWindows]:
        """The windows that this block completes."""
        planes, valid, starts = spectra.planes, spectra.valid, spectra.starts
        if self._held:
            joined = zip(self._held, (planes, valid, starts), strict=True)
            planes, valid, starts = (np.concatenate(parts, axis=-1) for parts in joined)
        first, second = spectra.sites.first, spectra.sites.second
        needed = np.zeros(len(starts), dtype=bool)
        for pairs in self._alike(valid, first, second):
            usable = np.flatnonzero(valid[first[pairs[0]]] & valid[second[pairs[0]]])
            needed[usable[-self.size :]] = True
            members, weights = self._cut(usable, usable[starts[usable] > self._dealt[pairs[0]]], spectra.last)
            if len(members):
                self._dealt[pairs] = starts[members[-1, -1]]
                yield SharedWindows(pairs, planes, members, starts[members], weights)
        self._held = None if spectra.last else (planes[..., needed], valid[:, needed], starts[needed])

    def _alike(self, valid: np.ndarray, first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
        """The pairs, grouped by their usable segments and by how far these have been dealt."""
        if valid.all() and not np.ptp(self._dealt):
            return [np.arange(len(first))]
        masks, groups = np.packbits(valid, axis=1), dict[tuple[bytes, int], list[int]]()
        for pair, (mask, dealt) in enumerate(zip(masks[first] & masks[second], self._dealt.tolist(), strict=True)):
            groups.setdefault((mask.tobytes(), dealt), []).append(pair)
        return [np.array(pairs) for pairs in groups.values()]

    def _cut(self, usable: np.ndarray, waiting: np.ndarray, last: bool) -> tuple[np.ndarray, np.ndarray]:
        """Members and weights of the windows that the waiting segments fill."""
        full, rest = divmod(len(waiting), self.size)
        windows, weights = list(waiting[: full * self.size].reshape(full, self.size)), [self.size] * full
        if last and rest:
            windows.append(usable[-self.size :])
            weights.append(rest)
        return np.array(windows), np.array(weights, dtype=float)
