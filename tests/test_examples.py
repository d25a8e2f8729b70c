import runpy
from pathlib import Path

import numpy as np
import pytest

import eegframe as ef
from examples.k_complex import KComplexes
from examples.phase_locking import PhaseLocking
from examples.spectral_edge import SpectralEdge

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize("measure", [SpectralEdge(), PhaseLocking(), KComplexes(depth=5)])
def test_example_measures_keep_the_contract(measure):
    ef.check_measure(measure)


def test_example_measures_find_planted_truth():
    white = np.random.default_rng(0).standard_normal((2, 60_000))
    rec = ef.Recording.from_array(np.vstack([white, -3 * white[:1]]), 100, ["C3", "C4", "Cz"], "uV")
    edges = SpectralEdge(bands={"low": (0.5, 20), "high": (20, 40)}, share=0.5).compute(rec)["edge"]
    np.testing.assert_allclose(edges[0], [[10, 30]] * 3, atol=0.5)
    locking = PhaseLocking().compute(rec).matrix(band="alpha")
    assert (locking.loc["C3", "Cz"], locking.loc["C3", "C4"] < 0.08) == (pytest.approx(1), True)
    waves = sum(-150 * np.exp(-0.5 * ((np.arange(60_000) / 100 - at) / 0.15) ** 2) for at in (50, 300))
    events = KComplexes(channels="C3").compute(ef.Recording.from_array(white + waves, 100, ["C3", "C4"], "uV")).events
    np.testing.assert_allclose(events["onset"] + events["duration"] / 2, [50, 300], atol=0.05)


@pytest.mark.parametrize(
    ("name", "printed"), [("connectome", "Pz"), ("polarity", "flipped"), ("emergence", "emergence")]
)
def test_study_scripts_run(name, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert printed in capsys.readouterr().out.replace(str(tmp_path / f"eegframe-{name}"), "")
    assert not any(len(path.read_text().splitlines()) > 1 for path in tmp_path.rglob("failures.csv"))
