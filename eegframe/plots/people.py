"""Figures in which every person is visible."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegframe.plots.figures import Figure, colour, message, panels, plain

_MOST_POINTS = 1500  # per group; beyond this an even sample of the sorted values is drawn
_MOST_PANELS = 18


def strip_plot(
    table: pd.DataFrame,
    value: str,
    label: str,
    group: str | None = None,
    by: Sequence[str] = (),
    paired: str | None = None,
) -> Figure:
    """A dot per row and a bar at the median, with a column per `group` and a panel for each combination of `by`.

    `paired` names the column whose rows are joined by lines.
    """
    table = table.dropna(subset=[value])
    if table.empty:
        return message(f"{value} has no values.")
    table = table.assign(_group=table[group].astype(str) if group else "")
    groups = list(dict.fromkeys(table["_group"]))
    parts = list(table.groupby(list(by), sort=False, observed=True))[:_MOST_PANELS] if by else [((), table)]
    figure, axes = panels(len(parts), max(1.6, 0.75 * len(groups)), 2.5, columns=max(12 // max(len(groups), 2), 1))
    jitter = np.random.default_rng(0)
    for ax, (key, part) in zip(axes, parts, strict=True):
        if paired and part[paired].nunique() <= 200:
            wide = part.pivot_table(value, paired, "_group").reindex(columns=groups)
            ax.plot(wide.to_numpy().T, color="#bbbbbb", linewidth=0.6, zorder=0)
        for position, name in enumerate(groups):
            values = np.sort(part.loc[part["_group"] == name, value].to_numpy(dtype=float))
            if len(values):
                shown = values[:: -(-len(values) // _MOST_POINTS)]
                spread = jitter.uniform(-1, 1, len(shown)) * (0.04 if paired else 0.18)
                ax.plot(position + spread, shown, "o", color=colour(position), markersize=3.5, alpha=0.7)
                ax.hlines(np.median(values), position - 0.3, position + 0.3, color="black", linewidth=1.5, zorder=3)
        ax.set_xticks(range(len(groups)), [plain(name) for name in groups], rotation=30 * (len(groups) > 2))
        ax.set_xlim(-0.6, len(groups) - 0.4)
        ax.set_title(plain("\n".join(map(str, key))), fontsize=9)
    figure.supylabel(label, fontsize=9)
    return figure
