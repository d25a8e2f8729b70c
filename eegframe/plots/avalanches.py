"""Avalanche distributions with their fits."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from eegframe.plots.figures import Figure, colour, panels, plain


def plot_distributions(groups: Mapping[str, tuple[pd.DataFrame, Mapping[str, float]]]) -> Figure:
    """For each label: events with `size` and `duration`, and the fitted values."""
    figure, (left, middle, right) = panels(3, 3.3, 3)
    for index, (label, (events, fit)) in enumerate(groups.items()):
        for ax, kind, exponent in ((left, "size", "tau"), (middle, "duration", "alpha")):
            _density(
                ax,
                events[kind].to_numpy(),
                fit[exponent],
                fit[f"{kind}_low"],
                fit[f"{kind}_high"],
                colour(index),
                kind == "duration",
            )
        means = events.groupby(events["duration"].round(9))["size"].mean()
        text = f"{plain(label)}: " + ", ".join(f"{name} {fit[name]:.2f}" for name in ("tau", "alpha", "beta"))
        right.loglog(means.index, means, ".", color=colour(index), markersize=3, label=text)
        if len(
            fitted := means[(means.index >= fit["duration_low"] - 1e-9) & (means.index <= fit["duration_high"] + 1e-9)]
        ):
            right.plot(
                fitted.index,
                fitted.iloc[0] * (fitted.index / fitted.index[0]) ** fit["beta"],
                color=colour(index),
                linewidth=1,
            )
    left.set(xlabel="size", ylabel="probability density")
    middle.set(xlabel="duration (s)")
    right.set(xlabel="duration (s)", ylabel="mean size")
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=8)
    return figure


def _density(
    ax: Axes, values: np.ndarray, exponent: float, low: float, high: float, shade: str, discrete: bool
) -> None:
    edges, half = np.geomspace(values.min(), values.max() * 1.001, 25), 0.0
    if discrete:  # every bar must hold whole bins
        step = np.diff(np.unique(np.r_[0, values.round(9)])).min()
        edges, half = (np.unique(np.r_[np.round(edges / step), round(values.max() / step) + 1]) - 0.5) * step, step / 2
    density = np.histogram(values, edges, density=True)[0]
    ax.loglog(np.sqrt(edges[1:] * edges[:-1])[density > 0], density[density > 0], "o", color=shade, markersize=3)
    if exponent > 1:
        ends, share = np.array([low, high]), ((values >= low - 1e-9) & (values <= high + 1e-9)).mean()
        area = ((low - half) ** (1 - exponent) - (high + half) ** (1 - exponent)) / (exponent - 1)
        ax.plot(ends, share * ends**-exponent / area, color=shade, linewidth=1)
