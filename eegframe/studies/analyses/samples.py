"""What the statistical analyses share: covariates, the part that sessions play, and arms that were skipped."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from eegframe.errors import DataError, NotApplicableError, SettingsError, listing
from eegframe.measures.bases.measure import Measure
from eegframe.recordings.readers.tables import key
from eegframe.stats.design import ORDER_NAMES
from eegframe.stats.tables import SESSION, sessions_are_shared, varies_within
from eegframe.studies.analyses.base import Findings
from eegframe.studies.analyses.nuisances import nuisance_warnings
from eegframe.studies.analyses.selection import holds
from eegframe.studies.analyses.values import Values, with_cohort
from eegframe.studies.cohorts.cohort import Cohort
from eegframe.studies.results import StudyResults, in_time_order

Covariates = Sequence[str | Values]
_TIMES = (SESSION, "period", "percent")


def covariate_sources(covariates: Covariates) -> list[str]:
    """The measures and analyses that covariates are taken from."""
    return [covariate.source for covariate in covariates if isinstance(covariate, Values)]


def check_covariates(covariates: Covariates, cohort: Cohort, measures: Mapping[str, Measure]) -> None:
    """Refuse a covariate that is neither a measure nor in the cohort, whole or period by period."""
    for covariate in covariates:
        if isinstance(covariate, Values):
            covariate.check(measures)
        elif covariate not in measures:
            stem = re.compile(rf"{re.escape(covariate)}[\W_]", re.IGNORECASE)
            if not any(stem.match(name) for name in cohort.covariates):
                cohort.column(covariate)


def with_covariates(
    table: pd.DataFrame, value: str, results: StudyResults, covariates: Covariates, values: Values
) -> tuple[pd.DataFrame, list[str]]:
    """The table of `values` with a column for each covariate, and the names of those columns."""
    in_cohort, columns = {key(name) for name in (*results.cohort.keys, *results.cohort.covariates)}, []
    for covariate in covariates:
        if isinstance(covariate, str) and key(covariate) in in_cohort:
            table = with_cohort(table, results, [covariate])
            columns.append(covariate)
            continue
        if isinstance(covariate, str) and any(key(covariate + period) in in_cohort for period in results.periods):
            table = table.assign(**{covariate: _by_period(table.dropna(subset=value), results, covariate, values)})
            columns.append(covariate)
            continue
        measured = Values(covariate) if isinstance(covariate, str) else covariate
        chosen = [f"{label}" for labels in measured.where.values() for label in labels]
        name = " ".join([measured.variable or measured.source, *chosen])
        columns.append(f"{name} (covariate)" if name in table else name)
        table = _with_measured(table, results, measured, values, columns[-1])
    return table, columns


def _by_period(table: pd.DataFrame, results: StudyResults, covariate: str, values: Values) -> pd.Series:
    """A covariate that the cohort holds in a column for each period, such as `mac_baseline` and `mac_emergence`."""
    chosen = values.where.get("period", ())
    if "period" not in table and len(chosen) != 1:
        raise SettingsError(f"{covariate!r} differs by period. Put period in by, or select one with where.")
    periods = table["period"] if "period" in table else pd.Series(chosen[0], table.index)
    parts = []
    for period, rows in table.groupby(periods, sort=False):
        name = f"{covariate}_{period}"
        parts.append(with_cohort(rows, results, [name])[name].set_axis(rows.index))
    return pd.concat(parts) if parts else pd.Series(dtype=float)


def _with_measured(
    table: pd.DataFrame, results: StudyResults, covariate: Values, values: Values, name: str
) -> pd.DataFrame:
    """A measured covariate is taken at each row's own session and period, unless its `where` fixes them.

    One from the compared measure itself, such as its baseline, follows the row's band and channel too.
    """
    is_own = (covariate.source, covariate.regions) == (values.source, values.regions)
    if is_own:
        covariate = attrs.evolve(covariate, where={**values.where, **covariate.where})
    measured = covariate.gather(results)
    *labels, value = measured
    if measured[value].dtype.kind not in "biuf":
        raise DataError(f"The covariate {name!r} is a class. Only a number can be taken from a measure.")
    followed = [label for label in labels if (is_own or label in _TIMES) and measured[label].nunique() > 1]
    for label in followed:
        if label in values.where and label not in covariate.where:
            wanted = [holds(measured[label], chosen) for chosen in values.where[label]]
            measured = measured[np.any(wanted, axis=0)]
    shared = ["subject", *(label for label in followed if label in table and label != "subject")]
    means = measured.groupby(shared, dropna=False)[value].mean().rename(name)
    return table.merge(means.reset_index(), "left", shared)


def _is_set_by_session(table: pd.DataFrame, group: str | None) -> bool:
    """Whether the group is a treatment that differs from one of a person's sessions to the next."""
    if group is None or group == SESSION or SESSION not in table:
        return False
    return varies_within(table, group, ["subject"]) and not varies_within(table, group, ["subject", SESSION])


def order_caution(table: pd.DataFrame, group: str | None, order: str | None, covariates: Sequence[str]) -> list[str]:
    """A sentence for a crossover whose order effect is not fitted."""
    if order or _has_order(covariates) or not _is_set_by_session(table, group):
        return []
    if _is_counterbalanced(table, str(group)):
        return ["This is a crossover, and no order effect was fitted."]
    return ["This is a crossover in which everyone had the same order, so an effect of order is part of the result."]


