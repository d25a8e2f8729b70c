"""Saying so when the sides of a comparison differ in something other than the brain."""

import math
import weakref
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from eegframe.errors import EEGFrameError, listing
from eegframe.recordings.channels.electrodes import MASTOIDS, electrode_name
from eegframe.results.result import Result
from eegframe.studies.analyses.hardware import Hardware, noise_levels
from eegframe.studies.cohorts.cohort import Member
from eegframe.studies.results import StudyResults

# No variable of a signal is free of these, so none need declare them.
_OF_ANY_SIGNAL = ("noise", "channels", "reference", "highpass", "lowpass")
_MOST_SURVEYED = 40  # recordings on each side that are opened again; enough to see a difference between the sides
_UNIT_GAP = 30  # dB of noise; mV taken for uV gives 60, and amplifiers differ by far less
_CHANNEL_GAP = 0.5  # a channel matters if the shares of the sides that have it are this far apart


@attrs.frozen
class _Quantity:
    """A nuisance that is a number. The sides differ if their means are `large` apart, or `small` and two errors."""

    column: str
    wording: str
    form: str
    small: float
    large: float
    is_ratio: bool = False
    by_period: bool = True


_QUANTITIES = {
    "length": _Quantity("seconds", "the length of signal analysed", "{:.0f} s", 0.05, 0.25, is_ratio=True),
    "rejected": _Quantity("rejected", "the share of signal rejected", "{:.0%}", 0.02, 0.1),
    "rate": _Quantity("sfreq", "sampling rate", "{:.0f} Hz", 0.01, 0.1, is_ratio=True, by_period=False),
    "noise": _Quantity("noise", "sensor noise", "{:.1f} dB re 1 uV^2/Hz", 1, 6, by_period=False),
}


_SETTINGS = {
    "reference": ("their reference", "{}"),
    "highpass": ("the recorder's high-pass filter", "{:.2g} Hz"),
    "lowpass": ("the recorder's low-pass filter", "{:.3g} Hz"),
}
_POOLED = {"average": "the average", "linked ears": "linked ears"}  # references that are no single electrode


def nuisance_warnings(
    results: StudyResults,
    source: str,
    variable: str | None = None,
    *,
    group: str | Mapping[str, str] = "group",
    periods: Sequence[object] | None = None,
    table: str | None = None,
    depends_on: Sequence[str] = (),
    name: str | None = None,
) -> list[str]:
    """Warn where the sides of a comparison differ in a nuisance on which the compared variable depends.

    The nuisances are the `length` of signal analysed, the share `rejected`, the sampling `rate`, sensor `noise` and
    the `channels` present. Every variable of a signal depends on the last two, and on its reference and the recorder's
    filters. A measure declares the others in its `Output`. An analysis declares them in a table's `attrs`, as
    `depends_on` (column to nuisances) beside the `measure` that the table came from.

    Args:
        results: The study's results.
        source: A measure, or an earlier analysis.
        variable: The measure's variable, by default its headline one, or the column of the analysis's table.
        group: What makes the sides: a column of the cohort, `period`, or each recording's name with its side.
        periods: The periods that are compared; by default all.
        table: The analysis's table; by default its first.
        depends_on: Further nuisances on which the caller's own statistic depends.
        name: What the sentences call that statistic; by default the variable or the source.

    Returns:
        One sentence for each such nuisance, to be shown beside the result. There is none if the sides are alike.
    """
    survey = _Survey.of(results)
    measure, declared = survey.declarations(results, source, variable, table)
    facts = survey.coverage(results, measure) if measure else pd.DataFrame()
    if facts.empty:
        return []
    if periods is not None:
        facts = facts[facts["period"].isin(periods)]
    facts = _with_sides(facts, results, group)
    if facts["side"].nunique() < 2:
        return []
    nuisances = dict.fromkeys([*declared, *depends_on])
    if facts["filtered_by_rate"].any():
        nuisances["rate"] = None
    if facts["channels"].map(len).any():
        nuisances |= dict.fromkeys(_OF_ANY_SIGNAL)
        facts = survey.with_hardware(results, facts)
    name = name or variable or source
    return [sentence for nuisance in nuisances for sentence in _warnings(facts, nuisance, name)]


