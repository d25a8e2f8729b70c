"""Markov chains of state sequences."""

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import networkx as nx
import numpy as np
import pandas as pd

from eegframe.dsp.sequences import surrogate_switches
from eegframe.errors import DataError, listing
from eegframe.settings import AtLeastOne, Count, Positive, checked
from eegframe.stats.corrections import adjust

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GAP = -1


@attrs.frozen(eq=False, repr=False)
class MarkovModel:
    """Transitions between states, pooled over people. None crosses from one person to the next, or over a gap."""

    states: Sequence[Hashable]
    step: float
    _codes: Sequence[np.ndarray]

    @classmethod
    def fit(
        cls,
        sequences: Iterable[Iterable[Any]] | Mapping[Any, Iterable[Any]],
        step: float = 1.0,
        states: Sequence[Hashable] | None = None,
    ) -> "MarkovModel":
        """From one list of labels per person, `step` seconds apart. None or NaN is a gap; put one between periods."""
        people = list(sequences.values() if isinstance(sequences, Mapping) else sequences)
        if any(isinstance(person, str) or not isinstance(person, Iterable) for person in people):
            raise DataError("Give one list of labels per person. For one person, that is [labels].")
        lists = [
            [
                None if pd.isna(label) or label == "" else label
                for label in pd.Series(list(person), dtype=object).tolist()
            ]
            for person in people
        ]
        found = {label.item() if isinstance(label, np.generic) else label for person in lists for label in person} - {
            None
        }
        states = sorted(found, key=lambda label: (isinstance(label, str), label)) if states is None else list(states)
        if not states or found - set(states):
            raise DataError(f"The sequences hold no state, or some that states= lacks: {listing(found - set(states))}.")
        codes = {None: _GAP} | {label: code for code, label in enumerate(states)}
        return cls(
            states,
            checked(step, Positive, "step"),
            [np.array([_GAP, *map(codes.get, person), _GAP]) for person in lists],
        )

    def __repr__(self) -> str:
        return f"<MarkovModel: {len(self._codes)} sequences, states {listing(self.states)}>"

    def _frame(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.states, name="source"), pd.Index(self.states, name="target"))

    @property
    def counts(self) -> pd.DataFrame:
        """Steps from each row's state to each column's, stays included."""
        codes, size = np.concatenate(self._codes), len(self.states)
        real = (codes[:-1] != _GAP) & (codes[1:] != _GAP)
        return self._frame(np.bincount((codes[:-1] * size + codes[1:])[real], minlength=size**2).reshape(size, size))

    @property
    def probabilities(self) -> pd.DataFrame:
        """Each row sums to 1; it is NaN for a state that no step leaves."""
        return self._frame(_row_shares(self.counts.to_numpy()))

    @property
    def switches(self) -> pd.DataFrame:
        """`counts` without the stays, which overlapping windows inflate."""
        return self.counts * (1 - np.eye(len(self.states), dtype=int))

    @property
    def visits(self) -> pd.DataFrame:
        """One row per unbroken stay: `person`, `state`, `seconds`, and whether a gap or an end `cut` it."""
        rows = []
        for person, codes in enumerate(self._codes):
            runs = [(code, len(list(run))) for code, run in itertools.groupby(codes.tolist())]
            rows += [
                (person, self.states[code], length * self.step, _GAP in (before, after))
                for (before, _), (code, length), (after, _) in zip(runs, runs[1:], runs[2:], strict=False)
                if code != _GAP
            ]
        return pd.DataFrame(rows, columns=["person", "state", "seconds", "cut"]).astype({"seconds": float, "cut": bool})

    def summary(self) -> pd.DataFrame:
        """For each state: share of time, visits, mean dwell in seconds, and its likeliest origin and destination."""
        visits, switches = self.visits, self.switches
        grouped = visits.groupby("state").agg(
            occupancy=("seconds", "sum"), visits=("cut", "size"), dwell=("seconds", "mean"), cut_share=("cut", "mean")
        )
        table = grouped.reindex(self.states).fillna({"occupancy": 0, "visits": 0})
        total = visits["seconds"].sum() or np.nan
        table = table.assign(occupancy=table["occupancy"] / total, visits_per_minute=60 * table["visits"] / total)
        for name, axis in (("origin", 0), ("destination", 1)):
            table[name] = switches.idxmax(axis=axis).astype(object).where(switches.sum(axis=axis) > 0, None)
        return table.rename_axis("state").reset_index()

    @property
    def graph(self) -> nx.DiGraph:
        """Nodes carry `occupancy` and `dwell`; edges carry `count`, and `probability` also as `weight`."""
        graph, counts, probabilities = nx.DiGraph(), self.counts.to_numpy(), self.probabilities.to_numpy()
        for state, row in zip(self.states, self.summary().itertuples(), strict=True):
            graph.add_node(state, occupancy=row.occupancy, dwell=row.dwell)
        for a, b in np.argwhere(counts).tolist():
            share = float(probabilities[a, b])
            graph.add_edge(self.states[a], self.states[b], count=int(counts[a, b]), probability=share, weight=share)
        return graph

    def test(self, surrogates: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Whether each switch is likelier than in sequences with each person's visits in random order.

        `probability` is that of the target, given a switch away from the source. Surrogates have no stays either.
        """
        visits = [codes[np.r_[True, np.diff(codes) != 0]] for codes in self._codes]
        joined, edges = np.concatenate(visits), np.cumsum([0, *((codes != _GAP).sum() for codes in visits)])
        rng, count = np.random.default_rng(checked(seed, Count, "seed")), checked(surrogates, AtLeastOne, "surrogates")
        null = _row_shares(
            surrogate_switches(joined, np.flatnonzero(joined != _GAP), edges, len(self.states), count, rng)
        )
        observed = _row_shares(self.switches.to_numpy())
        # A surrogate in which the source is never left is no evidence, so it counts against the data.
        p = np.where(np.isnan(observed), np.nan, (1 + (~(null < observed - 1e-12)).sum(axis=0)) / (1 + count))
        pairs = list(itertools.permutations(range(len(self.states)), 2))
        rows = [(self.states[a], self.states[b], observed[a, b], p[a, b]) for a, b in pairs]
        table = pd.DataFrame(rows, columns=["source", "target", "probability", "p"])
        return table.assign(q=adjust(table["p"]))

    def plot(self) -> "Figure":
        from eegframe.plots.networks import plot_chains

        return plot_chains({"": self.graph})


def _row_shares(counts: np.ndarray) -> np.ndarray:
    totals = counts.sum(axis=-1, keepdims=True)
    return counts / np.where(totals > 0, totals, np.nan)
