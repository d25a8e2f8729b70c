"""Shuffling sequences of visits so that no state follows itself."""

import numpy as np

from eegframe.dsp.compiled import kernel

_PROPOSALS = 8  # per visit


@kernel
def _shuffle(visits: np.ndarray, places: np.ndarray, edges: np.ndarray, rng: np.random.Generator) -> None:
    """Exchange two visits of one person, and undo that if it makes equal neighbours. Gaps (-1) stay where they are."""
    for person in range(len(edges) - 1):
        first, count = edges[person], edges[person + 1] - edges[person]
        for _ in range(_PROPOSALS * count):
            i, j = places[first + int(rng.random() * count)], places[first + int(rng.random() * count)]
            visits[i], visits[j] = visits[j], visits[i]
            if (
                visits[i] == visits[i - 1]
                or visits[i] == visits[i + 1]
                or visits[j] == visits[j - 1]
                or visits[j] == visits[j + 1]
            ):
                visits[i], visits[j] = visits[j], visits[i]


@kernel
def surrogate_switches(
    visits: np.ndarray, places: np.ndarray, edges: np.ndarray, states: int, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Surrogate x source x target counts. `visits` begins and ends with a gap; `edges` divide `places` by person.

    Each surrogate walks from one hub that was reached from the data (Besag and Clifford), which keeps p valid
    however slowly the walk mixes.
    """
    hub, out = visits.copy(), np.zeros((count, states, states))
    _shuffle(hub, places, edges, rng)
    for s in range(count):
        walk = hub.copy()
        _shuffle(walk, places, edges, rng)
        for i in places:
            if walk[i + 1] >= 0:
                out[s, walk[i], walk[i + 1]] += 1
    return out
