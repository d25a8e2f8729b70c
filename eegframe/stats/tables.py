"""Checking the tidy tables that the statistics take."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from eegframe.errors import DataError, suggestion

Columns = str | Sequence[str] | None
_REFERENCES = ("placebo", "control", "sham", "reference", "baseline", "rest", "pre")


def names(columns: Columns) -> list[str]:
    return [columns] if isinstance(columns, str) else list(columns or ())


def require(table: pd.DataFrame, columns: Iterable[str | None], numeric: Iterable[str] = ()) -> None:
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"Expected a pandas DataFrame, not {type(table).__name__}. For a result, use result.table().")
    for name in (*filter(None, columns), *numeric):
        if name not in table:
            raise DataError(f"The table has no column {name!r}. {suggestion(name, table.columns)}")
    for name in numeric:
        if table[name].dtype.kind not in "biuf":
            raise DataError(f"The column {name!r} must hold numbers, but holds values such as {table[name].iloc[0]!r}.")


def levels_of(column: pd.Series) -> list:
    """The values that occur: in a categorical's own order, else sorted, with a level such as placebo first."""
    present = column.dropna().unique()
    if column.dtype == "category":
        return [level for level in column.cat.categories if level in present]
    levels = sorted(present.tolist())
    first = named_reference(levels)
    return sorted(levels, key=lambda level: level != first)


def named_reference(levels: Sequence[object]) -> object:
    """The level whose name marks it as the one to compare with; else the first."""
    named = (level for name in _REFERENCES for level in levels if str(level).casefold() == name)
    return next(named, next(iter(levels), None))


def design(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Numbers as they are; text as a 0/1 column for each level but the first. No formula is ever evaluated."""
    parts = {}
    for name in columns:
        if table[name].dtype.kind in "biuf":
            parts[name] = table[name].astype(float)
        else:
            parts |= {
                f"{name}[{level}]": (table[name] == level).where(table[name].notna())
                for level in levels_of(table[name])[1:]
            }
    return pd.DataFrame(parts, index=table.index, dtype=float)


def one_row_per_person(table: pd.DataFrame, columns: Sequence[str], subject: str | None) -> pd.DataFrame:
    """Complete rows. With `subject`, a person's rows are averaged first, since windows are not independent."""
    require(table, [*columns, subject])
    table = table[list(dict.fromkeys([*columns, *names(subject)]))].replace([np.inf, -np.inf], np.nan).dropna()
    if subject is None:
        return table
    people = table.groupby(subject, observed=True)
    texts = [name for name in columns if table[name].dtype.kind not in "biuf"]
    if varying := [name for name in texts if (people[name].nunique() > 1).any()]:
        raise DataError(
            f"{varying[0]!r} varies within a person. Keep one of its levels, or use a paired or mixed model."
        )
    return people.agg({name: "first" if name in texts else "mean" for name in columns}).reset_index(drop=True)
