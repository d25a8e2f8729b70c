"""Running measures on one recording, side by side, so that they share reads and transforms."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from eegframe.errors import MeasureError, SettingsError, listing
from eegframe.measures.base import Measure
from eegframe.measures.labelling import RESERVED, labelled
from eegframe.measures.result import Result
from eegframe.measures.selection import By, Selection, Values
from eegframe.recordings.channels import by_rate, common_rate, require_microvolts
from eegframe.recordings.epoching import Epoching
from eegframe.recordings.epochs import Epochs, block_seconds
from eegframe.recordings.recording import Recording
from eegframe.recordings.sources import RecentSource
from eegframe.recordings.units import MICROVOLT
from eegframe.settings import Positive, checked, describe, equal


def compute(
    measures: Sequence[Measure],
    recording: Recording,
    epoching: Epoching | None = None,
    by: By = "period",
    *,
    block: float | None = None,
) -> list[Result]:
    """The result of each measure, in order, from one pass over the recording.

    `block` is the seconds of signal held at once. It changes memory use, not results.
    """
    measures = checked(measures, Sequence[Measure], "measures")
    return Computation(recording, epoching, block).results([(measure, checked(by, By, "by")) for measure in measures])


class Computation:
    """The epochs of one recording, and every measure that has been started on them."""

    def __init__(self, recording: Recording, epoching: Epoching | None, block: float | None = None) -> None:
        if not isinstance(recording, Recording):
            raise SettingsError(f"Expected a Recording, not {type(recording).__name__}. Use ef.Recording.read(...).")
        self.epoching = checked(epoching, Epoching | None, "epoching") or Epoching()
        self.block = checked(block, Positive | None, "block")
        self.epochs = self.epoching.apply(attrs.evolve(recording, source=RecentSource(recording.source)))
        self.shared: dict[Any, Any] = {}
        self.jobs: dict[tuple, _Job] = {}

    def results(self, requests: Sequence[tuple[Measure, By]]) -> list[Result]:
        jobs = [self._job(measure, by) for measure, by in requests]
        while running := [job for job in jobs if job.result is None]:
            min(running, key=lambda job: job.position).advance()
        return [job.result for job in jobs if job.result is not None]

    def _job(self, measure: Measure, by: By) -> "_Job":
        key = (type(measure), json.dumps(describe(measure)), by)
        if key in self.jobs and not self.jobs[key].failed and equal(self.jobs[key].measure, measure):
            return self.jobs[key]
        sites, epochs = measure.sites(self.epochs.recording), self._epochs(measure)
        block = self.block or block_seconds(sites.channels)
        selection = Selection(epochs, sites, by, block, self.shared, lambda m, b: self.results([(m, b)])[0])
        self.jobs[key] = _Job(measure, selection, self.epoching)
        return self.jobs[key]

    def _epochs(self, measure: Measure) -> Epochs:
        whole = self.epoching.length is None
        return self.epochs.split(measure.window_seconds) if whole and measure.window_seconds else self.epochs


class _Job:
    def __init__(self, measure: Measure, selection: Selection, epoching: Epoching) -> None:
        self.measure, self.selection, self.epoching = measure, selection, epoching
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
        self.result = labelled(self.measure, self.selection, values, self.epoching)


def _values(measure: Measure, selection: Selection) -> Values:
    name, outputs = type(measure).__name__, measure.declared()
    if not outputs:
        raise MeasureError(f"{name} declares no outputs. Add, for example, outputs = {{'amplitude': 'uV'}}.")
    if unfit := [output for output in outputs if output in RESERVED or not output.isidentifier()]:
        raise MeasureError(f"{name}: {unfit[0]!r} cannot name an output. Use an identifier that is not a column name.")
    if measure.needs_microvolts:
        require_microvolts(selection.channels, name)
    axes = [measure.axes(sfreq) for sfreq in by_rate(selection.channels)]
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
    good = np.zeros_like(values.n, dtype=bool)
    for row in np.flatnonzero((values.n == 0).any(axis=1)):
        good[row] = selection.sites.mask(selection.good[selection.rows[row]]).any(axis=0)
    values.blank(np.array([not len(epochs) for epochs in selection.rows], dtype=bool)[:, None], "no kept epoch")
    values.blank((values.n == 0) & ~good, "rejected")
    values.blank(values.n == 0, "flat or missing signal")
    for name, array in values.arrays.items():
        array[np.isinf(array)] = np.nan
        if values.outputs[name].per in (None, values.kind) and array.size:
            missing = np.isnan(array).reshape(*array.shape[:2], -1)
            # A column that is NaN at every site, such as a band past the Nyquist frequency, is explained in the notes.
            partly = (missing & ~missing.all(axis=(0, 1))).any(axis=2)
            values.explain(partly | missing.all(axis=2), f"{name} is undefined for this signal")
