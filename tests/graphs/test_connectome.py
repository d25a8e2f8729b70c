import networkx as nx
import numpy as np
import pytest

import eegframe as ef
from eegframe.plots.figures import png
from tests.signals import delayed


def test_psi_points_from_leader_to_follower(tmp_path):
    result = ef.PhaseSlopeIndex(bands={"all": (2, 40)}).compute(delayed().pick(["F4", "C3", "F3"]))
    whole = ef.Connectome.from_result(result)
    strong = whole.threshold(value=5)
    assert (list(strong.graph.edges), whole.graph.number_of_edges(), len(strong.graph)) == ([("F3", "F4")], 3, 3)
    strong.to_graphml(tmp_path / "a.graphml")
    back = nx.read_graphml(tmp_path / "a.graphml")
    assert (back.is_directed(), back.nodes["F3"]["x"] < 0 < back.nodes["F4"]["x"]) == (True, True)
    assert png(strong.plot())


def test_metrics_of_a_path():
    edges, nodes = [("a", "b"), ("b", "c"), ("a", "c")], {name: name for name in "abc"}
    path = ef.Connectome.of_edges(edges, {"value": np.array([0.5, -0.25, np.nan])}, nodes, {}, False, "r")
    assert path.node_metrics()[["degree", "strength", "betweenness"]].to_numpy().tolist() == [
        [1, 0.5, 0],
        [2, 0.75, 1],
        [1, 0.25, 0],
    ]
    assert (path.metrics()["path_length"], path.metrics()["efficiency"]) == pytest.approx(
        (4, (1 / 2 + 1 / 4 + 1 / 6) / 3)
    )
    assert np.isnan(path.threshold(density=0.5).metrics()["path_length"])
    assert path.plot().axes[1].get_ylim() == (-0.5, 0.5)  # colours are centred on zero
