"""Writing a study's tables, figures and report. Each file appears whole, and what is unchanged is not made again."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import pandas as pd

from eegframe.errors import FileError
from eegframe.plots.figures import fixed_colours
from eegframe.plots.screen import off_screen
from eegframe.settings import describe
from eegframe.studies.analyses.base import Analysis
from eegframe.studies.report.analysis_parts import Analyst
from eegframe.studies.report.blocks import Section
from eegframe.studies.report.data_kept import DataKept
from eegframe.studies.report.drawing import Easel
from eegframe.studies.report.folder import Folder
from eegframe.studies.report.measure_parts import measure_part
from eegframe.studies.report.overview import Overview
from eegframe.studies.report.page import Report
from eegframe.studies.report.people import People
from eegframe.studies.report.prose.methods import Methods
from eegframe.studies.report.quality.pages import quality_pages
from eegframe.studies.report.storing.parts import Part, PartStore
from eegframe.studies.results import StudyResults
from eegframe.studies.running.fingerprints import digest, file_digest, outputs_digest, settings_digest
from eegframe.studies.running.garbage import rare_collections
from eegframe.studies.running.work import Outcome, Plan


@rare_collections()
def write_outputs(
    results: StudyResults,
    plan: Plan,
    outcomes: Sequence[Outcome],
    analyses: Mapping[str, Analysis],
    title: str,
    jobs: int,
    pdf: bool = False,
) -> None:
    """Write everything that follows from a study's stored results.

    Args:
        results: The study's results, to which the analyses' tables are added.
        plan: The study's steps and measures.
        outcomes: What became of each recording.
        analyses: The analyses by name, in the order in which they run.
        title: The report's heading.
        jobs: How many processes may work. The others draw figures while this one runs the analyses.
        pdf: Whether to save figures as PDF too.
    """
    folder, people = Folder(results.folder), People(results.cohort, analyses.values())
    store = PartStore(folder, pdf)
    with Easel(folder, jobs, pdf) as easel:
        measures, kept, parts = _parts(results, plan, outcomes, analyses, people, easel, store)
        quality = quality_pages(results.cohort, outcomes, plan, folder.place) if plan.quality else None
        overview = Overview(results, kept, analyses, parts, quality)
        forests = _forests(overview, store)
        easel.draw(forests.section)
    study = [people.section(results.failures), kept.section()]
    tables = {"covariates": people.covariates, **kept.tables}
    if quality:
        study.append(Section("cohort.quality", "Quality control", [quality.summary], html=quality.html))
        tables["quality"] = quality.table
    menu = {
        "Study": [*study, _methods(plan, people, overview, measures)],
        "Primary analyses": [part.section for name, part in parts.items() if analyses[name].primary],
        "Exploratory analyses": [part.section for name, part in parts.items() if not analyses[name].primary],
        "Measures": [part.section for part in measures.values()],
    }
    _write_cohort_tables(folder, results, plan, tables)
    for part in [*measures.values(), *parts.values(), forests]:
        store.put(part)
    report = Report(title, overview.rows(people.design()), overview.findings(forests.section), menu)
    with folder.text("report.html") as file:
        file.write(report.render())
    folder.remove_stale()


def _parts(
    results: StudyResults,
    plan: Plan,
    outcomes: Sequence[Outcome],
    analyses: Mapping[str, Analysis],
    people: People,
    easel: Easel,
    store: PartStore,
) -> tuple[dict[str, Part], DataKept, dict[str, Part]]:
    """The parts of the measures, what they say of the data kept, and the parts of the analyses."""
    groupings = [*people.groupings.values(), results.periods]
    members = [[member.subject, member.session, describe(member.covariates)] for member in results.cohort]
    setting = digest(outputs_digest(), members, people.group, groupings)
    measures, parts = {}, {}
    with fixed_colours(groupings), off_screen():
        for name, measurement in plan.measurements.items():
            measures[name] = measure_part(name, measurement, results, people.group, store, setting)
            easel.draw(measures[name].section)
        kept = DataKept({name: part.facts["recordings"] for name, part in measures.items()}, results.cohort.keys)
        results.period_starts = kept.starts
        versions = {name: str(part.key) for name, part in measures.items()}
        analyst = Analyst(results, versions, store, digest(setting, _data_digest(results, plan, outcomes)))
        for name, analysis in analyses.items():
            parts[name] = analyst.part(name, analysis)
            easel.draw(parts[name].section)
    return measures, kept, parts


def _data_digest(results: StudyResults, plan: Plan, outcomes: Sequence[Outcome]) -> str:
    """Of what an analysis can reach without naming a measure: the recordings as they are read, and their periods."""
    recordings: list[object] = []
    for member, outcome in zip(results.cohort, outcomes, strict=True):
        with suppress(FileError):
            recordings.append(outcome.inputs or [describe(member.read), *map(file_digest, member.paths)])
    epochings = [item.epoching for item in plan.measurements.values() if item.epoching and item.epoching.periods]
    distinct, starts = list(dict.fromkeys(map(settings_digest, epochings))), sorted(results.period_starts.items())
    return digest(recordings, settings_digest([plan.read, plan.montage]), distinct, starts)


def _forests(overview: Overview, store: PartStore) -> Part:
    titles = [part.section.title for part in overview.parts.values()]
    key = digest(outputs_digest(), overview.estimates().to_csv(), titles)
    stored = store.find("cohort", key)
    return stored if stored and store.keep(stored) else Part(overview.forests(), key)


def _methods(plan: Plan, people: People, overview: Overview, measures: Mapping[str, Part]) -> Section:
    """Only what gave a result is described."""
    results, kept = overview.results, overview.kept
    undone = {*results.analysis_skips, *results.analysis_errors}
    methods = Methods(plan, {name: analysis for name, analysis in overview.analyses.items() if name not in undone})
    analysed = len({facts["name"] for facts in kept.recordings})
    cohort = f"The study comprised {people.design()}"
    if analysed < len(results.cohort):
        cohort += f" Of the recordings, {len(results.cohort) - analysed} could not be analysed."
    text = [
        f"{cohort} {methods.software()}",
        f"{methods.preprocessing({name: part.facts['histories'] for name, part in measures.items()})} "
        f"{overview.staging()}",
        methods.periods(kept.starts),
        *methods.measures({name: part.facts["bands"] for name, part in measures.items() if kept.measures[name]}),
        *methods.statistics({name: part.facts for name, part in overview.parts.items()}),
    ]
    paragraphs = [paragraph.strip() for paragraph in text if paragraph.strip()]
    return Section("cohort.methods", "Methods", paragraphs, references=methods.references)


def _write_cohort_tables(folder: Folder, results: StudyResults, plan: Plan, tables: Mapping[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        folder.table(table, "tables", "cohort", f"{name}.csv")
    keys, rows = results.cohort.keys, []
    for name in plan.measurements:
        for member, path in results.paths(name):
            rows.append([*(getattr(member, key) for key in keys), name, f"{path.parent.name}/{path.name}"])
    folder.table(pd.DataFrame(rows, columns=[*keys, "measure", "file"]), "results", "index.csv")
    folder.table(results.failures, "failures.csv")
