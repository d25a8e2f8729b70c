"""One person's state dynamics, period by period: the tables on which groups are compared."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegframe.graphs.markov import MarkovModel
from eegframe.graphs.states import sequence_of


def state_dynamics(
    windows: pd.DataFrame, states: Sequence[str], step: float, parts: int = 5
) -> dict[str, pd.DataFrame]:
    """From the table of `StateModel.assign`, three tables with a `period` column.

    occupancy: each state's share of the time, visits per minute, and mean dwell in seconds.
    transitions: switches per minute from `source` to `target`.
    course: occupancy within each of `parts` equal parts of the period, named by their middle as `percent`.
    """
    tables: dict[str, list[pd.DataFrame]] = {"occupancy": [], "transitions": [], "course": []}
    for period, own in windows.dropna(subset="state").groupby("period", sort=False):
        whole = windows[windows["period"] == period]
        chain = MarkovModel.fit([sequence_of(whole)], step, states)
        tables["occupancy"].append(chain.summary().drop(columns=["origin", "destination"]).assign(period=period))
        minutes = chain.counts.to_numpy().sum() * step / 60 or np.nan
        rates = (chain.switches / minutes).reset_index().melt("source", value_name="rate")
        tables["transitions"].append(rates[rates["source"] != rates["target"]].assign(period=period))
        percent = (
            own["percent"]
            if "percent" in own
            else 100 * (own["onset"] - whole["onset"].min() + step / 2) / (np.ptp(whole["onset"]) + step)
        )
        shares = pd.crosstab(in_parts(percent, parts), own["state"], normalize="index").reindex(
            columns=states, fill_value=0
        )
        shares = shares.rename_axis(index="percent", columns="state").reset_index()
        tables["course"].append(shares.melt("percent", value_name="occupancy").assign(period=period))
    return {name: pd.concat(found).set_index("period").reset_index() for name, found in tables.items() if found}


def in_parts(percent: pd.Series, parts: int) -> pd.Series:
    """The middle of the part that each percentage falls in."""
    return ((percent * parts // 100).clip(0, parts - 1) + 0.5) * 100 / parts
