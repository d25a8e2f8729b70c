"""Putting the workers' logs into pages. No result is loaded and nothing is drawn here."""

import functools
import json
import urllib.parse
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
import jinja2
import pandas as pd
from markupsafe import Markup

from eegframe.errors import listing
from eegframe.files import write_whole
from eegframe.studies.cohorts.cohort import Cohort, Member
from eegframe.studies.report.quality import cohort as flags
from eegframe.studies.running.quality.log import QualityLog
from eegframe.studies.running.quality.timelines import BINS
from eegframe.studies.running.work import Outcome, Plan

MOST_INSIDE = 30  # recordings; a larger cohort's pages are files beside the report


@attrs.frozen
class QualityPages:
    """The report's section of quality control.

    Args:
        table: A row for each recording.
        html: That table for the browser, with the pages or with links to them, and the script that draws them.
        summary: A sentence that says who is flagged.
    """

    table: pd.DataFrame
    html: Markup
    summary: str


def quality_pages(cohort: Cohort, outcomes: Sequence[Outcome], plan: Plan, place: Callable[..., Path]) -> QualityPages:
    """Make the section. A large cohort's pages are written one at a time, to the paths that `place` gives."""
    rows, pages, links, keys = [], [], [], cohort.keys
    for member, outcome in zip(cohort, outcomes, strict=True):
        page = _page(member, outcome, plan)
        rows.append({key: getattr(member, key) for key in keys} | flags.figures_of(page))
        if len(cohort) <= MOST_INSIDE:
            pages.append(page)
        else:
            path = place("recordings", f"{member.name}.html")
            _write_if_changed(path, _template("file.html").render(name=member.name, content={"page": page}))
            links.append(urllib.parse.quote(f"recordings/{path.name}"))
    measure = flags.main_measure(rows, list(plan.measurements))
    table = flags.cohort_table(rows, keys, measure)
    names = [member.name for member in cohort]
    content = {"rows": json.loads(table.to_json(orient="records")), "names": names, "pages": pages, "links": links}
    html = _template("section.html").render(content=content, measure=measure, flags=flags)
    return QualityPages(table, Markup(html), _summary(names, table["flags"].tolist()))


def _summary(names: Sequence[str], raised: Sequence[str]) -> str:
    flagged = [f"{name} ({text})" for name, text in zip(names, raised, strict=True) if text]
    if not flagged:
        return "Quality control flags no recording."
    return f"Quality control flags {len(flagged)} of {len(names)} recordings: {listing(flagged, 5)}."


def _page(member: Member, outcome: Outcome, plan: Plan) -> dict[str, Any]:
    """All that one page shows. A recording that could not be opened, and an imported result, have no log."""
    log = QualityLog.open(plan.store.folder, outcome.quality) if outcome.quality else QualityLog(Path())
    keys = {name: outcome.keys.get(name, "") for name in plan.measurements}
    entries = {name: log.measures[key] for name, key in keys.items() if key in log.measures}
    markers = {tuple(marker) for entry in entries.values() for marker in entry.get("markers", ())}
    return {
        "name": member.name,
        "status": _status(outcome, log),
        "problems": _problems(outcome, {"the signal": log.signal, **entries}),
        "bins": BINS,
        "signal": log.signal,
        "markers": sorted(markers),
        "times": _shared(entries, "time", log),
        "cleanings": _shared(entries, "cleaning", log),
        "charts": [entry["chart"] for entry in entries.values() if "chart" in entry],
        "events": [{"measure": name, **entry["events"]} for name, entry in entries.items() if "events" in entry],
    }


def _shared(entries: Mapping[str, Mapping[str, Any]], part: str, log: QualityLog) -> list[dict[str, Any]]:
    """Each distinct version of a part, with the measures that it holds for."""
    distinct: dict[str, dict[str, Any]] = {}
    for name, entry in entries.items():
        if part in entry:
            content = log.shared[entry[part]]
            distinct.setdefault(json.dumps(content), {**content, "measures": []})["measures"].append(name)
    return list(distinct.values())


def _status(outcome: Outcome, log: QualityLog) -> str:
    if outcome.errors:
        return "partly failed" if outcome.keys else "failed"
    if not outcome.keys:
        return "skipped"
    if not log.signal:
        return "imported"
    return "done" if log.signal["has_signal"] else "scoring only"


def _problems(outcome: Outcome, parts: Mapping[str, Mapping[str, Any]]) -> list[str]:
    problems = []
    for verb, texts in (("Failed", outcome.errors), ("Skipped", outcome.skipped)):
        for text in dict.fromkeys(texts.values()):
            names = [name for name in texts if texts[name] == text]
            problems.append(f"{verb} ({listing(names, 6)}): {text}")
    for name, part in parts.items():
        if "problem" in part:
            problems.append(f"Some figures of {name} could not be made ({part['problem']}).")
    return problems


@functools.cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("eegframe.studies.report.quality", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, auto_reload=False)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)


def _write_if_changed(path: Path, text: str) -> None:
    content = text.encode(errors="replace")
    with suppress(OSError):
        if path.read_bytes() == content:
            return
    write_whole(path, content, durable=False)  # every run compares it, and so mends it
