"""Time by frequency in Bokeh, for zooming. Pages hold their own copy of its script, and so work offline."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from bokeh import __version__, layouts, models, palettes, plotting
from bokeh.document import Document
from bokeh.embed import file_html, json_item
from bokeh.models.annotations import ColorBar
from bokeh.resources import INLINE, Resources

from eegframe.plots.arrays import in_decibels, in_time_order
from eegframe.plots.figures import colour

_COLUMNS = 600
_MARKER = "#d55e00"


def _text(value: object) -> str:
    """Bokeh would take text between these marks for mathematics, and fetch a typesetter for it."""
    return str(value).replace("$$", "$ $").replace("\\[", "\\ [").replace("\\(", "\\ (")


def time_frequency(
    panels: Mapping[str, xr.DataArray], periods: Sequence[Mapping[str, Any]], markers: Sequence[tuple[float, str]]
) -> Any:
    """One panel for each epoch x freq array, with a shared time axis. Panels of one variable share their colours."""
    arrays = [in_decibels(array) for array in panels.values()]
    shared, rows = models.Range1d(*in_time_order(arrays[0])[0][[0, -1]]), []
    for title, array in zip(panels, arrays, strict=True):
        alike = np.concatenate(
            [other.values[np.isfinite(other.values)] for other in arrays if other.name == array.name]
        )
        low, high = np.percentile(alike, [1, 99]) if len(alike) else (0, 1)
        edges, freqs, label = in_time_order(array)[0], array["freq"].values, _text(array.attrs["units"])
        plot = _plot(shared, 170, title=_text(title), y_axis_label="Frequency (Hz)", y_range=(freqs[0], freqs[-1]))
        # One byte per cell keeps a whole cohort's pages small enough to mail; 0 is no data.
        levels = np.nan_to_num(1 + 254 * ((_on_even_grid(array) - low) / (high - low or 1)).clip(0, 1)).astype(np.uint8)
        mapper = models.LinearColorMapper(palette=list(palettes.Viridis256), low=1, high=255, low_color="white")
        extent = {"x": edges[0], "y": freqs[0], "dw": edges[-1] - edges[0], "dh": freqs[-1] - freqs[0]}
        _add(plot, {"image": [levels]}, models.Image(color_mapper=mapper, **extent))
        scale = models.LinearColorMapper(palette=list(palettes.Viridis256), low=low, high=high)
        plot.add_layout(ColorBar(color_mapper=scale, title=label, width=10, title_text_font_size="9px"), "right")
        _add(plot, {"x": [time / 60 for time, _ in markers]}, models.VSpan(line_color=_MARKER, line_dash="dashed"))
        rows.append(plot)
    rows[-1].xaxis.axis_label = "Time (min)"
    found = [period for period in periods if period["start"] is not None]
    return layouts.column(
        *([_periods(shared, found, markers)] if found or markers else []), *rows, sizing_mode="stretch_width"
    )


def _plot(times: Any, height: int, **options: Any) -> Any:
    plot = plotting.figure(
        x_range=times, frame_height=height, sizing_mode="stretch_width", tools="xpan,xbox_zoom,reset,save", **options
    )
    plot.toolbar.logo, plot.toolbar_location, plot.grid.visible = None, "above", False
    plot.min_border_left, plot.min_border_right = 60, 90
    return plot


def _add(plot: Any, columns: dict[str, Any], glyph: Any) -> None:
    """A figure's own methods make three more glyphs, for selecting and muting, and Bokeh charges by the object."""
    plot.add_glyph(models.ColumnDataSource(columns), glyph)


def _periods(times: Any, periods: Sequence[Mapping[str, Any]], markers: Sequence[tuple[float, str]]) -> Any:
    plot = _plot(times, 15 * (len(periods) + 1), y_range=(-len(periods) + 0.4, 1.6))
    plot.axis.visible, plot.toolbar_location = False, None
    bars = {
        "y": [-row for row in range(len(periods))],
        "left": [period["start"] / 60 for period in periods],
        "right": [period["stop"] / 60 for period in periods],
        "text": [_text(period["period"]) for period in periods],
        "colour": [colour(row) for row in range(len(periods))],
    }
    marks = {"x": [time / 60 for time, _ in markers], "text": [_text(label) for _, label in markers]}
    small: dict[str, Any] = {"text_font_size": "10px", "text_baseline": "middle"}
    _add(
        plot,
        bars,
        models.HBar(left="left", right="right", height=0.9, fill_color="colour", fill_alpha=0.3, line_color=None),
    )
    _add(plot, bars, models.Text(x="left", **small))
    _add(plot, marks, models.Text(y=1, text_color=_MARKER, text_align="center", **small))
    return plot


def _on_even_grid(array: xr.DataArray) -> np.ndarray:
    edges, cells = in_time_order(array)
    count = min(int(np.ceil((edges[-1] - edges[0]) / np.diff(edges).min() - 1e-6)), _COLUMNS)
    columns = cells[np.searchsorted(edges, edges[0] + (np.arange(count) + 0.5) * (edges[-1] - edges[0]) / count) - 1]
    freqs = array["freq"].values
    rows = abs(np.linspace(freqs[0], freqs[-1], len(freqs))[:, None] - freqs).argmin(axis=1)
    return np.where(columns >= 0, array.transpose("freq", "epoch").values[np.ix_(rows, columns)], np.nan)


def embedded(layout: Any) -> Mapping[str, Any]:
    """A Bokeh `layout` as the plain data that `Bokeh.embed.embed_item` shows.

    Bokeh's `json_item` goes over all the layout's objects three more times, mostly to check them.
    """
    if layout.document:
        return json_item(layout)
    document = Document(title="")
    document.add_root(layout)
    return {"target_id": None, "root_id": layout.id, "doc": document.to_json(deferred=False), "version": __version__}


def script() -> str:
    """Bokeh's own code, to put in a page once."""
    return "\n".join(Resources("inline", components=["bokeh"], log_level="warn").js_raw)


def page(layout: Any, title: str) -> str:
    """A `layout` as a web page that works offline."""
    return file_html(layout, INLINE, title)
