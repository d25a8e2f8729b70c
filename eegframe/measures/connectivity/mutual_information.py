"""Mutual information."""

import functools
import math
from collections.abc import Callable
from typing import Annotated, Literal

import attrs
import numpy as np

from eegframe.dsp.histograms import binned, joint_entropies, proposed_bins
from eegframe.dsp.surrogates import z_and_p
from eegframe.measures.bases.measure import PairMeasure
from eegframe.measures.engine.selection import Selection, Values
from eegframe.recordings.epoching.epochs import usable
from eegframe.results.outputs import Output
from eegframe.settings import Count, Limit

MOST_BINS = 1024
_SAMPLES_HELD = 1 << 25
_OUTPUTS = {
    "mi": Output(
        "bits",
        scale="log",
        about="entropy1 + entropy2 - joint_entropy. Biased upwards, the more so with many bins.",
    ),
    "entropy1": Output("bits", symmetry="directed", about="Entropy of ch1."),
    "entropy2": Output("bits", symmetry="directed", about="Entropy of ch2."),
    "joint_entropy": Output("bits", about="Entropy of the pair."),
    "total_correlation": Output(about="mi / min(entropy1, entropy2), from 0 to 1."),
    "dual_total_correlation": Output(about="mi / joint_entropy, from 0 to 1."),
    "bins": Output(about="Bins per channel."),
    "z": Output(about="mi against its time-shifted surrogates.", needs="surrogates"),
    "p": Output(about="(1 + surrogates at least as large) / (1 + surrogates).", needs="surrogates"),
}


@attrs.frozen(kw_only=True)
class MutualInformation(PairMeasure):
    """The information that two channels share, in bits, whether their relation is linear or not.

    mi = H(x) + H(y) - H(x, y), where H = -sum(p log2 p) over equal-width bins that span each channel's own range. The
    samples of a period are pooled. The estimate is biased upwards, the more so with few samples or many bins, and the
    rules choose more bins for more samples. So compare equal amounts of data at one rate.

    Args:
        bins: A number, or the rule `fd` (Freedman-Diaconis), `scott` or `sturges`. A pair takes the mean of its two
            channels' numbers.
        surrogates: How many circular shifts within epochs give `z` and `p`.
        seed: The seed of the shifts.

    References:
        Freedman and Diaconis (1981). On the histogram as a density estimator: L2 theory. Z Wahrscheinlichkeitstheorie
        verw Gebiete 57, 453, for the default bins.

    Example:
        >>> x = np.tile([0.0, 1.0, 2.0, 3.0], 750)  # four equally likely values hold two bits
        >>> rec = ef.Recording.from_array([x, -x], 100, ["C3", "C4"], "uV")
        >>> round(ef.MutualInformation(bins=4).compute(rec)["mi"].item(), 3)
        2.0
    """

    window_seconds = 30
    outputs = {
        name: attrs.evolve(output, depends_on=["length", "rejected", "rate", "noise"])
        for name, output in _OUTPUTS.items()
    }

    bins: (
        Literal["fd", "scott", "sturges"]
        | Annotated[int, Limit(lambda n: 2 <= n <= MOST_BINS, f"from 2 to {MOST_BINS}")]
    ) = "fd"
    surrogates: Count = 0
    seed: Count = 0

    def evaluate(self, selection: Selection, values: Values) -> None:
        """Pool each pair's good samples in each period or epoch."""
        sites = selection.sites
        first_by_name, _ = sites.by_name()
        in_order = first_by_name == sites.first
        for row, epochs in enumerate(selection.rows):
            samples = _Samples(selection, epochs)
            draws = np.random.default_rng([self.seed, *epochs[:1].tolist()]).random((self.surrogates, len(epochs)))
            for site, (a, b) in enumerate(zip(sites.first.tolist(), sites.second.tolist(), strict=True)):
                both = samples.good(a) & samples.good(b)
                if both.any():
                    x, y = (samples.series(channel, both.tobytes(), self.bins) for channel in (a, b))
                    values.n[row, site] = both.sum()
                    values.put(row, self._pair(x, y, samples.lengths[both], draws[:, both], in_order[site]), site)
        if isinstance(self.bins, str) and (values.arrays["bins"] == MOST_BINS).any():
            values.notes.append(f"Outliers made the rule ask for more than {MOST_BINS} bins, the most that are used.")

    def _pair(self, x: "_Series", y: "_Series", lengths: np.ndarray, draws: np.ndarray, in_order: bool) -> dict:
        """The channel that is later by name is the one shifted, so that the order of channels moves no surrogate."""
        bins = max(math.ceil(min((x.bins + y.bins) / 2, MOST_BINS)), 2)
        first_bins, second_bins = (binned(series.data, series.low, series.high, bins) for series in (x, y))
        shifts = np.vstack([np.zeros(len(lengths)), draws * lengths]).astype(np.int64)
        fixed, moved = (first_bins, second_bins) if in_order else (second_bins, first_bins)
        first, second = first_bins.entropy(), second_bins.entropy()
        joint = joint_entropies(fixed, moved, np.r_[0, np.cumsum(lengths)], shifts)
        observed, shifted = joint[0], joint[1:]
        mi = first + second - observed
        found = {"mi": mi, "entropy1": first, "entropy2": second, "joint_entropy": observed, "bins": bins}
        found |= {"total_correlation": mi / min(first, second), "dual_total_correlation": mi / observed}
        return found | (z_and_p(mi, first + second - shifted) if self.surrogates else {})


@attrs.frozen(eq=False)
class _Series:
    data: np.ndarray
    low: float
    high: float
    bins: float


class _Samples:
    """One row's samples, read a channel at a time and kept as far as memory allows. Overlap counts once."""

    def __init__(self, selection: Selection, epochs: np.ndarray) -> None:
        self.selection, self.epochs = selection, epochs
        starts, lengths = selection.epochs.sample_spans(epochs, selection.sfreq)
        self.segments, self.stops = selection.epochs.segment[epochs], starts + lengths
        repeated = np.where(np.diff(self.segments) == 0, self.stops[:-1] - starts[1:], 0).clip(0)
        self.lengths = lengths - np.r_[0, repeated][: len(epochs)]
        held = max(_SAMPLES_HELD // max(int(self.lengths.sum()), 1) // 2, 2)
        self.pieces: Callable = functools.lru_cache(held)(self._pieces)
        self.series: Callable = functools.lru_cache(held)(self._series)
        self.good: Callable = functools.cache(self._good)

    def _pieces(self, column: int) -> list[np.ndarray]:
        read, name = self.selection.recording.source.read, self.selection.channels[column].name
        spans = zip(self.segments.tolist(), (self.stops - self.lengths).tolist(), self.stops.tolist(), strict=True)
        return [read([name], *span)[0] for span in spans]

    def _good(self, column: int) -> np.ndarray:
        good = self.selection.good[self.epochs, column]
        has_signal = np.array([usable(piece) for piece in self.pieces(column)], dtype=bool)
        self.selection.lose(column, self.selection.epochs.spans[self.epochs[good & ~has_signal]])
        return good & has_signal

    def _series(self, column: int, chosen: bytes, rule: str | int) -> _Series:
        """`chosen` marks the epochs to join. It is bytes so that the cache can hash it."""
        data = np.concatenate([piece for piece, keep in zip(self.pieces(column), chosen, strict=True) if keep])
        return _Series(data, data.min(), data.max(), proposed_bins(data, rule) if isinstance(rule, str) else rule)