def _is_counterbalanced(table: pd.DataFrame, group: str) -> bool:
    """Whether the people who had several conditions had them in different orders."""
    has_several = table.groupby("subject")[group].transform("nunique") > 1
    return varies_within(table[has_several], group, [SESSION])


def _has_order(columns: Sequence[str]) -> bool:
    return any(key(name) in (SESSION, *ORDER_NAMES) for name in columns)


def sessions_repeat(table: pd.DataFrame, cell: Sequence[str], group: str | None) -> bool:
    """Whether a person has several sessions within one cell and group, which must then be kept apart.

    That cannot be done where the group changes between the sessions too, since no session would hold a pair.
    """
    keys = list(dict.fromkeys(["subject", *filter(None, [group]), *cell]))
    if SESSION not in table or SESSION in keys or not varies_within(table, SESSION, keys):
        return False
    if _is_set_by_session(table, group):
        raise DataError(
            f"People have several sessions in one level of {group!r}. Name the cohort's column that tells them apart, "
            "such as before and after, select some with where, or set average_sessions in values."
        )
    if not sessions_are_shared(table, SESSION, "subject"):
        raise DataError(
            "People have several sessions, whose labels they do not share. Name them alike, such as pre and post, "
            "select some with where, or set average_sessions in values."
        )
    return True


def order_column(
    table: pd.DataFrame, group: str | None, order: str | Literal[False] | None, used: Sequence[str]
) -> str | None:
    """The column of a crossover's order: the one asked for, or `session` if people took the conditions in turns."""
    if order is not None:
        return order or None
    if group is None or not _is_set_by_session(table, group) or _has_order(used):
        return None
    are_visits = table[SESSION].nunique() <= table[group].nunique()  # and not dates, which differ for everyone
    return SESSION if _is_counterbalanced(table, group) and are_visits else None


def skip_without_levels(
    table: pd.DataFrame, value: str, column: str, first: object, results: StudyResults, values: Values
) -> None:
    """Skip a comparison that lacks a second level, or its reference `first`, though the study has one.

    If recordings failed, the lack is a failure too, and is left to be refused.
    """
    if column == "period":
        planned = set(results.periods)
    elif key(column) in map(key, [*results.cohort.keys, *results.cohort.covariates]):
        planned = set(results.cohort.table()[results.cohort.column(column)].dropna())
    else:
        return
    if column in values.where:  # what was not selected is not lacking
        planned &= set(values.where[column])
    present = set(table.loc[table[value].notna(), column].dropna())
    lost = sorted(map(str, planned - present))
    if lost and (len(present) < 2 or str(first) in lost) and not results.missing(values.source):
        raise NotApplicableError(f"{values.source} has no values for the {column} {listing(lost)}.")


def per_person(results: StudyResults, values: Mapping[str, Values], columns: Sequence[str]) -> pd.DataFrame:
    """One row per person, with each of the `values` under its name, and `columns` of the cohort.

    The cohort's columns are those of the session that the first of the values selects, if it selects one.
    """
    people = results.cohort.table()[results.cohort.keys]
    chosen = next((own.where[SESSION] for own in values.values() if SESSION in own.where), ())
    if len(chosen) == 1 and SESSION in people:
        people = people[holds(people[SESSION], chosen[0])]
    else:
        people = people[["subject"]].drop_duplicates()
    for name, own in values.items():
        table = own.gather(results, [])
        table = table[table.iloc[:, -1].notna()]
        if sessions_repeat(table, [], None):
            raise SettingsError(
                f"People have several sessions of {name!r}. Select one with where, or set average_sessions."
            )
        if table["subject"].duplicated().any():
            raise DataError(f"People have several classes of {name!r}. Select one period or channel with where.")
        people = people.merge(table[["subject"]].assign(**{name: table.iloc[:, -1]}), "left", "subject")
    return with_cohort(people, results, columns)


def by_time(table: pd.DataFrame, results: StudyResults) -> pd.DataFrame:
    """The table with its periods in time order, for a figure."""
    if "period" not in table:
        return table
    periods = in_time_order(table["period"].unique(), results.period_starts)
    return table.iloc[pd.Index(periods).get_indexer(pd.Index(table["period"])).argsort(kind="stable")]


def with_nuisances(findings: Findings, results: StudyResults, compared: Sequence[Values], group: str) -> Findings:
    """The findings, with a warning beside them if the sides differ in something that moves the values by itself."""
    warnings: list[str] = []
    for values in compared:
        periods = [str(period) for period in values.where.get("period", ())] or None
        warnings += nuisance_warnings(
            results, values.source, values.variable, group=group, periods=periods, table=values.table
        )
    said = " ".join([*findings.headlines, *findings.text])
    warnings = [warning for warning in dict.fromkeys(warnings) if warning not in said]
    if findings.headlines:
        first, *rest = findings.headlines
        return attrs.evolve(findings, headlines=[" ".join([first, *warnings]), *rest])
    return attrs.evolve(findings, text=[*findings.text, *warnings])
