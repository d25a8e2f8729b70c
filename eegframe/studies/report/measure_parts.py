"""Each measure's tables and section of the report. Results are read once, one at a time."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np

from eegframe.errors import listing
from eegframe.results.result import Result
from eegframe.studies.cohorts.cohort import Member
from eegframe.studies.report.blocks import Section, table_block
from eegframe.studies.report.csv_files import RowWriter
from eegframe.studies.report.data_kept import recording_facts
from eegframe.studies.report.folder import Folder
from eegframe.studies.report.prose.wording import Wording
from eegframe.studies.report.storing.parts import Part, PartStore
from eegframe.studies.report.summaries import MeasureSummary
from eegframe.studies.results import StudyResults
from eegframe.studies.running.fingerprints import digest
from eegframe.studies.running.work import Measurement


def measure_part(
    name: str, measurement: Measurement, results: StudyResults, group: str | None, store: PartStore, setting: str
) -> Part:
    """Find a measure's part stored, or write its tables and summarise it.

    Args:
        name: The measure's name in the study.
        measurement: How it was run.
        results: The study's results.
        group: The cohort's column by which figures set people apart.
        store: Where parts are kept.
        setting: The digest of what all parts depend on.

    Returns:
        The part. Its facts are those of each of its `recordings`, how many had each of the `histories` of steps, and
        the `bands` of the results.
    """
    key = digest(setting, measurement.tables, results.version_of(name))
    stored = store.find(name, key)
    if stored and store.keep(stored):
        return stored
    first_file, levels = len(store.folder.written), results.cohort.levels(group) if group else {}
    keys, summary, recordings = results.cohort.keys, MeasureSummary(measurement.tables), []
    with _Tables(store.folder, name, keys) as tables:
        for member, result in results.results(name):
            summary.add(result, member.subject, levels.get(member.name, ""))
            recordings.append(recording_facts(member, keys, result))
            if measurement.tables:
                tables.add(member, result)
    section = Section(name, name, _text(summary, results.skipped(name), results.missing(name)))
    section.figures = summary.figures(group, recordings)
    if summary.variables is not None:
        section.tables.append(table_block(summary.variables, "Variables"))
    if summary.reasons:
        section.tables.append(table_block(summary.missing_values(), "Values that could not be computed"))
    settings = Wording(measurement).table(measurement.measure, epoching=measurement.epoching, steps=measurement.steps)
    section.tables.append(table_block(settings, "Settings", folded=True))
    facts = {"recordings": recordings, "histories": summary.histories.most_common(), "bands": summary.bands}
    return Part(section, key, facts, store.folder.written[first_file:])


def _text(summary: MeasureSummary, skipped: Mapping[str, str], failed: list[str]) -> list[str]:
    text = [summary.about] if summary.about else []
    counts = summary.observations
    if max(counts, default=0) > 1:
        spread = f", from {min(counts):g} to {max(counts):g} across recordings" if min(counts) < max(counts) else ""
        text.append(f"Values rest on a median of {np.median(counts):g} {summary.observation}{spread}.")
    if summary.categories:
        classes = listing(f"{label} ({count})" for label, count in summary.categories.most_common())
        text.append(f"The values of {summary.variable} over all recordings: {classes}.")
    for reason in dict.fromkeys(skipped.values()):
        text.append(f"Skipped for {listing([who for who in skipped if skipped[who] == reason], 8)}. {reason}")
    if failed:
        text.append(f"Missing, because their recordings failed: {listing(failed)}.")
    return text


class _Tables(ExitStack):
    """A measure's CSV files, which appear together when the block ends."""

    def __init__(self, folder: Folder, name: str, keys: list[str]) -> None:
        super().__init__()
        self.folder, self.name, self.keys = folder, name, keys
        self.writers: dict[str, RowWriter] = {}

    def add(self, member: Member, result: Result) -> None:
        ids = {key: getattr(member, key) for key in self.keys}
        for table, columns in _columns_of(result):
            if table not in self.writers:
                file = self.enter_context(self.folder.text("tables", self.name, f"{table}.csv"))
                self.writers[table] = self.enter_context(RowWriter(file))
            self.writers[table].add(ids, columns)


def _columns_of(result: Result) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each table's name and columns. A variable called `events` or `reasons` keeps that name, and ours gives way."""
    tables = result._plain_tables([*result.variables, "n", "reason"])
    ours = {"reasons": tables.pop("reason")}
    if result.has_events:
        ours["events"] = {str(name): column.to_numpy() for name, column in result.events.items()}
    yield from tables.items()
    for name, columns in ours.items():
        yield f"{name}-list" if name in tables else name, columns
