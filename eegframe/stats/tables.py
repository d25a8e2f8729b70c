"""Checking the tidy tables that the statistics take."""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegframe.errors import DataError, EEGFrameWarning, listing, suggestion

Columns = str | Sequence[str] | None
_REFERENCES = ("placebo", "control", "sham", "reference", "baseline", "rest", "pre")
_BASELINES = ("baseline", "pre", "before", "awake", "wake")
_BEFORE = ("baseline", "pre", "before")  # as the start of a name, such as preop
_MOST_NUMBERED_CLASSES = 10
SESSION = "session"


def names(columns: Columns) -> list[str]:
    """One name, several or none, as a list."""
    return [columns] if isinstance(columns, str) else list(columns or ())


def require(table: pd.DataFrame, columns: Iterable[str | None], numeric: Iterable[str] = ()) -> None:
    """Refuse a table that lacks any of the `columns`, or whose `numeric` columns hold anything else."""
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"Expected a pandas DataFrame, not {type(table).__name__}. For a result, use result.table().")
    for name in (*filter(None, columns), *numeric):
        if not isinstance(name, Hashable):
            raise DataError(f"Expected the name of one column, not {name!r}.")
        if name not in table:
            raise DataError(f"The table has no column {name!r}. {suggestion(name, table.columns)}")
        if list(table.columns).count(name) > 1:
            raise DataError(f"The table has several columns called {name!r}. Keep one.")
    for name in numeric:
        if len(table) and not is_numeric(table[name]):
            known = table[name].dropna()
            words = known[pd.to_numeric(known.astype(str), errors="coerce").isna()]
            example = next(iter([*words[:1], *known[:1]]), None)
            raise DataError(f"The column {name!r} must hold numbers, but holds values such as {example!r}.")


def require_distinct(columns: Sequence[str]) -> None:
    """Refuse a column that is named twice, as both the group and a covariate, say."""
    if repeated := [name for name in columns if columns.count(name) > 1]:
        raise DataError(f"The column {repeated[0]!r} is given two roles. Name it once.")


def is_full_rank(predictors: pd.DataFrame | np.ndarray) -> bool:
    """Whether every column can be told from the others, whatever its unit, with a row to spare for the error."""
    matrix = np.asarray(predictors, dtype=float)
    rows, columns = matrix.shape
    return rows > columns and np.linalg.matrix_rank(matrix / abs(matrix).max(axis=0, initial=1e-300)) == columns


def is_numeric(column: pd.Series) -> bool:
    """Whether a column holds numbers, even if pandas keeps them as objects."""
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float", "boolean")
    return column.dtype.kind in "biuf"


def levels_of(column: pd.Series) -> list:
    """The values that occur, whatever the order of the rows.

    An ordered categorical keeps its order. Otherwise a level such as placebo comes first, and the rest follow in a
    categorical's own order, or sorted.
    """
    present = column.dropna().unique().tolist()
    refuse_respellings(present, column.name)
    if column.dtype == "category":
        levels = [level for level in column.cat.categories if level in present]
        if column.cat.ordered:
            return levels
    else:
        levels = sorted(present, key=lambda level: (isinstance(level, str), level))
    first = named_reference(levels)
    return sorted(levels, key=lambda level: level != first)


def refuse_respellings(levels: Sequence[object], column: object) -> None:
    """A stray space or capital would split one arm or person in two. Single letters may differ in case on purpose."""
    seen: dict[str, object] = {}
    for level in levels:
        text = str(level).strip()
        first = seen.setdefault(text.casefold() if len(text) > 2 else text, level)
        if first != level:
            raise DataError(f"{column!r} has both {first!r} and {level!r}. Spell each in one way.")


def reference_level(levels: list, reference: object, column: str) -> object:
    """The given one; else one named like placebo or baseline; else the first."""
    if len(levels) < 2:
        raise DataError(f"{column!r} has only the level {listing(levels)}. A comparison needs two.")
    if reference is None:
        return named_reference(levels)
    found = [level for level in levels if level == reference or str(level) == _spelt(reference)]
    if not found:
        raise DataError(f"{column!r} has no level {reference!r}. {suggestion(reference, levels)}")
    return found[0]


def _spelt(level: object) -> str:
    return f"{level:g}" if isinstance(level, float) else str(level)


def baseline_level(column: pd.Series, baseline: object) -> object:
    """As `reference_level`, for a column of times, where a level such as before, awake or preop leads too."""
    levels = levels_of(column)
    is_ordered = column.dtype == "category" and column.cat.ordered
    if baseline is None and not is_ordered:
        earliest_first = sorted(levels, key=lambda level: not str(level).casefold().startswith(_BEFORE))
        baseline = named_reference(earliest_first, (*_BASELINES, *_REFERENCES))
    return reference_level(levels, baseline, str(column.name))


def with_reference_first(column: pd.Series, reference: object = None) -> pd.Series:
    """The column as an ordered categorical that begins with its reference level."""
    levels = levels_of(column)
    first = reference_level(levels, reference, str(column.name))
    ordered = [first, *(level for level in levels if level != first)]
    return pd.Series(pd.Categorical(column.astype(object), ordered, ordered=True), column.index, name=column.name)


