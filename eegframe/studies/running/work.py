"""What a worker does with one recording."""

import functools
import pickle
import re
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import attrs

from eegframe.errors import DataError, EEGFrameError, NotApplicableError
from eegframe.measures.bases.measure import Measure
from eegframe.measures.bases.scoring import WHOLE_NIGHT, ScoringMeasure
from eegframe.measures.engine.compute import Computation
from eegframe.measures.engine.selection import By, Selection
from eegframe.recordings.channels.montage import Montage
from eegframe.recordings.epoching.epoching import Epoching
from eegframe.recordings.epoching.periods import Period
from eegframe.recordings.readers.options import ReadOptions
from eegframe.recordings.recording import Recording
from eegframe.recordings.steps.base import Step
from eegframe.results.result import Result
from eegframe.settings import Names, Settings, describe, equal
from eegframe.studies.cohorts.cohort import Member
from eegframe.studies.running.fingerprints import digest, file_digest
from eegframe.studies.running.importers import RESULT_SUFFIXES, imported
from eegframe.studies.running.moments import cells_for, with_own_moments
from eegframe.studies.running.quality.log import QualityLog
from eegframe.studies.running.store import Store


@attrs.frozen
class Measurement(Settings):
    """A measure together with the way in which a study runs it.

    A recording whose cap is too small for the measure is skipped, and the report says so.

    Args:
        measure: What to compute.
        epoching: Its own epoching, in place of the study's. A measure of the scoring alone, such as
            `SleepArchitecture`, takes the whole night unless it is given an epoching or `periods`.
        steps: Steps for this measure alone, which run after the study's.
        by: `"period"` for one value per period, or `"epoch"` for one per epoch.
        periods: Only these of the study's periods.
        tables: False writes no CSV files and no figures, for a large result that only feeds analyses.
        optional: Also skip a recording that lacks anything else, such as a named channel, in place of failing it.
    """

    measure: Measure
    epoching: Epoching | None = attrs.field(default=None, kw_only=True)
    steps: Sequence[Step] = attrs.field(default=(), kw_only=True)
    by: By = attrs.field(default="period", kw_only=True)
    periods: Names | None = attrs.field(default=None, kw_only=True)
    tables: bool = attrs.field(default=True, kw_only=True)
    optional: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.epoching is None and isinstance(self.measure, ScoringMeasure):
            # With a period of its own, it does not take the study's.
            periods = {} if self.periods else {"all": Period()}
            object.__setattr__(self, "epoching", attrs.evolve(WHOLE_NIGHT, periods=periods))


@attrs.frozen
class Plan:
    """The part of a study that workers need.

    `digests` stand for each measurement's settings and code, and `quality` for those of the study's own reading and
    steps. It is empty if no pages of quality control are wanted.
    """

    read: ReadOptions
    montage: Montage | None
    steps: Sequence[Step]
    measurements: Mapping[str, Measurement]
    digests: Mapping[str, str]
    store: Store
    periods: Sequence[str] = ()
    quality: str = ""

    def open(self, member: Member) -> Recording:
        """A member's recording as the study reads it, before any step."""
        options = attrs.asdict(self.read, recurse=False) | dict(member.read)
        if member.files:
            recording = Recording.read(member.files, member.annotations, **options)
        else:  # what the study says of signals is meant for its other members
            usable = {key: value for key, value in options.items() if key not in self.read.for_signals()}
            recording = Recording.from_annotations(member.annotations, **usable)
        recording = attrs.evolve(recording, subject=member.subject, session=member.session)
        return recording.with_montage(self.montage) if self.montage and member.files else recording


@attrs.define
class Outcome:
    """For one recording: the keys of its stored results, those that had to be computed, and errors by measure.

    `quality` is the key of its `QualityLog`, if it has one, and `inputs` the digest of its files, if they opened.
    """

    keys: dict[str, str] = attrs.field(factory=dict)
    computed: list[str] = attrs.field(factory=list)
    errors: dict[str, str] = attrs.field(factory=dict)
    skipped: dict[str, str] = attrs.field(factory=dict)
    quality: str = ""
    inputs: str = ""


@functools.lru_cache(maxsize=1)
def _unpacked(plan: bytes) -> Plan:
    return pickle.loads(plan)  # made by `Study.run` a moment ago, never read from a file


def work(plan: Plan | bytes, member: Member) -> Outcome:
    plan, outcome = _unpacked(plan) if isinstance(plan, bytes) else plan, Outcome()
    with _recording_errors(outcome, list(plan.measurements), member), ExitStack() as at_the_end:
        is_result = len(member.files) == 1 and member.files[0].suffix.lower() in RESULT_SUFFIXES
        recording = None if is_result else plan.open(member)
        files = [file_digest(path) for path in (recording.files if recording else member.files)]
        inputs = [
            files,
            [path.suffix for path in member.annotations],
            member.subject,
            member.session,
            describe(member.read),
        ]
        outcome.inputs, keys = digest(inputs), {}
        for name, settings in plan.digests.items():
            cells = cells_for(plan.measurements[name].measure, member)
            keys[name] = digest([*inputs, cells] if cells else inputs, settings)
        outcome.keys = {name: key for name, key in keys.items() if plan.store.has(key)}
        log = None
        if plan.quality and recording:
            outcome.quality = digest(inputs, plan.quality)
            log = QualityLog.open(plan.store.folder, outcome.quality)
            at_the_end.callback(log.save)
            # What a measure rejected is known only while it runs.
            outcome.keys = {name: key for name, key in outcome.keys.items() if key in log.measures}
        pending = {name: measurement for name, measurement in plan.measurements.items() if name not in outcome.keys}
        for names, results in (
            _imports(pending, member) if recording is None else _computations(plan, pending, member, recording, log)
        ):
            for name in names:
                with _recording_errors(outcome, [name], member, pending[name].optional):
                    result, selection = results(name)
                    plan.store.put(keys[name], result)
                    if log and selection:
                        log.add_result(keys[name], pending[name].measure, result, selection)
                    outcome.keys[name] = keys[name]
                    outcome.computed.append(name)
    if not outcome.keys:  # a recording that gave nothing must not leave the study unnoticed
        for name in [name for name in outcome.skipped if not plan.measurements[name].optional]:
            outcome.errors[name] = outcome.skipped.pop(name)
    return outcome


