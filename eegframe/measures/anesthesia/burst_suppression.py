"""Burst suppression."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any

import attrs
import numpy as np
from scipy import ndimage

from eegframe.dsp.filter_bank import analytic_taps
from eegframe.dsp.filters import butterworth_taps
from eegframe.dsp.long_arrays import LongArray, mean_and_sd, median
from eegframe.errors import DataError, NotApplicableError, listing
from eegframe.measures.bases.events import EventDetector
from eegframe.measures.bases.measure import Arrays
from eegframe.measures.engine.channel_store import long_runs
from eegframe.measures.engine.filtered import Reduced
from eegframe.measures.engine.traces import Stretch, Trace
from eegframe.recordings.channels.channel import require_microvolts
from eegframe.recordings.timeline.dropouts import dead_spans
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.results.outputs import Output
from eegframe.settings import Limit, Positive

SUPPRESSION = "suppression"  # the label of marks, and the key in `Recording.fitted` of those that a step made
_RATE = 100  # Hz at least: nothing above 30 Hz is read
_SMOOTHING = 0.5  # seconds
_DEAD = 0.05  # uV; no amplifier on a head is this quiet
_DEAD_REACH = 5  # seconds; more than any window by which a drop-out is told
_BURST = 1.0  # seconds, of which a burst fills at least half; a blink is over sooner
_BURST_REACH = 30.0  # seconds on each side of a suppression in which its bursts are sought


@attrs.frozen(kw_only=True)
class BurstSuppression(EventDetector):
    """Suppressions of the EEG, and the share of time that they take.

    The suppression ratio is the suppressed time over the time examined. Drop-outs count as neither. Run it without
    amplitude rejection, which would take the bursts out.

    Where the recording has marked suppression, a suppression is a stretch in which the 5-30 Hz envelope, smoothed over
    0.5 s, stays below its mean in the marks plus `sd` standard deviations.

    Without marks, the 1-30 Hz signal must stay within `amplitude` of zero. Low-voltage waking EEG does that too, but
    its fast activity never stops, and blinks are too slow and brief to be bursts. So a quiet stretch counts only if
    its 5-30 Hz envelope is below `silence`, or if it lies between bursts: within 30 s on each side, that envelope's
    median over one second is `contrast` times as high.

    Args:
        marks: The label of marked suppression. `suppression` is used if it is there, and any other label must be.
            None ignores marks. What `MarkSuppression` added never counts as a mark.
        sd: How many standard deviations above the marks' mean envelope the threshold lies.
        amplitude: The largest excursion of a suppression without marks, in uV.
        min_duration: The shortest suppression, in seconds.
        silence: The median envelope, in uV, below which a quiet stretch needs no bursts beside it.
        contrast: How many times larger than a quiet stretch its bursts must be. None is the plain amplitude rule.

    References:
        Chemali, Ching, Purdon, Solt and Brown (2013). Burst suppression probability algorithms. J Neural Eng 10,
        056017, for the ratio. The test of silence or contrast is eegframe's own.

    Example:
        >>> data = np.random.default_rng(0).normal(0, 30, (1, 6000))
        >>> data[:, 2000:3500] /= 50
        >>> rec = ef.Recording.from_array(data, 100, ["Fpz"], "uV")
        >>> round(ef.BurstSuppression().compute(rec)["suppression_ratio"].item(), 2)
        0.25
    """

    cut_events = True
    headline = "suppression_ratio"
    outputs = {
        "suppression_ratio": Output(about="Suppressed share of the time examined, from 0 to 1.", depends_on=["noise"])
    }

    marks: str | None = SUPPRESSION
    sd: Positive = 4.0
    amplitude: Positive = 5.0
    min_duration: Positive = 0.5
    silence: Positive = 1.0
    contrast: Annotated[float, Limit(lambda ratio: ratio > 1, "above 1")] | None = 5.0

    def event_columns(self) -> list[str]:
        """None: a suppression has only its onset and duration."""
        return []

    def axes(self, sfreq: float) -> Mapping[str, Any]:
        """None, once the rate is known to hold 30 Hz."""
        if sfreq <= 60:
            raise NotApplicableError(f"BurstSuppression reads up to 30 Hz, which a rate of {sfreq:g} Hz does not hold.")
        return {}

    def summarise(self, events: Arrays, examined: Intervals, trace: Trace) -> dict[str, float]:
        """The counts of every detector, and the suppression ratio."""
        ratio = events["duration"].sum() / examined.duration
        return super().summarise(events, examined, trace) | {"suppression_ratio": ratio}

    def find(self, trace: Trace) -> Iterator[Mapping[str, Any]]:
        """The suppressions of each stretch of one channel. Drop-outs leave the time examined."""
        marked = self._marked(trace)
        threshold = self._marked_threshold(trace, marked) if len(marked) else self._absolute_threshold(trace)
        for stretch in trace.stretches:
            levels = _Levels(trace, [stretch])
            size = levels.envelope if len(marked) else levels.excursion()
            spans = long_runs((block < threshold for block in size.blocks()), self.min_duration * levels.rate)
            depth = np.array([median(levels.envelope, span[None]) for span in spans])
            start, stop = (stretch.start + spans.T / levels.rate).clip(*trace.span(stretch))

            dead = trace.dropped | Intervals(stretch.start + _dead_spans(trace.samples(stretch), trace.sfreq))
            no_signal = dead.pad(0.1).overlaps(start, stop)  # the quiet beside a drop-out is the amplifier recovering
            if trace.channel.unit:
                no_signal |= depth < _DEAD
            trace.drop(dead | Intervals(np.column_stack([start, stop])[no_signal]))

            suppressed = ~no_signal
            doubtful = suppressed & (depth >= self.silence)
            if self.contrast and not len(marked) and doubtful.any():
                suppressed[doubtful] = levels.bursts_beside(spans[doubtful]) >= self.contrast * depth[doubtful]
            yield {"onset": start[suppressed], "duration": (stop - start)[suppressed]}

    def _marked(self, trace: Trace) -> Intervals:
        annotations = trace.recording.annotations
        rows = annotations.matching(self.marks or ()).concerning([trace.channel.name])
        detected = trace.recording.fitted.get(SUPPRESSION, {}).get("onsets", ())
        rows = rows[(rows.duration > 0) & ~np.isin(rows.onset, detected)]
        if self.marks not in (None, SUPPRESSION) and not len(rows):
            raise DataError(
                f"marks={self.marks!r} matches no annotation with a duration. Labels: {listing(annotations.labels)}."
            )
        return rows.intervals()

    def _absolute_threshold(self, trace: Trace) -> float:
        require_microvolts([trace.channel], "BurstSuppression without marks")
        trace.notes.append(f"No suppression is marked, so the absolute rule of {self.amplitude:g} uV was used.")
        return self.amplitude

    def _marked_threshold(self, trace: Trace, marked: Intervals) -> float:
        inner = marked.pad(-_SMOOTHING / 2)  # smoothing carries the neighbouring bursts this far in
        levels = _Levels(trace, trace.stretches_in(inner))
        ranges = levels.channel.ranges(inner)
        if np.diff(ranges).sum() * levels.channel.step < trace.sfreq:
            raise DataError(
                f"The marks hold under a second of {trace.channel.name}'s signal. Mark more, or set marks=None."
            )
        mean, sd = mean_and_sd(levels.envelope.blocks(ranges))
        trace.details["threshold"] = threshold = float(mean + self.sd * sd)
        return threshold


def _dead_spans(samples: LongArray, sfreq: float) -> np.ndarray:
    """`dead_spans` by blocks. It looks at windows that start on whole seconds, so the blocks do too."""
    second, found = round(sfreq), []
    for first, values, inner in samples.blocks_with_margins(_DEAD_REACH * second, multiple=second):
        spans = dead_spans(values, sfreq).clip(inner.start / sfreq, inner.stop / sfreq)
        found.append(first / sfreq + spans)
    return np.vstack(found)


class _Levels:
    """The sizes of activity over time in some stretches, at `rate` Hz."""

    def __init__(self, trace: Trace, stretches: Sequence[Stretch]) -> None:
        self.channel = Reduced(trace, _RATE, stretches)
        self.rate = self.channel.rate
        self._broad = butterworth_taps(1, 30, 4, trace.sfreq)
        fast = analytic_taps(butterworth_taps(5, 30, 4, trace.sfreq))
        self._reach = max(len(self._broad), len(fast)) // 2
        (self._fast,) = self.channel.filtered([fast], np.abs, self._reach)
        self.envelope = self._smoothed(ndimage.uniform_filter1d, round(_SMOOTHING * self.rate) | 1)

    def _smoothed(self, running: Callable[..., np.ndarray], width: int) -> LongArray:
        """A running mean or median of the size of the 5-30 Hz signal."""
        return self.channel.smoothed(self._fast, functools.partial(running, size=width, mode="nearest"), width)

    def excursion(self) -> LongArray:
        """How far the 1-30 Hz signal is from zero."""
        (size,) = self.channel.filtered([self._broad], np.abs, self._reach)
        return size

    def bursts_beside(self, spans: np.ndarray) -> np.ndarray:
        """For each span, the lesser of the largest sustained envelopes before and after it.

        Asking for both sides keeps the last waking seconds before induction, and the first after it, from counting.
        A span at an end of the signal is judged by the one side that it has.
        """
        width, reach = round(_BURST * self.rate) | 1, round(_BURST_REACH * self.rate)
        sustained = self._smoothed(ndimage.median_filter, width)
        sizes = np.zeros(len(spans))
        for index, (first, last) in enumerate(spans.tolist()):
            sides = (sustained[max(first - reach, 0) : first], sustained[last : last + reach])
            sizes[index] = min((side.max() for side in sides if len(side) > width), default=0.0)
        return sizes