class _Survey:
    """What has been read of one study's results and recordings, kept because each of its analyses asks again."""

    _by_study: "dict[int, _Survey]" = {}

    def __init__(self) -> None:
        self._coverage: dict[str, pd.DataFrame] = {}
        self._declared: dict[str, dict[str | None, list[str]]] = {}  # by measure and variable; None is the headline
        self._hardware: dict[str, Hardware | None] = {}

    @classmethod
    def of(cls, results: StudyResults) -> "_Survey":
        if id(results) not in cls._by_study:
            cls._by_study[id(results)] = cls()
            weakref.finalize(results, cls._by_study.pop, id(results))
        return cls._by_study[id(results)]

    def declarations(
        self, results: StudyResults, source: str, variable: str | None, table: str | None
    ) -> tuple[str | None, Sequence[str]]:
        """The measure behind a source, and the nuisances that the variable declares."""
        if results.is_analysis(source, table):
            tables = results.analysis_tables[source]
            stated = tables[table or next(iter(tables))].attrs
            return stated.get("measure"), stated.get("depends_on", {}).get(variable, ())
        if not results.paths(source):
            return None, ()
        if variable == "n":
            return source, ("length", "rejected")
        self.coverage(results, source)
        return source, self._declared[source].get(variable, ())

    def coverage(self, results: StudyResults, measure: str) -> pd.DataFrame:
        """A row for each recording and period that gave a value. The same reading gathers the declarations."""
        if measure not in self._coverage:
            parts, recordings, declared = [], [], self._declared.setdefault(measure, {})
            for member, result in results.results(measure):
                parts.append(result.coverage)
                recordings += [_recording_facts(member, result)] * len(parts[-1])
                for variable in (None, *result.variables):  # one recording may declare more than another
                    known = declared.setdefault(variable, [])
                    known += [nuisance for nuisance in result.depends_on(variable) if nuisance not in known]
            rows = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["seconds"])
            rows = rows.join(pd.DataFrame(recordings))
            self._coverage[measure] = rows[rows["seconds"] != 0]
        return self._coverage[measure]

    def with_hardware(self, results: StudyResults, facts: pd.DataFrame) -> pd.DataFrame:
        """Add each surveyed recording's `noise` and cut-offs, and the `electrodes` that it has left after cleaning."""
        members = {member.name: member for member in results.cohort}
        surveyed: dict[str, Hardware | None] = {}
        for _, side in facts.drop_duplicates(["side", "name"]).groupby("side"):
            step = math.ceil(len(side) / _MOST_SURVEYED)
            surveyed |= {name: self._read(results, members[name]) for name in side["name"][::step]}
        known = {name: hardware for name, hardware in surveyed.items() if hardware}
        electrodes = [
            known[name].electrodes_without(bad) if name in known else None
            for name, bad in zip(facts["name"], facts["bad"], strict=True)
        ]
        return facts.assign(
            noise=facts["name"].map(noise_levels(known)),
            highpass=facts["name"].map({name: hardware.highpass for name, hardware in known.items()}),
            lowpass=facts["name"].map({name: hardware.lowpass for name, hardware in known.items()}),
            electrodes=electrodes,
        )

    def _read(self, results: StudyResults, member: Member) -> Hardware | None:
        if member.name not in self._hardware:
            try:
                self._hardware[member.name] = Hardware.of(results.recording(member))
            except EEGFrameError:  # an imported result has no recording
                self._hardware[member.name] = None
        return self._hardware[member.name]


def _recording_facts(member: Member, result: Result) -> dict[str, object]:
    """What holds for all of a result's periods. `bad` has the channels that cleaning found bad."""
    fitted = result.info.get("fitted") or {}
    return {
        "name": member.name,
        "subject": member.subject,
        "bad": tuple(fitted.get("bad_channels", ())),
        "filtered_by_rate": _is_filtered_by_rate(result),
        "reference": _reference(result),
    }


def _reference(result: Result) -> str | None:
    """The reference that the channels share after the steps, if it is one whose spellings can be compared."""
    references = set()
    for facts in result.info["channels"].values():
        stated = facts["reference"] or ""
        electrode = electrode_name(stated)
        references.add("a mastoid" if electrode in MASTOIDS else electrode or _POOLED.get(stated))
    return references.pop() if len(references) == 1 else None


def _is_filtered_by_rate(result: Result) -> bool:
    """Whether a Butterworth filter was designed at the recording's own rate, on which its slope then depends."""
    return any(step["use"] == "Butterworth" and not step.get("design_rate") for step in result.info.get("steps") or ())


