"""The values that a statistical analysis takes from a study: one per recording and cell."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from eegframe.errors import DataError, SettingsError, suggestion
from eegframe.measures.bases.measure import Measure
from eegframe.plots.labels import column_words, with_unit, words
from eegframe.recordings.channels.electrodes import MASTOIDS, electrode_name
from eegframe.results.result import Result
from eegframe.settings import AtLeastOne, Settings
from eegframe.stats.angles import angles_by_person
from eegframe.stats.tables import SESSION, in_parts, is_numeric, varies_within
from eegframe.studies.analyses.frequencies import Passband
from eegframe.studies.analyses.selection import CHANNEL_COLUMNS, Selection
from eegframe.studies.results import StudyResults

_WITHIN = ("epoch", "onset")  # never compared: they mean nothing across people
_PARTS = 5


class Quantity(NamedTuple):
    """What a `Values` holds."""

    label: str  # for axes and sentences, with the unit
    is_angle: bool


@attrs.frozen
class Values(Settings):
    """The values that an analysis takes: a variable of a measure, or a column of an earlier analysis's table.

    Args:
        source: The name of the measure or analysis in the study.
        variable: The variable or column. A measure's is by default its headline one.
        table: Which of an analysis's tables, by default its first.
        regions: Whether to take means over each `region` or `region_pair`, in place of channels or pairs.
        where: The labels to keep, by column, such as `{"band": ["alpha"], "session": ["post"]}`. Any column of the
            cohort can be named too.
        log: Whether to take log10 before any averaging, as suits power.
        parts: A measure by epoch has the column `percent`: the middle of one of this many parts of its period.
        average_sessions: Whether to average each person's sessions. Otherwise they are always kept apart.
    """

    source: str
    variable: str | None = None
    table: str | None = attrs.field(default=None, kw_only=True)
    regions: bool = attrs.field(default=False, kw_only=True)
    where: Mapping[str, Sequence[str | float]] = attrs.field(factory=dict, kw_only=True)
    log: bool = attrs.field(default=False, kw_only=True)
    parts: AtLeastOne = attrs.field(default=_PARTS, kw_only=True)
    average_sessions: bool = attrs.field(default=False, kw_only=True)

    def check(self, measures: Mapping[str, Measure]) -> None:
        """Refuse, before any work, a variable that the study's `measures` do not give."""
        if self.source not in measures or self.table:
            if not self.variable:
                raise SettingsError(f"Name the column of {self.source!r} to take, with variable.")
            return
        known = measures[self.source].declared()
        if self.variable not in (None, "n", *known):
            raise SettingsError(
                f"{self.source!r} has no variable {self.variable!r}. {suggestion(self.variable, known)}"
            )

    def gather(self, results: StudyResults, by: Sequence[str] | None = None, *, angles: bool = False) -> pd.DataFrame:
        """Collect the values of the whole cohort.

        Args:
            results: The study's results.
            by: The labels to keep apart, by default all. The rest are averaged. Columns of the cohort are added.
            angles: Whether an angle is welcome. It is then in degrees, and averaged around the circle.

        Returns:
            A tidy table of `subject`, `session` if there is one, the labels, and last the value. Along `freq`,
            what the filters took is left out unless `where` selects frequencies, and `attrs["notes"]` says so.
        """
        is_angle = self.quantity(results).is_angle
        if is_angle and not angles:
            raise DataError(f"{self.variable or self.source} is an angle, which a mean would misread. Use Comparison.")
        selection, keys, passband = Selection(self.source, self.where), results.cohort.keys, Passband()

        def table_of(result: Result) -> pd.DataFrame:
            passband.add(result)
            return self._reduced(self._of_measure(result, selection), by, selection, is_angle)

        if results.is_analysis(self.source, self.table):
            table = self._of_analysis(results.table(self.source, self.table), by)
            table = self._reduced(table, None if by is None else [*keys, *by], selection, is_angle)
        elif self.table and not results.why_skipped(self.source):
            raise DataError(f"{self.source!r} has no table {self.table!r}. Only an analysis has tables.")
        else:
            table = results.gather(self.source, table_of)
        notes: list[str] = []
        if "freq" in table and "freq" not in self.where:
            table, notes = passband.applied(table)
        value = table.columns[-1]
        of_cohort = [name for name in dict.fromkeys([*(by or ()), *self.where]) if name not in selection.seen]
        selection.require_columns(of_cohort, results.cohort)
        table = selection.keep(with_cohort(table, results, of_cohort), of_cohort)
        selection.review(table[value], results)
        labels = [name for name in table if name != value and (name not in of_cohort or name in (*keys, *(by or ())))]
        if self.average_sessions:
            if SESSION not in labels or SESSION in (by or ()):
                raise SettingsError("average_sessions needs a cohort with sessions, and an analysis that needs none.")
            labels.remove(SESSION)
            table = _means(table, value, labels, is_angle)
        table = table[[*labels, value]].reset_index(drop=True)
        table.attrs = {**table.attrs, "notes": notes}
        return table

    def quantity(self, results: StudyResults) -> Quantity:
        """The values' name with their unit, and whether they are angles, as the study's `results` state."""
        if not results.is_analysis(self.source, self.table) and not results.why_skipped(self.source):
            for _, result in results.results(self.source):
                variable = result[self.variable or result.info["headline"]]
                is_angle = variable.attrs.get("combine") == "circular"
                unit = "degrees" if is_angle else variable.attrs.get("units")
                name = words(variable.name, result.info["measure"])
                return Quantity(with_unit(self.label(name), unit), is_angle)
        return Quantity(self.label(column_words(self.variable or self.source)), is_angle=False)

    def label(self, value: str) -> str:
        """The name of the column `value` as it is after any logarithm."""
        return f"log10 {value}" if self.log else value

    def _of_analysis(self, table: pd.DataFrame, by: Sequence[str] | None) -> pd.DataFrame:
        """An analysis's table without its other values."""
        if self.variable not in table:
            raise DataError(f"The table has no column {self.variable!r}. {suggestion(self.variable, table)}")
        if self.regions or self.parts != _PARTS:
            raise SettingsError(f"regions and parts are for measures, and {self.source!r} is an analysis.")
        numeric_labels = ("percent", "freq", *self.where, *(by or ()))
        labels = [name for name in table if table[name].dtype.kind not in "fib" or name in numeric_labels]
        return table[[*(name for name in labels if name != self.variable), self.variable]]

    def _of_measure(self, result: Result, selection: Selection) -> pd.DataFrame:
        """One result's tidy table, with labels that mean the same in every recording."""
        variable = self.variable or result.info["headline"]
        facts = result[variable].attrs
        table = result.by_region(variable) if self.regions else result.table(variable)
        selection.regions.update(result.info["regions"])
        names = shared_channel_names(result)
        selection.channels_of(names, result.electrodes)
        table = table.assign(
            **{column: table[column].map(names).fillna(table[column]) for column in CHANNEL_COLUMNS if column in table}
        )
        if "ch1" in table and facts.get("symmetry") != "directed":
            swap = table["ch1"] > table["ch2"]  # files differ in channel order
            table.loc[swap, ["ch1", "ch2"]] = table.loc[swap, ["ch2", "ch1"]].to_numpy()
            if facts.get("symmetry") == "antisymmetric":
                table.loc[swap, variable] *= -1
        if "region1" in table:
            place = table.columns.get_loc("region1")
            table.insert(place, "region_pair", table.pop("region1") + "-" + table.pop("region2"))
        if facts.get("combine") == "circular" and facts["units"].startswith("rad"):
            table[variable] = np.degrees(table[variable])
        if "percent" in table and variable != "percent":  # the share of a sleep stage is no time axis
            return table.assign(percent=in_parts(table["percent"], self.parts))
        if self.parts != _PARTS:
            raise SettingsError(f"parts divides a period's epochs. Run {self.source!r} with by = 'epoch'.")
        return table

    def _reduced(
        self, table: pd.DataFrame, by: Sequence[str] | None, selection: Selection, is_angle: bool
    ) -> pd.DataFrame:
        """The selected rows, averaged within those of the columns `by` that the table has."""
        *labels, value = (name for name in table if name not in _WITHIN)
        table = selection.keep(table, labels)
        if self.log:
            if is_angle or not is_numeric(table[value]):
                raise SettingsError(f"{value} is an angle or a class, which has no logarithm. Leave out log.")
            selection.not_positive += int((table[value] <= 0).sum())
            table = table.assign(**{value: np.log10(table[value].where(table[value] > 0))})
        kept = labels if by is None else [name for name in dict.fromkeys(by) if name in labels]
        return _means(table, value, kept, is_angle)