# Groups of measures, each with a function that gives a measure's result and the epochs behind it.
_Work = Iterator[tuple[list[str], Callable[[str], tuple[Result, Selection | None]]]]


def _imports(pending: Mapping[str, Measurement], member: Member) -> _Work:
    yield list(pending), lambda name: (imported(member.files[0], pending[name].measure, pending[name].by), None)


def _computations(
    plan: Plan, pending: Mapping[str, Measurement], member: Member, recording: Recording, log: QualityLog | None
) -> _Work:
    """Measures with the same steps and epoching go together. The study's own steps run once for all of them."""
    if not pending:
        return
    is_read_again = len(pending) > 1 or any(m.epoching and m.epoching.reject for m in pending.values())
    cleaned = _cleaned(recording, plan.steps, is_read_again, log)
    options = attrs.evolve(plan.read, **member.read) if member.read else plan.read
    for names in _alike(pending, lambda m: m.steps):
        prepared = functools.cache(functools.partial(_prepared, cleaned, pending[names[0]].steps))
        for group in _alike({name: pending[name] for name in names}, lambda m: m.epoching):
            yield group, _Group({name: pending[name] for name in group}, prepared, member, options).result


def _cleaned(recording: Recording, steps: Sequence[Step], is_read_again: bool, log: QualityLog | None) -> Recording:
    """The recording after the study's steps, cached if its signal will be read more than once."""
    cleaned = None
    try:
        cleaned = _prepared(recording, steps)
        if cleaned.source is not recording.source and (is_read_again or (log and log.reads_all_of(cleaned))):
            cleaned = cleaned.cache()
        return cleaned
    finally:
        if log:  # also if the steps failed: the signal as read may show why
            log.add_signal(recording, cleaned)


def _prepared(recording: Recording, steps: Sequence[Step]) -> Recording:
    """The recording after the steps. Scoring without signal passes by those that need a signal."""
    if recording.signals:
        return recording.apply(*steps)
    for step in steps:
        with suppress(NotApplicableError):
            recording = recording.apply(step)
    return recording


def _alike(measurements: Mapping[str, Measurement], aspect: Callable[[Measurement], object]) -> list[list[str]]:
    groups: list[list[str]] = []
    for name, measurement in measurements.items():
        same = next((group for group in groups if equal(aspect(measurements[group[0]]), aspect(measurement))), None)
        groups.append([name]) if same is None else same.append(name)
    return groups


@attrs.frozen(slots=False)
class _Group:
    measurements: Mapping[str, Measurement]
    recording: Callable[[], Recording]
    member: Member
    options: ReadOptions

    @functools.cached_property
    def _computation(self) -> Computation:
        computation = Computation(self.recording(), next(iter(self.measurements.values())).epoching)
        with suppress(Exception):  # a failure comes again in `result`, where it is charged to its own measure
            computation.results([self._request(name, []) for name in self.measurements])
        return computation

    def _request(self, name: str, notes: list[str]) -> tuple[Measure, By]:
        item = self.measurements[name]
        return with_own_moments(item.measure, self.member, self.recording(), self.options, notes), item.by

    def result(self, name: str) -> tuple[Result, Selection]:
        notes: list[str] = []
        (result,) = self._computation.results([self._request(name, notes)])
        info = {**result.info, "notes": list(dict.fromkeys([*result.notes, *notes]))}
        return attrs.evolve(result, info=info), self._computation.selection_of(result)


@contextmanager
def _recording_errors(outcome: Outcome, names: Sequence[str], member: Member, optional: bool = False) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # one recording must not end the study, whatever it raises
        text = without_file_names(explained(error), member)
        is_unsuited = isinstance(error, DataError if optional else NotApplicableError)
        listed = outcome.skipped if is_unsuited else outcome.errors
        listed |= {name: text for name in names if name not in outcome.keys}


def explained(error: Exception) -> str:
    """An error as one line. One that eegframe did not foresee also says where it arose."""
    if isinstance(error, EEGFrameError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} (in {frame.name}, {Path(frame.filename).name} line {frame.lineno})"


@functools.lru_cache(maxsize=4)
def _file_names(folder: Path) -> list[str]:
    try:
        return [path.name for path in folder.iterdir() if path.suffix]
    except OSError:
        return []


def without_file_names(text: str, member: Member) -> str:
    """File and folder names can hold a patient's name. A header can name any file beside it, so all of those go."""
    paths = member.paths
    names = {
        name for path in paths for name in (str(path.parent), str(path.absolute().parent), path.stem) if len(name) > 3
    }
    for folder in {path.parent for path in paths}:
        names.update(name for name in _file_names(folder) if name in text)
    names.update(path.name for path in paths)
    for name in sorted((name for name in names - {member.subject} if name in text), key=len, reverse=True):
        suffix = Path(name).suffix if len(Path(name).suffix) <= 7 else ""
        text = re.sub(rf"(?<!\w){re.escape(name)}(?![^\W_])", lambda _, suffix=suffix: f"<file>{suffix}", text)  # type: ignore[misc]
    return text
