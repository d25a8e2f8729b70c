"""States: their patterns, who was in which when, and the evidence on their number."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import PowerNorm
from matplotlib.patches import Patch

from eegframe.plots.figures import Figure, group_colours, in_group_order, panels, plain, state_colours, undrawn
from eegframe.plots.labels import capital, words

_MOST_PEOPLE = 80
_MOST_PANELS = 24
_LEGEND: dict = {"loc": "outside right upper", "frameon": False, "fontsize": 8}


def patterns(table: pd.DataFrame, label: str, log: bool) -> Figure:
    """A panel for each `site`, with each `state`'s `value` over `freq`, on a log axis if asked."""
    sites = list(table.groupby("site", sort=False))
    states = table["state"].unique()
    shades = dict(zip(states, state_colours(states), strict=True))
    figure, axes = panels(len(sites), 4, 2.8, sharey=True)
    for ax, (site, part) in zip(axes, sites, strict=True):
        for state, curve in part.groupby("state", sort=False):
            ax.plot(curve["freq"], curve["value"], color=shades[state], label=state)
        ax.set(title=plain(site), xlabel="Frequency (Hz)", yscale="log" if log else "linear")
    axes[0].set_ylabel(plain(capital(words(label))))
    figure.legend(*axes[0].get_legend_handles_labels(), **_LEGEND)
    return figure


def timelines(table: pd.DataFrame, states: Sequence[str], step: float) -> Figure:
    """A row for each `row` label, from columns `row`, `onset` and `state`. Gaps are blank."""
    everyone = list(table.groupby("row", sort=False))
    people, shades = everyone[:_MOST_PEOPLE], state_colours(states)
    figure, (ax,) = panels(1, 8.5, 0.9 + 0.17 * len(people))
    for row, (_, own) in enumerate(people):
        own = own[own["state"].isin(states)].sort_values("state", key=lambda column: column.map(list(states).index))
        spans = [(start / 60, step / 60) for start in own["onset"]]
        colours = own["state"].map(dict(zip(states, shades, strict=True))).tolist()
        ax.broken_barh(spans, (row - 0.42, 0.84), facecolor=colours, linewidth=0, antialiased=False)
    ax.set_yticks(range(len(people)), [plain(name) for name, _ in people], fontsize=7)
    ax.set(xlabel="Time (min)" + undrawn(len(everyone) - len(people)), ylim=(len(people) - 0.5, -0.5))
    figure.legend([Patch(color=shade) for shade in shades], map(plain, states), **_LEGEND)
    return figure


def _with_cells(table: pd.DataFrame) -> pd.DataFrame:
    """Adds `cell`: the period, after the session where there is one."""
    return table.assign(cell=table["session"] + ", " + table["period"] if "session" in table else table["period"])


def transition_matrices(table: pd.DataFrame) -> Figure:
    """A matrix for each `group` and `period`, from `source` to `target`: `probability` as colour, `count` as text."""
    table = _with_cells(table)
    states, cells = table["source"].unique(), table["cell"].unique()
    groups = in_group_order(table["group"])
    by_arm = table.sort_values("group", key=lambda column: column.map(groups.index), kind="stable")
    every = list(by_arm.groupby(["group", "cell"], sort=False))
    drawn, side = every[:_MOST_PANELS], 0.7 + 0.24 * len(states)
    figure, axes = panels(len(drawn), side, side + 0.1, columns=len(cells) if 1 < len(cells) < 6 else 4)
    norm = PowerNorm(0.5, 0, 1)  # stays are near 1, and would leave every switch white
    for ax, ((group, cell), own) in zip(axes, drawn, strict=True):
        probabilities, counts = (own[name].to_numpy().reshape(len(states), -1) for name in ("probability", "count"))
        image = ax.imshow(probabilities, cmap="Blues", norm=norm)
        for row, column in np.argwhere(counts):
            shade = "white" if probabilities[row, column] > 0.4 else "black"
            ax.text(
                column, row, counts[row, column], ha="center", va="center", fontsize=7, color=shade, in_layout=False
            )
        ax.set_xticks(range(len(states)), states)
        ax.set_yticks(range(len(states)), states)
        ax.set_title(plain(f"{group}: {cell}"), fontsize=9)
    figure.supxlabel("To state" + undrawn(len(every) - len(drawn)), fontsize=10)
    figure.supylabel("From state", fontsize=10)
    figure.colorbar(image, ax=axes, shrink=0.7, label="Probability per step", ticks=[0, 0.05, 0.2, 0.5, 1])
    return figure


def time_shares(table: pd.DataFrame) -> Figure:
    """A panel for each `period`: each `state`'s `occupancy` as a bar per `group`, and `stationary` as a diamond."""
    groups, states = in_group_order(table["group"]), table["state"].unique()
    every = list(_with_cells(table).groupby("cell", sort=False))
    drawn, width, shades = every[:_MOST_PANELS], 0.8 / len(groups), group_colours(groups)
    figure, axes = panels(len(drawn), 2.2 if len(drawn) > 2 else 3.4, 2.2, columns=4, sharey=True)
    for ax, (cell, rows) in zip(axes, drawn, strict=True):
        for group, own in rows.groupby("group"):
            places = np.arange(len(states)) - 0.4 + (groups.index(group) + 0.5) * width
            ax.bar(places, own["occupancy"], width, color=shades[groups.index(group)])
            ax.plot(places, own["stationary"], "D", color="black", markerfacecolor="white", markersize=3.5)
        ax.set_xticks(range(len(states)), states)
        ax.set_title(plain(cell), fontsize=9)
    figure.supxlabel("State" + undrawn(len(every) - len(drawn)), fontsize=10)
    figure.supylabel("Share of time", fontsize=10)
    figure.legend([Patch(color=shade) for shade in shades], map(plain, groups), **_LEGEND)
    return figure


def evidence(explained: np.ndarray, choices: pd.DataFrame) -> Figure:
    """The variance that the components hold, and the `silhouette` and `instability` of each number of `states`."""
    figure, (left, middle, right) = panels(3, 3, 2.2)
    left.plot(np.arange(1, len(explained) + 1), explained.cumsum(), "o-", color="#333333", markersize=3)
    left.set(xlabel="Number of components", ylabel="Share of variance")
    for ax, name in ((middle, "silhouette"), (right, "instability")):
        ax.plot(choices["states"], choices[name], "o-", color="#333333", markersize=3)
        ax.set(xlabel="Number of states", ylabel=capital(name))
    return figure
