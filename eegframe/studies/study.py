"""A study: a cohort, what to measure in each recording, and what to make of it all."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import cloudpickle

from eegframe.errors import SettingsError, suggestion
from eegframe.files import PathLike, atomic
from eegframe.measures.bases.measure import Measure
from eegframe.recordings.channels.montage import Montage
from eegframe.recordings.epoching.epoching import Epoching
from eegframe.recordings.epoching.periods import Period, check_overrides
from eegframe.recordings.readers.options import ReadOptions
from eegframe.recordings.steps.base import Step
from eegframe.settings import AtLeastOne, Settings, checked
from eegframe.studies.analyses.base import Analysis
from eegframe.studies.cohorts.cohort import Cohort
from eegframe.studies.report.outputs import write_outputs
from eegframe.studies.results import StudyResults
from eegframe.studies.running.cluster import Cluster
from eegframe.studies.running.executors import Executor, Processes, Serial, WorkerDied, cores
from eegframe.studies.running.fingerprints import settings_digest
from eegframe.studies.running.store import Store
from eegframe.studies.running.work import Measurement, Outcome, Plan, work

_RESERVED = re.compile(r"(?i)cohort|con|prn|aux|nul|com\d|lpt\d")  # our own folder, and Windows' devices


def _check_names(names: Sequence[str]) -> None:
    """Each name becomes a folder, also on systems that ignore case."""
    spellings: dict[str, str] = {}
    for name in names:
        if not re.fullmatch(r"\w[\w\- ]{0,79}(?<! )", name) or _RESERVED.fullmatch(name):
            raise SettingsError(f"{name!r} cannot name a folder of tables. Use letters, digits, - and _; not 'cohort'.")
        if spellings.setdefault(name.casefold(), name) != name:
            raise SettingsError(f"Two measures or analyses are named {name!r}, apart from case. Rename one.")


@attrs.frozen(repr=False)
class Study(Settings):
    """A cohort, what to measure in each of its recordings, and the analyses of those measures.

    It holds everything that a study file does. `Study.load` reads such a file, and `run` does the work.

    Args:
        cohort: The recordings.
        measures: Name to measure. The name is that of its folder of tables, and the one by which analyses find it.
        epoching: Which time is analysed, for every measure that has no epoching of its own.
        steps: What is done to each recording first, in order.
        montage: Channel types, regions and positions, where the labels do not give the right ones.
        periods: Name to period. Each measure gives a value for each period.
        analyses: Name to analysis, run in this order. An analysis may have the name of a measure.
        read: How the files are read.
        title: The report's heading.
        quality: Whether the report has a page of quality control for each recording.
    """

    cohort: Cohort
    measures: Mapping[str, Measure | Measurement]
    epoching: Epoching = attrs.field(default=Epoching(), kw_only=True)
    steps: Sequence[Step] = attrs.field(default=(), kw_only=True)
    montage: Montage | None = attrs.field(default=None, kw_only=True)
    periods: Mapping[str, Period] = attrs.field(factory=dict, kw_only=True)
    analyses: Mapping[str, Analysis] = attrs.field(factory=dict, kw_only=True)
    read: ReadOptions = attrs.field(default=ReadOptions(), kw_only=True)
    title: str = attrs.field(default="EEG study", kw_only=True)
    quality: bool = attrs.field(default=True, kw_only=True)

    def validate(self) -> None:
        """Refuse unusable names, and analyses that ask for what the study does not have."""
        if not self.measures:
            raise SettingsError(
                "The study has no measures. Add one, such as [measures.coherence] with use = 'Coherence'."
            )
        measures = {name: item.measure for name, item in self.measurements.items()}
        _check_names([*measures, *self.analyses])
        self._check_overrides()
        earlier = list(measures)
        for name, analysis in self.analyses.items():
            if absent := [source for source in analysis.sources() if source not in earlier]:
                raise SettingsError(
                    f"Analysis {name!r} needs {absent[0]!r} before it. {suggestion(absent[0], earlier)}"
                )
            try:
                analysis.check(self.cohort, measures)
            except SettingsError as error:
                raise SettingsError(f"Analysis {name!r}: {error}") from None
            earlier.append(name)

    def _check_overrides(self) -> None:
        """An override for a misspelt name would have no effect."""
        subjects = [member.subject for member in self.cohort]
        if table := self.epoching.period_overrides:
            check_overrides(table, subjects, [*self.periods, *self.epoching.periods])
        known = dict.fromkeys([*subjects, *(member.name for member in self.cohort)])
        for step in [*self.steps, *(step for item in self.measurements.values() for step in item.steps)]:
            if absent := [subject for subject in step.subjects() if subject not in known]:
                raise SettingsError(
                    f"{type(step).__name__} names {absent[0]!r}, who is not in the cohort. "
                    f"{suggestion(absent[0], known)}"
                )

    @staticmethod
    def load(path: PathLike) -> "Study":
        """Read the study file at `path`. Every mistake in it is reported before any work is done."""
        from eegframe.studies.study_files import load_study

        return load_study(path)

    def __repr__(self) -> str:
        return f"<Study {self.title!r}: {len(self.cohort)} recordings; {', '.join([*self.measures, *self.analyses])}>"

    @property
    def measurements(self) -> dict[str, Measurement]:
        """Each measure with the epoching and periods that apply to it."""
        full = {}
        for name, item in self.measures.items():
            item = item if isinstance(item, Measurement) else Measurement(item)
            epoching = item.epoching or self.epoching
            periods = epoching.periods or self.periods
            if absent := [period for period in item.periods or () if period not in periods]:
                raise SettingsError(f"Measure {name!r} names no period {absent[0]!r}. {suggestion(absent[0], periods)}")
            chosen = {key: periods[key] for key in item.periods or periods}
            table = epoching.period_overrides or self.epoching.period_overrides
            full[name] = attrs.evolve(item, epoching=attrs.evolve(epoching, periods=chosen, period_overrides=table))
        return full

    def run(
        self,
        out: PathLike,
        jobs: int | None = None,
        *,
        cluster: Any = None,
        progress: Callable[[int, int], None] | None = None,
        pdf: bool = False,
    ) -> StudyResults:
        """Compute what `out` does not yet hold, then write the tables and the report there.

        Args:
            out: The folder for all outputs.
            jobs: Worker processes; by default one per core. With 1, everything runs in this process.
            cluster: A Dask `Client`, or a scheduler's address. Its workers must see the recordings and `out`.
            progress: Called with the number of recordings done and their total.
            pdf: Whether to save each figure as PDF as well as PNG, which takes about as long again.

        Returns:
            The results, with any failures. A recording that fails does not stop the others.
        """
        folder, pdf = Path(out).absolute(), checked(pdf, bool, "pdf")
        jobs = min(checked(jobs, AtLeastOne | None, "jobs") or cores(), len(self.cohort))
        with atomic(folder / "results" / ".gitignore") as scratch:  # also proves, before any work, that we can write
            scratch.write_text("*\n")
        shared, measurements = (self.read, self.montage, self.steps), self.measurements
        digests = {
            name: settings_digest([shared, m.measure, m.epoching, m.steps, m.by]) for name, m in measurements.items()
        }
        quality = settings_digest(shared) if self.quality else ""
        plan = Plan(*shared, measurements, digests, Store(folder / "results"), list(self.periods), quality=quality)
        local: Executor = Serial() if jobs == 1 else Processes(jobs)
        outcomes = self._outcomes(
            plan, local if cluster is None else Cluster(cluster), progress or (lambda done, total: None)
        )
        results = StudyResults(self.cohort, folder, plan, outcomes)
        write_outputs(results, plan, outcomes, self.analyses, self.title, jobs, pdf)
        return results

    def _outcomes(self, plan: Plan, executor: Executor, progress: Callable[[int, int], None]) -> list[Outcome]:
        packed = plan if isinstance(executor, Serial) else cloudpickle.dumps(plan)
        crash = "Its worker process died: it ran out of memory, was killed, or a measure crashed it."
        outcomes = [Outcome(errors=dict.fromkeys(plan.measurements, crash)) for _ in self.cohort]
        progress(0, len(outcomes))
        tasks = [functools.partial(work, packed, member) for member in self.cohort]
        for done, (index, outcome) in enumerate(executor.run(tasks), 1):
            if not isinstance(outcome, WorkerDied):
                outcomes[index] = outcome
            progress(done, len(outcomes))
        return outcomes
