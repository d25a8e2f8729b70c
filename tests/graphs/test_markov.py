import numpy as np
import pytest

import eegframe as ef


def test_counts_dwell_and_gaps():
    chain = ef.MarkovModel.fit([["a", "a", "b", "b", "b", "a", None, "c"], np.array(["b", "a", "a"])], step=10)
    assert chain.counts.to_numpy().tolist() == [[2, 1, 0], [2, 2, 0], [0, 0, 0]]
    np.testing.assert_allclose(chain.probabilities, [[2 / 3, 1 / 3, 0], [0.5, 0.5, 0], [np.nan] * 3])
    summary = chain.summary().set_index("state")
    assert summary.loc["b", ["occupancy", "dwell", "cut_share", "origin", "destination"]].tolist() == [
        4 / 10,
        20,
        0.5,
        "a",
        "a",
    ]
    assert (chain.graph["b"]["a"]["count"], chain.graph.has_edge("a", "c"), summary.loc["c", "origin"]) == (
        2,
        False,
        None,
    )
    with pytest.raises(ef.DataError, match="one list of labels per person"):
        ef.MarkovModel.fit(["a", "b"])


def visits(rng, states, count, forward=None):
    """Each switch is equally likely unless `forward` favours the next state; every visit lasts a while."""
    shares = None if forward is None else [forward, *[(1 - forward) / (states - 2)] * (states - 2)]
    return np.repeat(np.cumsum(rng.choice(np.arange(1, states), count, p=shares)) % states, rng.integers(1, 4, count))


@pytest.mark.parametrize(("states", "people"), [(3, 20), (6, 10)])
def test_false_positives(states, people):
    rng = np.random.default_rng(0)
    p = [
        ef.MarkovModel.fit([visits(rng, states, 40) for _ in range(people)]).test(99, seed)["p"] for seed in range(150)
    ]
    assert 0.025 < (np.array(p) <= 0.05).mean() < 0.075


def test_a_planted_cycle_is_found():
    rng = np.random.default_rng(0)
    table = ef.MarkovModel.fit([visits(rng, 3, 40, 0.7) for _ in range(20)]).test()
    assert table.query("q < 0.05")[["source", "target"]].to_numpy().tolist() == [[0, 1], [1, 2], [2, 0]]
    assert table["p"].min() == 1 / 1001
