"""The choice of what to analyse: epochs, stages, periods and rejection."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import attrs
import numpy as np

from eegframe.errors import DataError, SettingsError, listing
from eegframe.recordings.epoching.channel_time import ChannelTime, blanked
from eegframe.recordings.epoching.epochs import UNSELECTED, Epochs, places_within
from eegframe.recordings.epoching.periods import Located, Period, locate, overrides
from eegframe.recordings.epoching.rejection.base import Rejection, reject
from eegframe.recordings.epoching.splitting import Part, Split, parts_of, stage_named
from eegframe.recordings.recording import Recording
from eegframe.recordings.timeline.annotations import DROP_OUT
from eegframe.recordings.timeline.clock import TOLERANCE
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.recordings.timeline.stages import STAGES
from eegframe.settings import Count, Names, Positive, Settings

if TYPE_CHECKING:
    import pandas as pd

MAX_EPOCHS = 10_000_000
_ALWAYS = ChannelTime(~Intervals())
_OFTEN_ABSENT = (DROP_OUT, "bad channel")  # labels that a sound recording lacks


@attrs.frozen
class Epoching(Settings):
    """Cuts a recording into epochs and says which are kept.

    An annotation on one channel includes or excludes time for that channel alone. Only the events of a channel that
    is not EEG, such as eye movements, select time for all channels. Time that the recording marks as bad
    (`Annotations.bad`) is left out, unless `include` or a period's `during` names its label.

    Args:
        length: The seconds in an epoch. Without it, each continuous stretch of the selected time is one epoch.
        step: The seconds from one epoch's start to the next; by default the length.
        include: Labels, such as stages. Epochs start where a bout starts and lie wholly inside it. A stage that a
            scored night lacks gives NaN.
        exclude: Labels. An epoch that touches one is left out; without a length, only that time is cut out.
        reject: Rules that look at the signal, applied in order.
        periods: Named parts of the recording, each with its own epochs and results.
        split_by: `stage`, `cycle` or both, for a period for each: `N2`, `cycle 1` or `cycle 1 N2`. The stages are those
            of `include`, so `["NREM", "R"]` gives these two; by default they are all five, and `NREM` alone gives
            its three. Cycles come from the step `SleepCycles`. Any `periods` are split too, as in `first half N2`.
        period_overrides: A table with `subject`, `period`, `start` and `stop`, for people whose markers are wrong.
        min_epochs: A period or channel with fewer good epochs is dropped whole.
        any_channel: Whether an annotation on one channel counts for all of them, in `include`, `exclude` and `during`.
        keep_bad_time: Whether to analyse the time that the recording marks as bad.

    Example:
        >>> rec = ef.Recording.from_array(np.eye(1, 9000), 100, ["Cz"], "uV").annotate(40, 2, "BAD_movement")
        >>> ef.Epoching(30).table(rec)["reason"].tolist()
        ['', 'marked bad', '']
    """

    length: Positive | None = None
    step: Positive | None = None
    include: Names | None = None
    exclude: Sequence[str] = ()
    reject: Sequence[Rejection] = ()
    periods: Mapping[str, Period] = attrs.field(factory=dict, kw_only=True)
    split_by: Sequence[Split] = attrs.field(default=(), kw_only=True)
    period_overrides: Path | None = attrs.field(default=None, kw_only=True)
    min_epochs: Count = attrs.field(default=0, kw_only=True)
    any_channel: bool = attrs.field(default=False, kw_only=True)
    keep_bad_time: bool = attrs.field(default=False, kw_only=True)

    def validate(self) -> None:
        """Refuse a step or rejection rules without a length."""
        if self.length is None and (self.step is not None or self.reject):
            raise SettingsError("Epoching: step and reject need epochs. Give a length in seconds.")

    def table(self, recording: Recording) -> "pd.DataFrame":
        """List the candidate epochs of a recording, with whether each was kept and why not.

        Args:
            recording: The recording to cut.

        Returns:
            `period`, `epoch`, `onset` and `duration` in seconds, `kept`, `reason` and `rejected_channels`.
        """
        return self.apply(recording).table()

    def apply(self, recording: Recording) -> Epochs:
        """Cut one recording into epochs.

        Args:
            recording: The recording to cut.

        Returns:
            Every candidate epoch, with the reasons against it.
        """
        self._check_include(recording)
        included = self._selected_by(self.include, recording)
        shared = recording.channels if self.any_channel else ()
        left_out = {
            f"overlaps {term}": ChannelTime.of_rows(recording.annotations.matching(term), recording.channels, shared)
            for term in self.exclude
        }
        notes = list(self._unmatched(recording))
        if bad := self._bad_time(recording, notes):
            left_out["marked bad"], recording = bad, blanked(recording, bad)
        parts = parts_of(self.periods, self.split_by, self.include, recording)
        narrowed = [self._time_of(part, recording) for part in parts]
        located = self._located(recording, parts, narrowed)
        # Without a length, cutting an exclusion out beats dropping the whole stretch that it touches.
        holes = [] if self.length else [time.bounds for time in left_out.values()]
        cuts = [np.concatenate([self._bouts(included & during), *holes]).ravel() for during in narrowed]
        epochs = self._candidates(recording, located, cuts).noting(*notes)
        epochs = _within(epochs, included, self.include, np.ones(len(epochs), dtype=bool))
        for index, (part, during) in enumerate(zip(parts, narrowed, strict=True)):
            epochs = _within(epochs, during, part.as_period.during, epochs.period == index)
        for reason, time in left_out.items():
            epochs = _without(epochs, time, reason)
        return self._enough(reject(epochs, self.reject))

    def markers(self, recording: Recording) -> list[tuple[float, str]]:
        """Find the markers that the periods name. Other annotations are free text, and stay out of results.

        Args:
            recording: The recording to search.

        Returns:
            The time in seconds and the label of each marker.
        """
        labels = {marker.label for period in self.periods.values() for marker in period.markers()}
        if not labels:
            return []
        found = recording.annotations.matching(labels)
        return list(zip(found.onset.tolist(), found.label.tolist(), strict=True))

    def _selected_by(self, terms: Sequence[str] | None, recording: Recording) -> ChannelTime:
        if terms is None:
            return _ALWAYS
        rows = recording.annotations.matching(terms)
        shared = set(rows.channel) if self.any_channel else _other_than_eeg(recording)
        return ChannelTime.of_rows(rows[rows.duration > 0], recording.channels, shared)

    def _time_of(self, part: Part, recording: Recording) -> ChannelTime:
        time = self._selected_by(part.period.during, recording)
        for label in part.labels:
            time = time & self._selected_by([label], recording)
        return time

    def _check_include(self, recording: Recording) -> None:
        """A selection that finds nothing is a mistake, unless a scorer or a detector looked and found none."""
        annotations = recording.annotations
        if self.include is None or annotations.matching(self.include).duration.any():
            return
        if all(term in recording.fitted or (stage_named(term) and _is_scored(recording)) for term in self.include):
            return
        spans, markers = annotations[annotations.duration > 0], annotations[annotations.duration == 0]
        raise DataError(
            f"include={list(self.include)} matches no annotation that has a duration. "
            f"Labels that exist: {listing(spans.labels, 40)}; markers: {listing(markers.labels)}. "
            "Choose among them, or pass a file with annotations=."
        )

    def _selecting_terms(self) -> list[tuple[str, str]]:
        """Each label that selects time, after the keyword that names it."""
        during = [("during", term) for period in self.periods.values() for term in period.during or ()]
        return [("include", term) for term in self.include or ()] + during

    def _unmatched(self, recording: Recording) -> Iterator[str]:
        """A night may lack a stage or have no arousals, so one unmatched term is only noted."""
        for keyword, term in [*self._selecting_terms(), *(("exclude", term) for term in self.exclude)]:
            if stage_named(term) or term in _OFTEN_ABSENT:
                continue
            channels = set(recording.annotations.matching(term).channel)
            if not channels and term not in recording.fitted:
                yield f"{keyword}={term!r} matches no annotation."
            if keyword != "exclude" and not self.any_channel and channels - _other_than_eeg(recording) - {""}:
                yield (
                    f"{keyword}={term!r} selects for each channel the time of its own annotations. "
                    "Set any_channel=True to select it for all."
                )

    def _bad_time(self, recording: Recording, notes: list[str]) -> ChannelTime | None:
        if self.keep_bad_time or not len(recording.annotations):
            return None
        rows = recording.annotations.bad.concerning(recording.channels)
        wanted = rows.matching([term for _, term in self._selecting_terms()]).labels
        rows = rows[~np.isin(rows.label, wanted)] if wanted else rows
        if not len(rows):
            return None
        time = ChannelTime.of_rows(rows, recording.channels)
        # The labels are free text, and stay out of the note.
        alone = f", and further time in {listing(time.own, 8)}" if time.own else ""
        notes.append(
            f"Time marked as bad was left out: {round(time.common.duration, 2):g} s in all channels{alone}. "
            "Set Epoching(keep_bad_time=True) to keep it."
        )
        return time

    def _located(self, recording: Recording, parts: Sequence[Part], narrowed: Sequence[ChannelTime]) -> list[Located]:
        given = overrides(self.period_overrides, recording) if self.period_overrides else {}
        return [
            locate(part.name, part.as_period, recording, given.get(part.period_name, (np.nan, np.nan)), during.anywhere)
            for part, during in zip(parts, narrowed, strict=True)
        ]

    def _bouts(self, selected: ChannelTime) -> np.ndarray:
        """The spans at whose starts epochs begin afresh.

        Where the bouts of several channels overlap, the earliest is tiled first and a later one goes on from there.
        Cutting at every channel's edges would leave pieces too short for any epoch.
        """
        bounds = selected.bounds
        if self.length is None or not selected.own:
            return bounds
        tiled, free = [], -np.inf
        for start, stop in bounds[np.argsort(bounds[:, 0], kind="stable")].tolist():
            start = max(start, free)
            if count := int(self._fitting(np.array(stop - start))):
                free = start + (count - 1) * (self.step or self.length) + self.length
                tiled.append((start, free))
        return np.reshape(tiled, (-1, 2))

    def _candidates(self, recording: Recording, located: Sequence[Located], cuts: Sequence[np.ndarray]) -> Epochs:
        segments = np.array(recording.segments)
        step = self.step or self.length or 0
        if step and len(located) * Intervals(segments).duration > MAX_EPOCHS * step:
            raise DataError(f"Epoching would make over {MAX_EPOCHS:,} epochs. Give a longer length or step.")
        pieces = [_pieces(period.time, segments, own) for period, own in zip(located, cuts, strict=True)]
        period_of_piece = np.repeat(np.arange(len(pieces)), [len(bounds) for bounds in pieces])
        starts, stops = np.concatenate(pieces).T
        piece, place = places_within(self._fitting(stops - starts))
        epochs = Epochs(
            recording,
            periods=tuple(period.record["period"] for period in located),
            period=period_of_piece[piece],
            segment=np.searchsorted(segments[:, 0], (starts + stops)[piece] / 2) - 1,
            onset=starts[piece] + step * place,
            duration=np.full(len(piece), self.length) if self.length else stops - starts,
            reason=np.full(len(piece), "", dtype=object),
            period_records=[period.record for period in located] if self.periods or self.split_by else (),
            period_times=[period.time for period in located],
            whole=self.length is None,
        )
        return epochs.noting(*(note for period in located for note in period.notes))

    def _fitting(self, seconds: np.ndarray) -> np.ndarray:
        """How many epochs fit into spans of these lengths."""
        if self.length is None:
            return np.ones(len(seconds), dtype=int)
        steps = np.floor((seconds - self.length + TOLERANCE) / (self.step or self.length))
        return np.maximum(steps + 1, 0).astype(int)

    def _enough(self, epochs: Epochs) -> Epochs:
        """Apply `min_epochs`, and note the periods that are left empty."""
        reason = f"fewer than {self.min_epochs} epochs"

        def too_few(good: np.ndarray) -> np.ndarray:
            counts = np.bincount(epochs.period[good], minlength=len(epochs.periods))
            return counts[epochs.period] < self.min_epochs

        if self.min_epochs:
            epochs = epochs.dropping(too_few(epochs.kept), reason)
            for channel, reasons in epochs.channel_reasons.items():
                epochs = epochs.rejecting(channel, too_few(epochs.kept & (reasons == "")), reason)
        lost = [record["period"] for record in epochs.period_records if record["start"] is None]  # noted already
        used = set(epochs.period[epochs.kept].tolist())
        empty = [name for index, name in enumerate(epochs.periods) if index not in used and name not in lost]
        where = f" in {', '.join(self.include)}" if self.include else ""
        return epochs.noting(*(f"Period {name!r} has no kept epoch{where}." for name in empty))


def _other_than_eeg(recording: Recording) -> set[str]:
    """The channels whose annotations select time for all channels, as an apnoea on the airflow does."""
    return {channel.name for channel in recording.signals if channel.type != "eeg"}


def _is_scored(recording: Recording) -> bool:
    """Whether sleep was scored. A lone span labelled W may be a task's condition, and proves nothing."""
    stages = recording.annotations.stages
    has_sleep = bool(set(stages.labels) & set(STAGES[1:]))
    return has_sleep or stages.intervals().duration > Intervals(recording.segments).duration / 2