def _means(table: pd.DataFrame, value: str, by: list[str], is_angle: bool) -> pd.DataFrame:
    """One value for each combination of `by`. Classes have no mean, so each that occurs is kept."""
    if table[value].dtype.kind not in "biuf":
        return table[[*by, value]].drop_duplicates()
    if not by:
        return _means(table.assign(_all=0), value, ["_all"], is_angle)[[value]]
    if is_angle:
        return angles_by_person(table, value, by)
    return table.groupby(by, sort=False, dropna=False, as_index=False)[value].mean()


def shared_channel_names(result: Result) -> dict[str, str]:
    """Each channel's name across a cohort: its electrode, or both electrodes of a bipolar derivation.

    `EEG T3-A2` here meets `T7` elsewhere, but `Fp1-F7` never meets `Fp1-F3`.
    """
    names, channels = dict(result.electrodes), result.info["channels"]
    references = [facts["reference"] for facts in channels.values()]
    if len(references) > 2 and len(set(references)) == 1:  # a cap with a common reference, such as Cz
        return names
    for channel, facts in channels.items():
        second = electrode_name(facts["reference"] or "")
        if facts["electrode"] and second and second not in MASTOIDS:
            names[channel] = f"{facts['electrode']}-{second}"
    return names


def with_cohort(table: pd.DataFrame, results: StudyResults, columns: Sequence[str]) -> pd.DataFrame:
    """The table with columns of the cohort, under the names asked for."""
    cohort = results.cohort.table()
    keys = [name for name in results.cohort.keys if name in table]
    added = {name: cohort[results.cohort.column(name)] for name in columns if name not in table}
    if not added:
        return table
    facts = cohort[keys].assign(**added)
    for name in added:
        if varies_within(facts, name, keys):
            raise DataError(f"{name!r} differs between a person's sessions, so they cannot be taken together.")
    return table.merge(facts.groupby(keys, dropna=False, as_index=False).first(), "left", keys)


def cell_name(row: Mapping, by: Sequence[str]) -> str:
    """A cell's labels in words, such as `alpha, freq 10`."""
    return ", ".join(row[name] if isinstance(row[name], str) else f"{name} {row[name]:g}" for name in by)


def cells_of(table: pd.DataFrame, by: Sequence[str]) -> list[tuple[dict, pd.DataFrame]]:
    """Each combination of the columns `by`, as their labels and its rows."""
    if not by:
        return [({}, table)]
    parts = table.groupby(list(by), sort=False, observed=True)
    return [(dict(zip(by, labels, strict=True)), rows) for labels, rows in parts]
