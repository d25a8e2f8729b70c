"""The default way to run a measure: batches of epochs in, values per epoch out, combined into periods."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from eegframe.errors import MeasureError, suggestion
from eegframe.measures.engine.pieces import Piece, clean_pieces
from eegframe.measures.engine.selection import Selection, Values, encoded
from eegframe.measures.engine.sites import Sites
from eegframe.recordings.channels.channel import by_rate, common_rate
from eegframe.recordings.epoching.epochs import usable
from eegframe.recordings.sources import BLOCK_SAMPLES
from eegframe.recordings.timeline.intervals import runs
from eegframe.results.outputs import Combiner

if TYPE_CHECKING:
    from eegframe.measures.bases.measure import Measure

_LEAST_OF_WINDOW = 1 / 3  # shorter scraps between missing samples would bias a measure that needs fixed windows
_UNEVEN = 0.1  # how far windows may be from their length, on average and as a share of it, without a caution


@attrs.frozen(eq=False)
class Batch:
    """Some epochs of equal length, as `Measure.per_batch` is handed them.

    Whatever is computed for a rejected, flat or incomplete channel is discarded afterwards. A value that rests on
    several channels is computed from the good ones alone, so look channels up in `sites.names`.

    Args:
        data: The samples as epoch x channel x time, read-only, with `margin` samples more at each end.
        sfreq: The sampling rate in Hz.
        sites: The channels of `data`, and the pairs among them for which values are wanted.
        margin: The samples at each end that are there for filters, and are no part of the epoch.
        epochs: The number of each epoch, as in `Epoching.table`.
    """

    data: np.ndarray
    sfreq: float
    sites: Sites
    margin: int
    epochs: np.ndarray

    def trim(self, signal: np.ndarray) -> np.ndarray:
        """Cut the margins off a signal.

        Args:
            signal: An array whose last axis is that of `data`, such as the filtered data.

        Returns:
            The part that lies within the epochs.
        """
        return signal[..., self.margin : signal.shape[-1] - self.margin]

    def generators(self, seed: int) -> list[np.random.Generator]:
        """Make sources of chance that do not depend on how epochs fall into batches.

        Args:
            seed: The measure's seed.

        Returns:
            One generator for each epoch.
        """
        return [np.random.default_rng([seed, epoch]) for epoch in self.epochs.tolist()]


class _Group(NamedTuple):
    """Sites that are read together, with the positions of their channels and of themselves in the selection."""

    sites: Sites
    columns: np.ndarray
    places: np.ndarray


def run_batches(measure: "Measure", selection: Selection, values: Values) -> Iterator[tuple[int, float]]:
    """Fill `values` from the measure's `per_batch`, yielding the position before each read."""
    run, table = _Run(measure, selection, values), selection.epochs
    if not table.whole:
        batches = list(table.batches(selection.block))
    elif selection.by == "period":
        batches = table.runs(np.flatnonzero(table.kept))  # a cut for one channel's sake is none for the others
    else:
        batches = selection.rows
    for epochs in batches:
        yield selection.position(epochs[0])
        for number in range(len(run.groups)):
            if table.whole:
                run.add_stretch(epochs, number)
            else:
                run.add_epochs(epochs, number)
    run.finish()
    if table.windowed and measure.window_seconds:
        _declare_uneven_windows(measure.window_seconds, selection, values)


def _declare_uneven_windows(window: float, selection: Selection, values: Values) -> None:
    """Fixed windows keep a value free of length. Stretches that hold few or none undo that, and the result says so."""
    table = selection.epochs
    lengths, periods = table.duration[table.kept], table.period[table.kept]
    departures = np.bincount(periods, lengths * abs(lengths / window - 1))
    if not (departures > _UNEVEN * np.bincount(periods, lengths)).any():
        return
    values.notes.append(
        f"The stretches do not divide into windows of {window:g} s, so shorter or longer ones were used, which can "
        "move the values. To compare recordings, give the Epoching a length."
    )
    values.outputs = {
        name: attrs.evolve(output, depends_on=list(dict.fromkeys([*output.depends_on, "length", "rejected"])))
        for name, output in values.outputs.items()
    }