def _pieces(period: Intervals, segments: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """The (start, stop) of the pieces of a period that lie in one segment and hold no cut."""
    time = period & Intervals(segments)
    edges = np.unique(np.concatenate([time.bounds, segments]))
    cuts = cuts[np.isfinite(cuts)]
    if len(cuts):
        at_an_edge = np.searchsorted(edges, cuts - TOLERANCE) < np.searchsorted(edges, cuts + TOLERANCE)
        edges = np.union1d(edges, cuts[~at_an_edge])
    starts, stops = edges[:-1], edges[1:]
    return np.column_stack([starts, stops])[(stops - starts > TOLERANCE) & time.covers(starts, stops)]


def _within(epochs: Epochs, time: ChannelTime, terms: Sequence[str] | None, judged: np.ndarray) -> Epochs:
    """Leave out those of the `judged` epochs that do not lie wholly in the time that `terms` select."""
    if terms is None:
        return epochs
    reason = f"{UNSELECTED} {', '.join(terms)}"
    for_all = time.common.covers(*epochs.spans.T)
    for_own = {channel: time.of(channel).covers(*epochs.spans.T) for channel in time.own}
    epochs = epochs.dropping(judged & ~np.any([for_all, *for_own.values()], axis=0), reason)
    for channel in epochs.recording.channels if for_own else ():
        epochs = epochs.rejecting(channel, judged & ~for_own.get(channel, for_all), reason)
    return epochs


def _without(epochs: Epochs, time: ChannelTime, reason: str) -> Epochs:
    """Leave out the epochs that touch some time."""
    epochs = epochs.dropping(time.common.overlaps(*epochs.spans.T), reason)
    for channel, own in time.own.items():
        epochs = epochs.rejecting(channel, own.overlaps(*epochs.spans.T), reason)
    return epochs