def _with_sides(facts: pd.DataFrame, results: StudyResults, group: str | Mapping[str, str]) -> pd.DataFrame:
    """Add each row's `side`, and the `part` of the data within which the sides are compared."""
    if group == "period":
        return facts.assign(side=facts["period"], part="all")
    if isinstance(group, str):
        levels = results.cohort.table()[results.cohort.column(group)]
        group = {member.name: level for member, level in zip(results.cohort, levels, strict=True)}
    return facts.assign(side=facts["name"].map(group), part=facts["period"]).dropna(subset="side")


def _warnings(facts: pd.DataFrame, nuisance: str, variable: str) -> Iterator[str]:
    if nuisance == "channels":
        if uneven := _uneven_channels(facts):
            yield (
                f"Caution: the groups differ in their channels ({listing(uneven, 3)}). {variable} depends on that "
                "through an average reference or a mean over channels, so a difference need not come from the brain."
            )
        return
    if nuisance in _SETTINGS:
        yield from _setting_warnings(facts, nuisance, variable)
        return
    quantity = _QUANTITIES[nuisance]
    if quantity.column not in facts:
        return
    parts = facts.groupby("part", sort=False) if quantity.by_period else [("all", facts)]
    contrasts = {part: _contrast(rows, quantity) for part, rows in parts}
    found = [text if part == "all" else f"{part}: {text}" for part, text in contrasts.items() if text]
    if found and nuisance == "noise" and _noise_gap(facts) > _UNIT_GAP:
        yield (
            f"Caution: the groups differ over thirtyfold in the amplitude of their sensor noise ({found[0]}). One "
            "group's files probably have a wrong unit or gain. Check them before you use this result."
        )
    elif found:
        yield (
            f"Caution: the groups differ in {quantity.wording} ({'; '.join(found)}), and {variable} depends on that, "
            "so a difference need not come from the brain."
        )


def _setting_warnings(facts: pd.DataFrame, setting: str, variable: str) -> Iterator[str]:
    """A caution if the setting that most of one side's recordings state is not that of another side."""
    wording, form = _SETTINGS[setting]
    usual = {}
    for side, recordings in facts.drop_duplicates(["side", "name"]).groupby("side"):
        shares = recordings[setting].dropna().map(form.format).value_counts(normalize=True)
        if shares.max() > 0.5:
            usual[side] = shares.idxmax()
    if len(set(usual.values())) > 1:
        stated = " against ".join(f"{value} in {side}" for side, value in usual.items())
        yield (
            f"Caution: the groups differ in {wording} ({stated}). That can move {variable}, so a difference need not "
            "come from the brain."
        )


def _noise_gap(facts: pd.DataFrame) -> float:
    levels = facts.groupby("side")["noise"].median()
    return levels.max() - levels.min()


def _contrast(rows: pd.DataFrame, quantity: _Quantity) -> str | None:
    """The two sides that lie furthest apart, in words, if they differ."""
    people = rows.groupby(["subject", "side"])[quantity.column].mean().unstack().dropna(axis=1, how="all")
    if people.shape[1] < 2:
        return None
    scaled = np.log(people) if quantity.is_ratio else people
    low, high = scaled.mean().idxmin(), scaled.mean().idxmax()
    gap = scaled[high].mean() - scaled[low].mean()
    paired = (scaled[high] - scaled[low]).dropna()
    error = paired.sem() if len(paired) > 2 else np.hypot(scaled[high].sem(), scaled[low].sem())
    if not (gap > quantity.large or (gap > quantity.small and gap > 2 * error)):
        return None
    return " against ".join(f"{quantity.form.format(people[side].mean())} in {side}" for side in (high, low))


def _uneven_channels(facts: pd.DataFrame) -> list[str]:
    if "electrodes" not in facts:
        return []
    recordings = facts.drop_duplicates(["side", "name"]).dropna(subset="electrodes")
    present = pd.DataFrame([dict.fromkeys(own, 1.0) for own in recordings["electrodes"]], index=recordings["side"])
    shares = present.fillna(0).groupby(level="side").mean()
    return [
        f"{name} in {share.max():.0%} of {share.idxmax()} and {share.min():.0%} of {share.idxmin()}"
        for name, share in shares.items()
        if share.max() - share.min() >= _CHANNEL_GAP
    ]
