"""Tables, figures and settings in the form that the page's template prints. The template escapes all text."""

import base64
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from eegframe.files import atomic
from eegframe.plots.figures import png

MOST_ROWS = 200


@attrs.define
class Section:
    name: str
    title: str
    text: list[str] = attrs.field(factory=list)
    figures: dict[str, Any] = attrs.field(factory=dict)
    tables: list[dict[str, Any]] = attrs.field(factory=list)
    settings: str = ""


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"
    return str(value)


def table_block(table: pd.DataFrame, caption: str, file: str = "") -> dict[str, Any]:
    rest = f"The first {MOST_ROWS} of {len(table):,} rows; all are in {file}." if len(table) > MOST_ROWS else ""
    return {
        "caption": caption,
        "columns": [(str(name), dtype.kind in "iuf") for name, dtype in table.dtypes.items()],
        "rows": [[_cell(value) for value in row] for row in table.head(MOST_ROWS).itertuples(index=False)],
        "rest": rest,
    }


def figure_block(figure: Any, caption: str, path: Callable[[str], Path]) -> dict[str, Any]:
    """The figure for the page. A Matplotlib one is also saved on its own, at `path(suffix)`, as PNG and PDF."""
    if not hasattr(figure, "savefig"):
        from bokeh.embed import json_item

        return {"caption": caption, "bokeh": json_item(figure)}
    image = png(figure, dpi=100)
    with atomic(path(".png")) as scratch:
        scratch.write_bytes(image)
    figure.set_layout_engine("none")  # it is laid out now, which is most of the cost
    with atomic(path(".pdf")) as scratch:
        figure.savefig(scratch, format="pdf", dpi=200)
    return {"caption": caption, "png": base64.b64encode(image).decode()}


def spelled(value: Any) -> str:
    """Described settings as the Python call that makes them, without the keywords that are unset."""
    if isinstance(value, Mapping) and "use" in value:
        given = {key: item for key, item in value.items() if key != "use" and item not in (None, [], {})}
        return f"{value['use']}({', '.join(f'{key}={spelled(item)}' for key, item in given.items())})"
    if isinstance(value, Mapping):
        return (
            "{"
            + ", ".join(f"{json.dumps(key, ensure_ascii=False)}: {spelled(item)}" for key, item in value.items())
            + "}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(spelled, value))}]"
    return (
        json.dumps(value, ensure_ascii=False)
        if isinstance(value, str)
        else f"{value:.10g}"
        if isinstance(value, float)
        else str(value)
    )
