"""Filtered versions of a whole channel, at no higher a rate than they need."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import DTypeLike

from eegframe.dsp.filter_bank import FilterBank
from eegframe.dsp.long_arrays import LongArray
from eegframe.measures.engine.traces import Stretch, Trace
from eegframe.recordings.timeline.intervals import Intervals


class Reduced:
    """Every `step`th sample of some stretches of a channel, with the stretches laid end to end.

    Args:
        trace: The channel.
        least_rate: The rate in Hz below which it is not reduced.
        stretches: Those to take; by default the trace's own.

    Attributes:
        rate: The reduced rate in Hz.
        starts: Each stretch's start in seconds.
        offsets: The index at which each stretch starts, and lastly the length of all.
    """

    def __init__(self, trace: Trace, least_rate: float, stretches: Sequence[Stretch] | None = None) -> None:
        self.trace, self.stretches = trace, trace.stretches if stretches is None else stretches
        self.step = max(int(trace.sfreq // least_rate), 1)
        self.rate = trace.sfreq / self.step
        self.starts = np.array([stretch.start for stretch in self.stretches])
        lengths = [-(-len(stretch.data) // self.step) for stretch in self.stretches]
        self.offsets = np.cumsum([0, *lengths])

    def empty(self, dtype: DTypeLike = float) -> LongArray:
        """A series that is yet to be written."""
        return LongArray.empty(int(self.offsets[-1]), dtype)

    def split(self, series: LongArray) -> list[LongArray]:
        """Each stretch's part of a series."""
        return [series.part(first, past) for first, past in itertools.pairwise(self.offsets.tolist())]

    def ranges(self, time: Intervals) -> np.ndarray:
        """(first, past the end) of each run of samples in some time."""
        found = [np.empty((0, 2), dtype=np.int64)]
        for offset, stretch in zip(self.offsets[:-1], self.stretches, strict=True):
            found.append(offset - (-self.trace.sample_ranges(stretch, time) // self.step))
        return np.vstack(found)

    def filtered(
        self, filters: Sequence[np.ndarray], finish: Callable[[np.ndarray], np.ndarray] | None = None, reach: int = 0
    ) -> list[LongArray]:
        """The output of each filter, or the real values that `finish` makes of it sample by sample.

        `reach` is that of `FilterBank`.
        """
        bank, written = FilterBank(filters, self.step, reach), 0
        outputs = [self.empty(float if finish else bank.dtype) for _ in filters]
        for stretch in self.stretches:
            for blocks in bank.blocks(self.trace.samples(stretch), finish):
                for output, block in zip(outputs, blocks, strict=True):
                    output.write(written, block)
                written += len(blocks[0])
        return outputs

    def smoothed(self, series: LongArray, smoother: Callable[[np.ndarray], np.ndarray], reach: int) -> LongArray:
        """What a `smoother` that looks `reach` samples each way makes of each stretch of a series."""
        result = self.empty()
        for part, out in zip(self.split(series), self.split(result), strict=True):
            for first, values, inner in part.blocks_with_margins(reach):
                out.write(first + inner.start, smoother(values)[inner])
        return result