class _Run:
    """The state of one measure on one recording."""

    def __init__(self, measure: "Measure", selection: Selection, values: Values) -> None:
        self.measure, self.selection, self.values = measure, selection, values
        self.declared = {**measure.declared(), **measure.declared(measure.interim)}
        kind = selection.sites.kind
        wider = ("recording", "channel") if kind == "pair" else ("recording",)
        # These outputs rest on several sites, so blanking a bad channel's own values would not clean them.
        self.pooled = {name for name, output in self.declared.items() if (output.per or kind) in wider}
        self.groups = _groups(selection, together=kind != "channel" or bool(self.pooled))
        self.combiners: dict[tuple[int, int], dict[str, Combiner]] = defaultdict(dict)  # by row and group

    def add_epochs(self, epochs: np.ndarray, number: int) -> None:
        """Work on epochs of one length. A channel loses an epoch in which it lacks a sample, but not a window."""
        selection, (sites, columns, _) = self.selection, self.groups[number]
        sfreq = common_rate(sites.channels)
        margin = self.measure.margin(sfreq)
        data = selection.epochs.read(epochs, sites.channels, margin, self.measure.padding)
        if selection.epochs.windowed and (holed := self._holed(data, margin)).any():
            for window in epochs[holed]:
                self.add_stretch(np.array([window]), number)
            epochs, data = epochs[~holed], data[~holed]
            if not len(epochs):
                return
        batch, has_signal = self._batch(data, sites, margin, epochs)
        offered = selection.good[np.ix_(epochs, columns)]
        for column in np.flatnonzero((offered & ~has_signal).any(axis=0)):
            selection.lose(columns[column], selection.epochs.spans[epochs[~has_signal[:, column]]])
        found, counted = self._per_batch(batch, offered & has_signal)
        if not counted.any():
            return
        rows = selection.row_of[epochs]
        np.add.at(self.values.n, (rows[:, None], self.groups[number].places), counted)
        if selection.by == "epoch":
            self._put(rows, found, number)
        else:
            self._combine(int(rows[0]), number, found, selection.epochs.duration[epochs])

    def _holed(self, data: np.ndarray, margin: int) -> np.ndarray:
        """The windows to take in pieces. Pooled outputs cut all channels alike, so then all must lack a sample."""
        incomplete = ~np.isfinite(data[..., margin : data.shape[-1] - margin].sum(axis=-1))
        return np.asarray(incomplete.all(axis=1) if self.pooled else incomplete.any(axis=1))

    def add_stretch(self, epochs: np.ndarray, number: int) -> None:
        """Work on one continuous stretch. A channel loses only the time that it lacks."""
        selection, (sites, columns, _) = self.selection, self.groups[number]
        sfreq = common_rate(sites.channels)
        margin = self.measure.margin(sfreq)
        data = selection.epochs.read_span(epochs, sites.channels, margin, self.measure.padding)
        present = np.isfinite(data[:, margin : data.shape[-1] - margin])
        offered = self._offered(epochs, columns, sfreq, present.shape[1])
        row, used = int(selection.row_of[epochs[0]]), np.zeros_like(present)
        shortest = _LEAST_OF_WINDOW * present.shape[1] if selection.epochs.windowed else 0
        for piece in clean_pieces(present, offered, sites, sfreq, together=bool(self.pooled)):
            if piece.stop - piece.start < shortest:
                continue
            good = self._add_piece(piece, data, epochs[:1], row, number)
            used[piece.columns[good], piece.start : piece.stop] = True
        for column, lost in zip(columns, offered & ~used, strict=True):
            if lost.any():
                selection.lose(column, selection.epochs.onset[epochs[0]] + runs(lost) / sfreq)

    def _add_piece(self, piece: Piece, data: np.ndarray, epoch: np.ndarray, row: int, number: int) -> np.ndarray:
        """Add one piece of a stretch to its row, and say which of the piece's channels were good."""
        group = self.groups[number]
        sfreq = group.sites.channels[0].sfreq
        margin = self.measure.margin(sfreq)
        own = data[piece.columns, piece.start : piece.stop + 2 * margin][None]  # a copy, which may be written to
        batch, has_signal = self._batch(own, piece.sites, margin, epoch)
        good = has_signal & piece.good
        found, counted = self._per_batch(batch, good)
        if counted.any():
            self.values.n[row, group.places[piece.places]] += counted[0]
            if len(piece.places) < len(group.places):
                found = {name: _spread(array, piece.places, len(group.places)) for name, array in found.items()}
            self._combine(row, number, found, np.array([(piece.stop - piece.start) / sfreq]))
        return good[0]

    def _offered(self, epochs: np.ndarray, columns: np.ndarray, sfreq: float, length: int) -> np.ndarray:
        """Channel x time: the samples of a stretch that the epoching leaves to each channel."""
        good = self.selection.good[epochs][:, columns].T
        if len(epochs) == 1:
            return good.repeat(length, axis=1)
        firsts, _ = self.selection.epochs.sample_spans(epochs, sfreq)
        edges = np.r_[firsts - firsts[0], length].clip(0, length)
        return good.repeat(np.diff(edges), axis=1)

    def _batch(self, data: np.ndarray, sites: Sites, margin: int, epochs: np.ndarray) -> tuple[Batch, np.ndarray]:
        """A batch that holds no NaN, and for each epoch x channel whether it is neither flat nor incomplete."""
        batch = Batch(data, sites.channels[0].sfreq, sites, margin, epochs)
        has_signal = usable(batch.trim(data))
        if margin and self.measure.padding == "reflect":
            for epoch, channel in np.argwhere(has_signal & ~np.isfinite(data).all(axis=-1)):
                _reflect_at_gaps(data[epoch, channel], margin)
        if margin or not has_signal.all():
            np.nan_to_num(data, copy=False, posinf=0, neginf=0)
        data.flags.writeable = False
        return batch, has_signal

    def _per_batch(self, batch: Batch, good: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The measure's values, none of which rests on a bad channel, and which epochs x sites have any."""
        sites = batch.sites
        counted = sites.mask(good)
        if sites.kind == "recording":
            counted = good.sum(axis=1, keepdims=True) >= self.measure.min_channels
        if not counted.any():
            return {}, counted
        complete = good.all(axis=1)
        found = self._call(batch, good) if sites.kind != "recording" or complete.all() else {}
        if complete.all() or (found and not self.pooled & set(found)):
            return found, counted
        for name in self.pooled & set(found):
            found[name] = np.full_like(found[name], np.nan)
        # A measure of named channels may tell them apart by position, which leaving one out would shift.
        needs_all = sites.kind != "recording" and self.measure.channels is not None
        for pattern in np.unique(good[counted.any(axis=1)], axis=0):
            if pattern.all() or not needs_all:
                self._pool(batch, np.flatnonzero((good == pattern).all(axis=1)), pattern, found)
        return found, counted

    def _pool(self, batch: Batch, epochs: np.ndarray, good: np.ndarray, found: dict[str, np.ndarray]) -> None:
        """Compute the pooled outputs of some epochs from the channels that are good in all of them."""
        columns = np.flatnonzero(good)
        if len(columns) < self.measure.min_channels:
            return
        data = batch.data[np.ix_(epochs, columns)]
        data.flags.writeable = False
        part = attrs.evolve(batch, data=data, sites=batch.sites.among(columns), epochs=batch.epochs[epochs])
        for name, array in self._call(part, np.ones(data.shape[:2], dtype=bool)).items():
            per = self.declared[name].per
            if name in self.pooled or batch.sites.kind == "recording":
                found.setdefault(name, np.full((len(batch.data), batch.sites.size(per), *array.shape[2:]), np.nan))
                found[name][np.ix_(epochs, columns if per == "channel" else np.arange(1))] = array

    def _call(self, batch: Batch, good: np.ndarray) -> dict[str, np.ndarray]:
        """What `per_batch` returns, checked, with NaN at each site whose channels are not good."""
        found, owner = self.measure.per_batch(batch), self.values.owner
        require_mapping(found, owner)
        blanked = {}
        for name, values in found.items():
            if name not in self.declared:
                choices = suggestion(name, self.declared)
                raise MeasureError(f"{owner} returned {name!r}, which is not in its outputs. {choices}")
            output = self.declared[name]
            array, mask = encoded(values, output, owner), batch.sites.mask(good, output.per)
            if array.shape[:2] != mask.shape:
                raise MeasureError(
                    f"{owner} returned {name!r} with shape {array.shape}; it must start with epoch x "
                    f"{output.per or batch.sites.kind}, {mask.shape}. Reduce over the last axis only."
                )
            further_axes = (1,) * (array.ndim - 2)
            blanked[name] = array if mask.all() else np.where(mask.reshape(mask.shape + further_axes), array, np.nan)
        return blanked

    def _combine(self, row: int, number: int, found: Mapping[str, np.ndarray], seconds: np.ndarray) -> None:
        for name, array in found.items():
            output = self.declared[name]
            combiners = self.combiners[row, number]
            if name not in combiners:
                combiners[name] = Combiner("mode" if output.labels else output.combine, output.unit)
            combiners[name].add(array, seconds)

    def _put(self, rows: np.ndarray, found: dict[str, np.ndarray], number: int) -> None:
        sites, _, places = self.groups[number]
        finished = self.measure.finish(found, sites, sites.channels[0].sfreq)
        self.values.put(rows, finished, places if len(self.groups) > 1 else slice(None))

    def finish(self) -> None:
        """Store the rows that were combined from several epochs or pieces."""
        for (row, number), combiners in self.combiners.items():
            self._put(np.array([row]), {name: combiner.result()[None] for name, combiner in combiners.items()}, number)
        if self.selection.sites.kind == "recording" and (least := self.measure.min_channels) > 1:
            has_epochs = np.array([len(epochs) > 0 for epochs in self.selection.rows], dtype=bool)
            self.values.blank((self.values.n == 0) & has_epochs[:, None], f"fewer than {least} good channels")


def require_mapping(found: object, owner: str) -> None:
    """Refuse what a measure's method returned, unless it is a dict of outputs."""
    if not isinstance(found, Mapping):
        raise MeasureError(f"{owner} must return a dict from output name to array, not {type(found).__name__}.")


def _groups(selection: Selection, together: bool) -> list[_Group]:
    """Single channels go by rate, and a few at a time when whole nights are epochs."""
    sites, table = selection.sites, selection.epochs
    if together:
        return [_Group(sites, np.arange(len(sites.channels)), np.arange(len(sites)))]
    longest = np.diff(table.time(table.kept).bounds) if table.whole else table.duration[table.kept]
    groups = []
    for sfreq, columns in by_rate(sites.channels).items():
        at_once = max(int(8 * BLOCK_SAMPLES / (longest.max(initial=1) * sfreq)), 1)
        for first in range(0, len(columns), at_once):
            part = np.array(columns[first : first + at_once])
            groups.append(_Group(sites.among(part), part, part))
    return groups


def _spread(array: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """The epoch x site x ... values of some sites, among NaN for the others."""
    full = np.full((len(array), count, *array.shape[2:]), np.nan)
    full[:, places] = array
    return full


def _reflect_at_gaps(series: np.ndarray, margin: int) -> None:
    """Missing signal in a margin ends the stretch as a gap does, so what lies beyond it is padded alike."""
    finite = runs(np.isfinite(series))
    first, last = finite[np.searchsorted(finite[:, 0], margin, side="right") - 1]
    series[:] = np.pad(series[first:last], (first, len(series) - last), "reflect")
