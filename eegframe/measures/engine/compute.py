"""Running measures on one recording, side by side, so that they share reads and transforms."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eegframe.dsp.threads import one_blas_thread
from eegframe.errors import MeasureError, SettingsError, listing
from eegframe.measures.engine.labelling import RESERVED, labelled
from eegframe.measures.engine.selection import By, Selection, Values
from eegframe.recordings.channels.channel import by_rate, common_rate, require_microvolts
from eegframe.recordings.channels.units import MICROVOLT
from eegframe.recordings.epoching.epoching import Epoching
from eegframe.recordings.epoching.epochs import block_seconds
from eegframe.recordings.recording import Recording
from eegframe.recordings.sources import RecentSource
from eegframe.results.result import Result
from eegframe.settings import Positive, Settings, checked, describe, equal

if TYPE_CHECKING:
    from eegframe.measures.bases.measure import Measure


def compute(
    measures: Sequence[Measure],
    recording: Recording,
    epoching: Epoching | None = None,
    by: By = "period",
    *,
    block: float | None = None,
) -> list[Result]:
    """Run several measures in one pass over a recording, so that they share reads and transforms.

    Args:
        measures: The measures.
        recording: The recording.
        epoching: The time to analyse. By default, each continuous stretch is taken whole.
        by: `period` for one row in each period, or `epoch` for one in each kept epoch.
        block: The seconds of signal held at once. It changes memory use, not results.

    Returns:
        The result of each measure, in order.

    Example:
        >>> rec = ef.Recording.from_array(np.random.default_rng(0).normal(size=(2, 1000)), 100, ["C3", "C4"], "uV")
        >>> hjorth, correlation = ef.compute([ef.Hjorth(), ef.Correlation()], rec, ef.Epoching(5))
        >>> hjorth.table("n")["n"].tolist()
        [2, 2]
    """
    measures, by = checked(measures, Sequence[object], "measures"), checked(by, By, "by")
    for measure in measures:
        if not (isinstance(measure, Settings) and hasattr(measure, "evaluate")):
            raise SettingsError(f"measures must be instances of Measure, such as ef.Coherence(), not {measure!r:.200}.")
    return Computation(recording, epoching, block).results([(measure, by) for measure in measures])


class Computation:
    """The epochs of one recording, and every measure that has been started on them."""

    def __init__(self, recording: Recording, epoching: Epoching | None, block: float | None = None) -> None:
        if not isinstance(recording, Recording):
            raise SettingsError(f"Expected a Recording, not {type(recording).__name__}. Use ef.Recording.read(...).")
        self.epoching = checked(epoching, Epoching | None, "epoching") or Epoching()
        self.block = checked(block, Positive | None, "block")
        self._source = RecentSource(recording.source)
        self.epochs = self.epoching.apply(attrs.evolve(recording, source=self._source))
        self.shared: dict[Any, Any] = {}
        self.jobs: dict[tuple, _Job] = {}

    def results(self, requests: Sequence[tuple[Measure, By]]) -> list[Result]:
        """The result of each (measure, by). One that was asked for before is not computed again."""
        whole = self.epoching.length is None
        jobs = [self._job(measure, by, measure.window_seconds if whole else None) for measure, by in requests]
        try:
            with one_blas_thread():
                return self._finish(jobs)
        finally:
            # Jobs and this object refer to each other, so the signal would stay until Python next collects cycles.
            self.shared.clear()
            self._source.recent.clear()

    def selection_of(self, result: Result) -> Selection:
        """The epochs, sites and losses behind one of `results`."""
        return next(job.selection for job in self.jobs.values() if job.result is result)

    def _finish(self, jobs: list[_Job]) -> list[Result]:
        while running := [job for job in jobs if job.result is None]:
            min(running, key=lambda job: job.position).advance()
        return [job.result for job in jobs if job.result is not None]

    def _job(self, measure: Measure, by: By, window: float | None) -> _Job:
        key = (type(measure), json.dumps(describe(measure)), by, window)
        if key in self.jobs and not self.jobs[key].failed and equal(self.jobs[key].asked, measure):
            return self.jobs[key]

        def result(other: Measure, by: By = "period") -> Result:
            """On the same epochs, so that rows line up."""
            job = self._job(other, by, window)
            found = self._finish([job])[0]
            if id(job) not in inherited:  # what that measure lost, this one lacks too
                inherited.add(id(job))
                losses.extend(job.selection.losses)
            return found

        notes: list[str] = []
        losses: list[tuple[str, np.ndarray]] = []
        inherited: set[int] = set()
        settled = _resolved(measure, result, notes)
        sites = settled.sites(self.epochs.recording)
        epochs = self.epochs.split(window) if window else self.epochs
        block = self.block or block_seconds(sites.channels)
        selection = Selection(epochs.noting(*notes), sites, by, block, self.shared, result, losses)
        self.jobs[key] = _Job(measure, settled, selection, self.epoching)
        return self.jobs[key]


def _resolved(measure: Measure, result: Callable[[Measure], Result], notes: list[str]) -> Measure:
    """With the settings that depend on the recording, such as `FittedBands`, worked out."""
    given = {field.alias: getattr(measure, field.name) for field in attrs.fields(type(measure))}
    found = {
        name: value.resolve(result, notes)
        for name, value in given.items()
        if isinstance(value, Settings) and hasattr(value, "resolve")
    }
    return attrs.evolve(measure, **found) if found else measure


class _Job:
    """One measure's run, which advances a read at a time so that others can use the same read."""

    def __init__(self, asked: Measure, measure: Measure, selection: Selection, epoching: Epoching) -> None:
        self.asked, self.measure, self.selection, self.epoching = asked, measure, selection, epoching
        self.position: tuple[int, float] = (-2, 0.0)
        self.result: Result | None = None
        self.failed = False
        self.steps = self._run(_values(measure, selection))

    def advance(self) -> None:
        self.failed = True
        with np.errstate(divide="ignore", invalid="ignore"):  # flat channels give 0 / 0, and are blanked anyway
            self.position = next(self.steps, self.position)
        self.failed = False

    def _run(self, values: Values) -> Iterator[tuple[int, float]]:
        yield from self.measure.evaluate(self.selection, values) or ()
        _explain(values, self.selection)
        _lose_unused(values, self.selection)
        self.result = labelled(self.asked, self.selection, values, self.epoching)