def varies_within(table: pd.DataFrame, column: str, keys: Sequence[str]) -> bool:
    """Whether some rows that agree in the columns `keys` differ in `column`."""
    return bool((grouped(table, keys)[column].nunique() > 1).any())


def grouped(table: pd.DataFrame, keys: Sequence[str]) -> Any:
    """`groupby` on columns, even where the index has one of their names, which pandas calls ambiguous."""
    return table.groupby([table[key] for key in keys], observed=True)


def complete_rows(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The rows with nothing missing or infinite in these columns."""
    cells = table[list(columns)]
    return table[~(cells.isna() | cells.isin([np.inf, -np.inf])).any(axis=1)]


def named_reference(levels: Sequence[object], marks: Sequence[str] = _REFERENCES) -> object:
    """The level whose name marks it as the one to compare with; else the first."""
    by_name = {str(level).strip().casefold(): level for level in levels}
    for name in marks:
        if name in by_name:
            return by_name[name]
    return next(iter(levels), None)


def design(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Numbers as they are; text as a 0/1 column for each level but the first. No formula is ever evaluated."""
    parts = {}
    for name in columns:
        column = table[name]
        if is_numeric(column):
            numbers = pd.to_numeric(column).astype(float)
            parts[name] = numbers.where(np.isfinite(numbers))
            continue
        levels = levels_of(column)
        if column.dtype != "category":
            _refuse_numbers_as_text(levels, name)
        for level in levels[1:]:
            parts[f"{name}[{level}]"] = column.isin([level]).astype(float).where(column.notna())
    return pd.DataFrame(parts, index=table.index, dtype=float)


def _refuse_numbers_as_text(levels: list, column: str) -> None:
    """One cell such as `#DIV/0!` makes a column of ages text, and each age would then be a class of its own."""
    is_number = pd.to_numeric(pd.Series(levels, dtype=str).str.replace(",", "."), errors="coerce").notna()
    words = [level for level, number in zip(levels, is_number, strict=True) if not number]
    if words and is_number.sum() > max(len(words), 3):
        raise DataError(f"{column!r} holds numbers, but also {words[0]!r}. Correct that cell, or leave it empty.")
    if is_number.sum() > _MOST_NUMBERED_CLASSES:
        raise DataError(
            f"{column!r} holds numbers as text, such as {levels[0]!r}. Convert it to numbers, or to a category."
        )


def one_row_per_person(table: pd.DataFrame, columns: Sequence[str], subject: str | None) -> pd.DataFrame:
    """Complete rows. With `subject`, a person's rows are averaged first, since windows are not independent."""
    require(table, [*columns, subject])
    used = list(dict.fromkeys([*columns, *names(subject)]))
    complete = complete_rows(table, used)[used].copy()
    for name in columns:
        if complete[name].dtype == object and is_numeric(complete[name]):
            complete[name] = complete[name].astype(float)
    if subject is None:
        return complete
    refuse_respellings(complete[subject].unique().tolist(), subject)
    classes = [name for name in columns if not is_numeric(complete[name])]
    for name in columns:
        if varies_within(complete, name, [subject]) and (name in classes or _codes_conditions(complete, name, subject)):
            raise DataError(f"{name!r} varies within a person. Keep one of its levels, or use a paired or mixed model.")
    warn_of_pooled_sessions(table.loc[table[list(columns)].notna().all(axis=1)], [subject])
    summaries = {name: "first" if name in classes else "mean" for name in columns}
    return complete.groupby(subject, observed=True).agg(summaries).reset_index(drop=True)


def _codes_conditions(table: pd.DataFrame, column: str, subject: str) -> bool:
    """Whether two numbers stand for conditions that most people have alike, so that their means tell only dropouts."""
    if table[column].nunique() != 2:
        return False
    halfway = np.mean(table[column].unique().astype(float))
    return bool((table.groupby(subject, observed=True)[column].mean() == halfway).mean() > 0.5)


def session_column(table: pd.DataFrame) -> str | None:
    """The table's column of sessions, however it is capitalised."""
    return next((name for name in table.columns if str(name).strip().casefold() == SESSION), None)


def repeated_sessions(table: pd.DataFrame, keys: Sequence[str]) -> str | None:
    """The column of sessions, if rows that agree in the columns `keys` come from several."""
    session = session_column(table)
    return session if session and session not in keys and varies_within(table, session, keys) else None


def sessions_are_shared(table: pd.DataFrame, session: str, subject: str) -> bool:
    """Whether sessions have labels such as pre and post, which can be compared across people, and not dates."""
    people = grouped(table, [session])[subject].nunique()
    return bool(2 * people.max() >= table[subject].nunique())


def warn_of_pooled_sessions(table: pd.DataFrame, keys: Sequence[str]) -> None:
    """Averaging a session before treatment with one after it halves the effect, so it never happens silently."""
    if session := repeated_sessions(table, keys):
        warnings.warn(
            f"Each person's sessions ({listing(table[session].dropna().unique(), 4)}) were averaged. Keep them apart, "
            "select one, or drop the session column if their mean is what you want.",
            EEGFrameWarning,
            stacklevel=4,
        )


def in_parts(percent: pd.Series, parts: int) -> np.ndarray:
    """The middle of the part that each percentage falls in."""
    return ((percent.to_numpy() * parts // 100).clip(0, parts - 1) + 0.5) * 100 / parts
