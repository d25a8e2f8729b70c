"""Sections and tables in the form that the page's template prints. The template escapes all text."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

MOST_ROWS = 200
_MOST_OPEN = 30  # rows of a table that starts open
_HEADINGS = {"ci_low": "95% CI from", "ci_high": "95% CI to"}


@attrs.define
class Section:
    """One entry of the report's menu.

    Args:
        name: Its anchor in the page, and the name of its folder of figures.
        title: Its heading.
        text: Its paragraphs.
        figures: Caption to Matplotlib or Bokeh figure. An `Easel` moves them to `drawn`.
        tables: Blocks from `table_block`.
        headlines: Paragraphs that stand out, before the others.
        references: A numbered list, after the text.
        html: Markup that is safe already, printed last. It may hold scripts.
        drawn: The figures as plain data.
    """

    name: str
    title: str
    text: list[str] = attrs.field(factory=list)
    figures: dict[str, Any] = attrs.field(factory=dict)
    tables: list[dict[str, Any]] = attrs.field(factory=list)
    headlines: list[str] = attrs.field(factory=list)
    references: list[str] = attrs.field(factory=list)
    html: str = ""
    drawn: list[dict[str, Any]] = attrs.field(factory=list)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(_cell, value))
    if pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 100 <= abs(float(value)) < 1e9 else f"{value:.3g}"
    return str(value)


def table_block(table: pd.DataFrame, caption: str, file: str = "", *, folded: bool = False) -> dict[str, Any]:
    """Prepare a table for the page.

    Args:
        table: The table. A long one is cut short.
        caption: What it holds.
        file: Where the whole table is, from the output folder.
        folded: Whether it starts closed even if it is short.

    Returns:
        Plain data, for `Section.tables`.
    """
    shown = table.head(MOST_ROWS)
    headings = [_HEADINGS.get(name, name.replace("_", " ")) for name in map(str, table.columns)]
    rows = [list(map(_cell, row)) for row in shown.itertuples(index=False)]
    return {
        "caption": caption,
        "columns": [(heading, dtype.kind in "iuf") for heading, dtype in zip(headings, table.dtypes, strict=True)],
        "rows": rows,
        "count": len(table),
        "file": file,
        "open": not folded and len(rows) <= _MOST_OPEN,
    }
