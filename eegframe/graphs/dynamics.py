"""One person's state dynamics, period by period: the tables on which groups are compared."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegframe.graphs.markov import MarkovModel
from eegframe.graphs.states import sequence_of
from eegframe.settings import AtLeastOne, checked
from eegframe.stats.tables import in_parts

# The same passage in half the time has half the dwell and twice the rate, and one person's few exits bias a ratio.
_PACE = ["length", "rejected"]
_SHARE = {"occupancy": ["length"]}  # windows see less of a period's two ends, which weigh more in a short one
DEPENDS_ON = {
    "occupancy": dict.fromkeys(["visits", "dwell", "cut_share", "visits_per_minute", "exit_rate"], _PACE) | _SHARE,
    "transitions": {"rate": ["length"]},
    "course": _SHARE,
}


def state_dynamics(
    windows: pd.DataFrame, states: Sequence[str], step: float, parts: int = 5
) -> dict[str, pd.DataFrame]:
    """Summarise one person's states in each period.

    Args:
        windows: The table from `StateModel.assign`.
        states: All the states, with `BS` if suppression was given.
        step: The seconds from one window to the next.
        parts: The number of equal parts into which `course` divides a period.

    Returns:
        Three tables with a `period` column. `occupancy` has the numbers of `MarkovModel.summary`. `transitions` has
        the `rate` of switches per minute from each `source` to each `target`. `course` has each state's `occupancy`
        in each part of the period, which is named by its middle as `percent`. Each table's `attrs["depends_on"]`
        names the columns that depend on a nuisance, such as the period's length.
    """
    parts = checked(parts, AtLeastOne, "parts")
    found: dict[str, list[pd.DataFrame]] = {name: [] for name in DEPENDS_ON}
    for period, own in windows.groupby("period", sort=False):
        if own["state"].isna().all():
            continue
        chain = MarkovModel.fit([sequence_of(own)], step, states)
        found["occupancy"].append(chain.summary().drop(columns=["origin", "destination"]).assign(period=period))
        found["transitions"].append(_switch_rates(chain).assign(period=period))
        found["course"].append(_course(own, states, step, parts).assign(period=period))
    tables = {name: pd.concat(own).set_index("period").reset_index() for name, own in found.items() if own}
    for name, table in tables.items():
        table.attrs["depends_on"] = DEPENDS_ON[name]
    return tables


def _switch_rates(chain: MarkovModel) -> pd.DataFrame:
    counts, states = chain.counts.to_numpy(), np.array(chain.states, dtype=object)
    minutes = counts.sum() * chain.step / 60 or np.nan
    targets, sources = np.nonzero(~np.eye(len(states), dtype=bool))
    return pd.DataFrame(
        {"source": states[sources], "target": states[targets], "rate": counts[sources, targets] / minutes}
    )


def _course(windows: pd.DataFrame, states: Sequence[str], step: float, parts: int) -> pd.DataFrame:
    onsets = windows["onset"]
    percent = windows.get("percent", 100 * (onsets - onsets.min() + step / 2) / (np.ptp(onsets) + step))
    labelled = windows["state"].notna()
    middles, part = np.unique(in_parts(percent[labelled], parts), return_inverse=True)
    labels, sizes = windows["state"][labelled].to_numpy(), np.bincount(part)
    shares = [np.bincount(part, labels == state) / sizes for state in states]
    columns = {"percent": np.tile(middles, len(states)), "state": np.repeat(states, len(middles))}
    return pd.DataFrame({**columns, "occupancy": np.concatenate(shares)})
