"""Running a study's analyses in order, each only if something that it depends on has changed."""

import functools
import uuid
import warnings
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, cast

import attrs

from eegframe.errors import EEGFrameWarning, NotApplicableError, listing
from eegframe.studies.analyses.base import Analysis, Findings
from eegframe.studies.report.blocks import Section, table_block
from eegframe.studies.report.estimates import estimates, table_of_tests
from eegframe.studies.report.prose import docstrings
from eegframe.studies.report.prose.wording import Wording, capitalised
from eegframe.studies.report.storing.parts import Part, PartStore
from eegframe.studies.report.storing.tables import packed, unpacked
from eegframe.studies.report.storing.watching import EVERY_ANALYSIS, WatchedTables, files_read
from eegframe.studies.results import StudyResults
from eegframe.studies.running.fingerprints import digest, file_digest, named_files, settings_digest
from eegframe.studies.running.work import explained, without_file_names


@attrs.define
class Analyst:
    """Gives each analysis its part of the outputs, and adds its tables to the study's results.

    Args:
        results: The study's results.
        measures: Each measure's name, and a digest that changes whenever its results do.
        store: Where parts are kept.
        setting: The digest of what all analyses depend on.
    """

    results: StudyResults
    measures: Mapping[str, str]
    store: PartStore
    setting: str
    _versions: dict[str, str] = attrs.field(factory=dict, init=False)  # of the analyses so far

    def part(self, name: str, analysis: Analysis) -> Part:
        """The stored part of the `analysis` of this `name` if it still holds, or else a new one."""
        anchor = f"{name}.analysis" if name in self.measures else name
        key = self._key(analysis)
        part = self.store.find(anchor, key)
        if part and part.facts["inputs"] == self._inputs(part.facts["inputs"]) and self.store.keep(part):
            self.results.analysis_tables[name] = unpacked(part.facts.pop("tables"))
            self.results.analyses_reused.append(name)
        else:
            part = self._new_part(name, anchor, analysis, key)
        self._versions[name] = part.facts["version"]
        return part

    def _key(self, analysis: Analysis) -> str | None:
        # Ours read only the sources that they declare. A user's may read any measure.
        readable = analysis.sources() if docstrings.is_built_in(type(analysis)) else self.measures
        versions = {name: self.measures.get(name) for name in readable}
        try:
            return digest(self.setting, versions, settings_digest(analysis)) if analysis.reusable() else None
        except Exception:  # a setting that has no digest, such as a folder or a connection
            return None

    def _inputs(self, names: Iterable[str]) -> dict[str, str | None]:
        known = self._versions | {EVERY_ANALYSIS: digest(self._versions)}
        return {name: known.get(name) for name in sorted(names)}

    def _new_part(self, name: str, anchor: str, analysis: Analysis, key: str | None) -> Part:
        results, first_file = self.results, len(self.store.folder.written)
        tables, watched = results.analysis_tables, WatchedTables(results.analysis_tables)
        results.analysis_tables = cast(dict, watched)
        try:
            with nullcontext(set[Path]()) if docstrings.is_built_in(type(analysis)) else files_read() as opened:
                findings = self._findings(name, analysis)
        finally:
            results.analysis_tables = tables
        is_done = name not in results.analysis_skips and name not in results.analysis_errors
        if is_done:
            tables[name] = dict(findings.tables)
        if self._has_unfollowed(opened, analysis):
            key = None  # the file's path, by which a change could be seen, may name a patient and cannot be stored
        inputs = self._inputs({*watched.asked, *analysis.sources()})
        folder = self.store.folder
        files = folder.written[first_file:]
        # The same settings may give other numbers, if the analysis draws them without a seed.
        numbers = [file_digest(folder.path / file) for file in files if is_done and file.startswith("tables/")]
        facts: dict[str, Any] = {
            "inputs": inputs,
            "version": digest(key, inputs, is_done, numbers) if key else uuid.uuid4().hex,
            "tables": packed(findings.tables) if key and is_done else None,
            **_test_facts(analysis, findings if is_done else Findings()),
        }
        section = self._section(name, anchor, analysis, findings)
        return Part(section, None if facts["tables"] is None else key, facts, files)

    def _has_unfollowed(self, opened: set[Path], analysis: Analysis) -> bool:
        """Whether any of the files is in no digest, as the stored results and the files that settings name are."""
        stored = (self.results.folder / "results").resolve()
        others = {path for path in opened if not (path.suffix == ".nc" and path.is_relative_to(stored))}
        named = [analysis, *(member.paths for member in self.results.cohort)]
        return bool(others and others - {path.resolve() for path in named_files(named)})

    def _findings(self, name: str, analysis: Analysis) -> Findings:
        """Run one analysis and write its files. A failure is recorded, since the rest is worth having without it."""
        results = self.results
        lacking = [source for source in analysis.sources() if results.why_skipped(source)]
        if lacking and len(lacking) == len(analysis.sources()):
            return self._skip(name, f"It needs {lacking[0]!r}, which was skipped.")
        findings = Findings()
        try:
            findings = _with_doubts(analysis, results)
            self._write(name, findings)
        except Exception as error:
            text = functools.reduce(without_file_names, results.cohort, explained(error))
            if lacking:
                return self._skip(name, f"It needs {lacking[0]!r}, which was skipped.")
            if isinstance(error, NotApplicableError):
                return self._skip(name, text)
            results.analysis_errors[name] = text
            return attrs.evolve(findings, text=[*findings.text, f"This analysis failed: {text}"])
        return findings

    def _skip(self, name: str, reason: str) -> Findings:
        self.results.analysis_skips[name] = reason
        return Findings(text=[f"Skipped. {reason}"])

    def _write(self, name: str, findings: Findings) -> None:
        for key, table in findings.tables.items():
            self.store.folder.table(table, "tables", name, f"{key}.csv")
        for key, write in findings.files.items():
            path = self.store.folder.place("files", name, key)
            path.parent.mkdir(parents=True, exist_ok=True)
            write(path)

    def _section(self, name: str, anchor: str, analysis: Analysis, findings: Findings) -> Section:
        section = Section(anchor, analysis.title or name, list(map(str, findings.text)), dict(findings.figures))
        section.headlines = list(map(str, findings.headlines))
        if not section.text and not section.headlines:
            section.text.append(f"{capitalised(docstrings.summary(type(analysis)))}.")
        section.text += self._absentees(name, analysis)
        shown = findings.tables if findings.shown is None else findings.shown
        for key in shown:
            table = shown[key] if isinstance(shown, Mapping) else findings.tables[key]
            file = f"tables/{name}/{key}.csv" if key in findings.tables else ""
            section.tables.append(table_block(table, capitalised(str(key).replace("_", " ")), file))
        section.tables.append(table_block(Wording(analysis).table(analysis), "Settings", folded=True))
        return section

    def _absentees(self, name: str, analysis: Analysis) -> list[str]:
        failed, skipped, text = dict[str, Any](), dict[str, Any](), []
        for source in analysis.sources():
            if source in self.measures:
                failed |= dict.fromkeys(self.results.missing(source))
                skipped |= self.results.skipped(source)
        if failed:
            text.append(f"Missing, because their recordings failed: {listing(failed)}.")
        if skipped and name not in self.results.analysis_skips:
            text.append(f"Missing in whole or in part, because a measure was skipped: {listing(skipped)}.")
        return text


def _with_doubts(analysis: Analysis, results: StudyResults) -> Findings:
    """Our own warnings belong in the report, beside the numbers that they concern."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EEGFrameWarning)
        findings = analysis.run(results)
    for other in (w for w in caught if w.category is not EEGFrameWarning):
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    doubts = dict.fromkeys(f"Warning: {w.message}" for w in caught if w.category is EEGFrameWarning)
    return attrs.evolve(findings, text=[*findings.text, *doubts])


def _test_facts(analysis: Analysis, findings: Findings) -> dict[str, Any]:
    """For the forest plot, the `estimates`; for Methods, each `method` and `design` that the tests state."""
    table, alpha = table_of_tests(findings.tables), getattr(analysis, "alpha", None)
    of_change = table is findings.tables.get("changes") or isinstance(getattr(analysis, "change", None), str)
    facts: dict[str, Any] = {"estimates": estimates(table, alpha if isinstance(alpha, float) else 0.05, of_change)}
    facts["has_tests"] = not table.columns.empty
    for column in ("method", "design"):
        facts[column] = list(map(str, table[column].dropna().unique())) if column in table else []
    return facts
