import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import eegframe as ef
from tests.surgery import CASES, bis_case


def planted(states=4, people=8, seed=0):
    rng = np.random.default_rng(seed)
    centres = np.random.default_rng(99).normal(0, 0.6, (states, 140))
    truth = rng.choice(states, (people, 150), p=np.arange(1, states + 1) / sum(range(states + 1)))
    return [centres[labels] + rng.standard_normal((150, 140)) for labels in truth], truth


@pytest.mark.parametrize("states", [3, 6])
def test_planted_states_and_their_number_are_recovered(states, tmp_path):
    people, _ = planted(states)
    people[0][:3] += 50 * np.eye(3, 140)  # outliers would take a cluster of their own
    ef.StateModel.fit(people, states="auto").save(tmp_path / "model.json")
    model, (new, truth) = ef.StateModel.load(tmp_path / "model.json"), planted(states, 3, seed=1)
    found = np.concatenate([model.assign(person)["state"] for person in new])
    assigned = pd.notna(found)
    assert len(model.states) == states
    assert 0.9 < assigned.mean() < 1
    assert adjusted_rand_score(truth.ravel()[assigned], found[assigned]) > 0.99
    assert model.choices(people, [states]).loc[0, "instability"] < 0.05
    assert model.agreement(people)["template_consistency"].min() > 0.8


def test_labels_do_not_depend_on_the_seed_or_the_order():
    people, _ = planted()
    first, second = ef.StateModel.fit(people, states=4), ef.StateModel.fit(people[::-1], states=4, seed=5)
    assert first.sequence(people[0]) == second.sequence(people[0])
    assert ef.StateModel.fit(people, states=4, max_distance=100).assign(people[0])["state"].notna().all()


def test_the_plans_vectors_suppression_and_gaps():
    case = ef.simulate.anesthesia(720, 100)
    rec = case.recording.annotate(400, 1, "move")
    epoching = ef.Epoching(30, 10, exclude="move", periods={"before": ef.Period(0, 330), "after": ef.Period(330)})
    wpli = ef.WPLI(spectrum=True, channels="region:frontal", against=["region:prefrontal", "region:parietal"])
    result, suppression = ef.compute([wpli, ef.BurstSuppression(channels="Fz")], rec, epoching, "epoch")
    features = ef.StateFeatures.connectivity(result, suppression=suppression)
    model = ef.StateModel.fit([features], states=3, keep=1, outliers=None)
    windows = model.assign(features)
    assert (features.values.shape[1], model.sequence(features).count(None)) == (140, 2)
    suppressed = case.truth["suppressions"].time_within(windows["onset"].values, windows["onset"].values + 30) > 6
    assert (windows["state"] == "BS").tolist() == suppressed.tolist()
    tables = ef.state_dynamics(windows, [*model.states, "BS"], 10)
    occupancy = tables["occupancy"].set_index(["period", "state"])
    assert occupancy.loc[("before", "BS"), ["occupancy", "dwell"]].tolist() == [6 / 31, 60]
    np.testing.assert_allclose(tables["course"].groupby(["period", "percent"])["occupancy"].sum(), 1)


def test_real_states_differ_in_bis(data):
    cases = [bis_case(data, number) for number in CASES]
    spectra = [ef.Spectrum(average="median").compute(rec, ef.Epoching(30), "epoch") for rec, _ in cases]
    people = [ef.StateFeatures.spectral(result, log=True) for result in spectra]
    model = ef.StateModel.fit(people)
    tables = [
        model.assign(own).assign(case=i, bis=lambda t, bis=bis: bis(t["onset"] + 15))
        for i, (own, (_, bis)) in enumerate(zip(people, cases, strict=True))
    ]
    means = pd.concat(tables).groupby(["state", "case"])["bis"].mean().dropna()
    assert np.ptp(means.groupby("state").mean()) > 10
    assert stats.kruskal(*(values for _, values in means.groupby("state"))).pvalue < 0.01
