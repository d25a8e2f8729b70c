"""What a measure is given to work on, and the arrays that it fills."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np
import pandas as pd

from eegframe.errors import MeasureError, suggestion
from eegframe.measures.engine.sites import Sites
from eegframe.recordings.channels.channel import Channel, common_rate
from eegframe.recordings.epoching.epochs import Epochs
from eegframe.recordings.recording import Recording
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.results.outputs import Output

if TYPE_CHECKING:
    from eegframe.results.result import Result

By = Literal["period", "epoch"]


@attrs.frozen(eq=False, slots=False)
class Selection:
    """The epochs and sites of one measure in one recording, as `Measure.evaluate` is handed them.

    The result has one row for each period, or for each kept epoch.

    Args:
        epochs: Every candidate epoch. Its `read` gives their samples.
        sites: The channels or pairs to be measured.
        by: `period` or `epoch`.
        block: The seconds of signal to hold at once.
        shared: A store that all the measures computed together share.
        result: `result(measure, by)` gives another measure's result on the same epochs. It is computed only once.
        losses: What `lose` has been told.
    """

    epochs: Epochs
    sites: Sites
    by: By
    block: float
    shared: dict[Any, Any]
    result: Callable[[Any, By], Result]
    losses: list[tuple[str, np.ndarray]] = attrs.field(factory=list)

    @property
    def recording(self) -> Recording:
        """The recording, with NaN in the time that was left out as bad."""
        return self.epochs.recording

    @property
    def channels(self) -> Sequence[Channel]:
        """The channels of the sites."""
        return self.sites.channels

    @property
    def sfreq(self) -> float:
        """The channels' sampling rate in Hz. It is an error if they differ."""
        return common_rate(self.channels)

    @functools.cached_property
    def good(self) -> np.ndarray:
        """Epoch x channel: kept and not rejected."""
        return self.epochs.good(self.channels)

    @functools.cached_property
    def row_of(self) -> np.ndarray:
        """For each kept epoch, the row of the result that it belongs to."""
        return self.epochs.period if self.by == "period" else np.cumsum(self.epochs.kept) - 1

    @functools.cached_property
    def rows(self) -> list[np.ndarray]:
        """For each row of the result, its kept epochs."""
        kept = np.flatnonzero(self.epochs.kept)
        if self.by == "epoch":
            return list(kept[:, None])
        return [kept[self.epochs.period[kept] == period] for period in range(len(self.epochs.periods))]

    def lose(self, column: int, spans: np.ndarray) -> None:
        """Report time within good epochs that turned out flat or missing, so that the result's account is true.

        Args:
            column: The channel's position among `channels`.
            spans: The (start, stop) of each loss in seconds.
        """
        self.losses.append((self.channels[column].name, spans))

    def lost_time(self) -> dict[str, Intervals]:
        """The time that `lose` was told of, by channel name."""
        spans = defaultdict(list)
        for name, part in self.losses:
            spans[name].append(part)
        return {name: Intervals(np.vstack(parts)) for name, parts in spans.items()}

    def position(self, epoch: int) -> tuple[int, float]:
        """What `evaluate` yields when it is about to work on the `epoch` of this number."""
        return int(self.epochs.period[epoch]), float(self.epochs.onset[epoch])


class Values:
    """The arrays that `Measure.evaluate` fills. They are row x site x ..., and NaN until filled.

    A site whose count `n` stays 0 is blanked and explained.

    Args:
        owner: The measure's name, for errors.
        outputs: The variables to be filled.
        axes: The labels along their further axes.
        selection: The rows and sites.

    Attributes:
        n: Row x site, the number of observations behind each value.
        events: A table of events, if the measure has any.
        notes: Sentences that the result should carry.
        details: Plain values to be stored with the result, such as a threshold.
    """

    def __init__(self, owner: str, outputs: Mapping[str, Output], axes: Mapping[str, Any], selection: Selection):
        self.owner, self.outputs, self.axes = owner, outputs, axes
        sites, rows, self.kind = selection.sites, len(selection.rows), selection.sites.kind
        self.arrays: dict[str, np.ndarray] = {}
        for name, output in outputs.items():
            if missing := [dim for dim in output.dims if dim not in axes]:
                raise MeasureError(f"{owner} declares the axis {missing[0]!r}. Define axes(self, sfreq) to label it.")
            further = [len(axes[dim]) for dim in output.dims]
            self.arrays[name] = np.full((rows, sites.size(output.per), *further), np.nan)
        self.n = np.zeros((rows, len(sites)), dtype=np.int32)
        self.reason = np.zeros((rows, len(sites)), dtype=np.int8)
        self.reasons = [""]
        self.explained = False  # true if the measure has itself given a reason for each NaN that needs one
        self.events: pd.DataFrame | None = None
        self.notes: list[str] = []
        self.details: dict[str, Any] = {}  # plain JSON values that the measure wants stored, such as a threshold

    def put(self, rows: Any, found: Mapping[str, Any], sites: Any = slice(None)) -> None:
        """Store every declared output for some rows and sites.

        Args:
            rows: A row's number, or several.
            found: The values by output name. Other entries are ignored.
            sites: A site's position, or several; by default all.
        """
        for name, output in self.outputs.items():
            if name not in found:
                raise MeasureError(f"{self.owner} declares {name!r} but did not return it. {suggestion(name, found)}")
            index = (np.asarray(rows)[:, None], sites) if np.ndim(rows) and np.ndim(sites) else (rows, sites)
            values, target = encoded(found[name], output, self.owner), self.arrays[name]
            if values.shape != target[index].shape:
                raise MeasureError(
                    f"{self.owner} returned {name!r} with shape {values.shape}, not {target[index].shape}. "
                    "Reduce over time, and declare any further axis with Output(dims=...)."
                )
            target[index] = values

    def blank(self, where: np.ndarray, reason: str) -> None:
        """Set some values to NaN, and say why.

        Args:
            where: A mask of rows x sites.
            reason: A few words, which `Result.reasons` will show.
        """
        where = np.full(self.n.shape, where)
        if not where.any():
            return
        for name, output in self.outputs.items():
            if output.per in (None, self.kind):
                self.arrays[name][where] = np.nan
        self.explain(where, reason)

    def explain(self, where: np.ndarray, reason: str) -> None:
        """Give a reason for some NaN values, unless they have one.

        Args:
            where: A mask of rows x sites.
            reason: A few words, which `Result.reasons` will show.
        """
        where = where & (self.reason == 0)
        if where.any():
            if reason not in self.reasons:
                self.reasons.append(reason)
            self.reason[where] = self.reasons.index(reason)


def encoded(values: Any, output: Output, owner: str) -> np.ndarray:
    """Values as floats; texts become their indices among the output's labels."""
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise MeasureError(f"{owner} returned complex values. Return their parts or magnitude as separate outputs.")
    if array.dtype.kind not in "OUS":
        return array.astype(float, copy=False)
    texts, inverse = np.unique(array.astype(str), return_inverse=True)
    if unknown := set(texts.tolist()) - {*output.labels, ""}:
        raise MeasureError(f"{owner} returned the text {unknown.pop()!r}. Declare it with Output(labels=[...]).")
    codes = np.array([output.labels.index(text) if text else np.nan for text in texts])
    return codes[inverse].reshape(array.shape)


MeasureValues = Values  # the exported name, since `eegframe.Values` is an analysis
