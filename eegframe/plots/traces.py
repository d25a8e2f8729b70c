"""Raw signal, with the spans that were left out."""

from collections.abc import Mapping, Sequence

import numpy as np

from eegframe.plots.figures import COLOURS, Figure, panels, plain

Spans = Sequence[tuple[float, float]]
_COLUMNS = 2000


def outline(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At most two points per column of pixels, its extremes, so that no spike is lost."""
    edges = np.arange(0, len(values), max(len(values) // _COLUMNS, 1))
    if len(edges) > len(values) / 2:
        return times, values
    extremes = np.column_stack([np.fmin.reduceat(values, edges), np.fmax.reduceat(values, edges)])
    return np.repeat(times[edges], 2), extremes.ravel()


def plot_traces(
    traces: Mapping[str, tuple[np.ndarray, np.ndarray]],
    unit: str,
    dropped: Spans,
    rejected: Mapping[str, Spans],
    markers: Sequence[tuple[float, str]],
    spacing: float | None = None,
) -> Figure:
    figure, (ax,) = panels(1, 10, 1.2 + 0.3 * len(traces))
    centred = [
        values - np.median(values[np.isfinite(values)]) if np.isfinite(values).any() else values
        for _, values in traces.values()
    ]
    sizes = [np.percentile(abs(values[np.isfinite(values)]), 99) for values in centred if np.isfinite(values).any()]
    spacing = spacing or float(f"{2.5 * np.median(sizes or [1]):.1g}") or 1
    for row, ((name, (times, _)), values) in enumerate(zip(traces.items(), centred, strict=True)):
        ax.plot(times, values / spacing - row, color="#222222", linewidth=0.5)
        ax.broken_barh(
            [(a, b - a) for a, b in rejected.get(name, ())], (-row - 0.5, 1), color=COLOURS[1], alpha=0.3, linewidth=0
        )
    ax.broken_barh(
        [(a, b - a) for a, b in dropped], (-len(traces), len(traces) + 1), color="#888888", alpha=0.3, linewidth=0
    )
    for time, label in markers[:40]:
        ax.axvline(time, color=COLOURS[0], linewidth=0.8)
        ax.text(time, 1, plain(label), color=COLOURS[0], fontsize=7, va="bottom", ha="center")
    times = next(iter(traces.values()))[0]
    ax.set_yticks(-np.arange(len(traces)), [plain(name) for name in traces])
    key = (
        "; grey: dropped, orange: rejected for the channel" if len(dropped) or any(map(len, rejected.values())) else ""
    )
    ax.set(
        xlim=(times[0], times[-1]),
        ylim=(-len(traces), 1),
        xlabel=f"time (s); channels are {spacing:g} {unit} apart{key}",
    )
    return figure