def _values(measure: Measure, selection: Selection) -> Values:
    """The empty arrays for a measure's outputs, once its declarations and its channels' units have been checked."""
    name, outputs = type(measure).__name__, measure.declared()
    if not outputs:
        raise MeasureError(f"{name} declares no outputs. Add, for example, outputs = {{'amplitude': 'uV'}}.")
    if unfit := [output for output in outputs if output in RESERVED or not output.isidentifier()]:
        raise MeasureError(f"{name}: {unfit[0]!r} cannot name an output. Use an identifier that is not a column name.")
    if measure.needs_microvolts:
        require_microvolts(selection.channels, name)
    axes = [measure.axes(sfreq) for sfreq in by_rate(selection.channels) or [0.0]]  # scoring alone has no rate
    if any(describe(other) != describe(axes[0]) for other in axes):
        common_rate(selection.channels)
    if others := [channel.name for channel in selection.channels if channel.unit != MICROVOLT]:
        # Values in uV would be a claim. A measure that is free of scale still runs, and says what it does not know.
        outputs = {key: attrs.evolve(out, unit=out.unit.replace(MICROVOLT, "a.u.")) for key, out in outputs.items()}
    values = Values(name, outputs, axes[0], selection)
    if others and outputs != measure.declared():
        values.notes.append(f"The unit of {listing(others)} is not known to be uV, so amplitudes are labelled a.u.")
    return values


def _explain(values: Values, selection: Selection) -> None:
    """No NaN goes without a reason, and nothing that rests on no data keeps a value."""
    _blank_unobserved(values, selection)
    _note_empty_bands(values)
    for name, array in values.arrays.items():
        if np.isfinite(array).all():
            continue
        array[np.isinf(array)] = np.nan
        if values.outputs[name].per in (None, values.kind) and not values.explained:
            missing = np.isnan(array).reshape(*array.shape[:2], -1)
            # A column that is NaN at every site, such as a band past the Nyquist frequency, is explained in the notes.
            partly = (missing & ~missing.all(axis=(0, 1))).any(axis=2)
            values.explain(partly | missing.all(axis=2), f"{name} is undefined for this signal")


def _blank_unobserved(values: Values, selection: Selection) -> None:
    """Blank the rows that have no epoch and the sites that have no observation, and say why."""
    values.blank(np.array([not len(epochs) for epochs in selection.rows], dtype=bool)[:, None], "no kept epoch")
    is_empty = values.n == 0
    if not is_empty.any():
        return
    good, selected = np.zeros((2, *is_empty.shape), dtype=bool)
    asked_for = selection.epochs.selected(selection.channels)
    for row in np.flatnonzero(is_empty.any(axis=1)):
        epochs = selection.rows[row]
        good[row] = selection.sites.mask(selection.good[epochs]).any(axis=0)
        selected[row] = selection.sites.mask(asked_for[epochs]).any(axis=0)
    values.blank(is_empty & ~selected, "no time selected")
    values.blank(is_empty & ~good, "rejected")
    values.blank(is_empty, "flat or missing signal")


def _note_empty_bands(values: Values) -> None:
    """The first variable that has values by band speaks for all."""
    for name, output in values.outputs.items():
        if "band" not in output.dims or not np.isfinite(values.arrays[name]).any():
            continue
        by_band = np.moveaxis(values.arrays[name], 2 + output.dims.index("band"), 0)
        if empty := [band for band, part in zip(values.axes["band"], by_band, strict=True) if np.isnan(part).all()]:
            values.notes.append(
                f"NaN for {listing(empty)}: past half the sampling rate, or between two frequency bins."
            )
        return


def _lose_unused(values: Values, selection: Selection) -> None:
    """Time in which a channel is behind no observation is lost to it, whether or not the measure said so."""
    sites, table = selection.sites, selection.epochs
    if sites.kind == "recording" or values.n.all():
        return
    kept = np.flatnonzero(table.kept)
    for column in range(len(sites.channels)):
        own_sites = (sites.first == column) | (sites.second == column)
        observed = values.n[:, own_sites].sum(axis=1)[selection.row_of[kept]] > 0
        selection.lose(column, (table.time(kept[~observed]) - table.time(kept[observed])).bounds)
