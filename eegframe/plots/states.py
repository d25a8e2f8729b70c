"""States: their patterns, who was in which when, and the evidence on their number."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.patches import Patch

from eegframe.plots.figures import Figure, colour, panels, plain

_MOST_PEOPLE = 80


def patterns(table: pd.DataFrame, label: str, log: bool) -> Figure:
    sites = list(table.groupby("site", sort=False))
    figure, axes = panels(len(sites), 4, 2.8, sharey=True)
    for ax, (site, part) in zip(axes, sites, strict=True):
        for index, (state, curve) in enumerate(part.groupby("state", sort=False)):
            ax.plot(curve["freq"], curve["value"], color=colour(index), label=state)
        ax.set(title=plain(site), xlabel="frequency (Hz)", yscale="log" if log else "linear")
    axes[0].set_ylabel(plain(label))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False, fontsize=8)
    return figure


def timelines(table: pd.DataFrame, states: Sequence[str], step: float) -> Figure:
    """A row for each `row` label, from columns `row`, `onset` and `state`. Gaps are blank."""
    people = list(table.groupby("row", sort=False))[:_MOST_PEOPLE]
    figure, (ax,) = panels(1, 8.5, 0.9 + 0.17 * len(people))
    for row, (_, own) in enumerate(people):
        for index, state in enumerate(states):
            starts = own.loc[own["state"] == state, "onset"].to_numpy() / 60
            ax.broken_barh(
                [(start, step / 60) for start in starts],
                (row - 0.42, 0.84),
                color=colour(index),
                linewidth=0,
                antialiased=False,
            )
    ax.set_yticks(range(len(people)), [plain(name) for name, _ in people], fontsize=7)
    ax.set(xlabel="time (min)", ylim=(len(people) - 0.5, -0.5))
    figure.legend(
        [Patch(color=colour(i)) for i in range(len(states))],
        map(plain, states),
        loc="outside right upper",
        frameon=False,
        fontsize=8,
    )
    return figure


def evidence(explained: np.ndarray, choices: pd.DataFrame) -> Figure:
    figure, (left, middle, right) = panels(3, 3, 2.2)
    left.plot(np.arange(1, len(explained) + 1), explained.cumsum(), "o-", markersize=3)
    left.set(xlabel="components", ylabel="share of variance")
    for ax, name in ((middle, "silhouette"), (right, "instability")):
        ax.plot(choices["states"], choices[name], "o-", markersize=3)
        ax.set(xlabel="states", ylabel=name)
    return figure
