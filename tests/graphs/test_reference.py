import attrs
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import eegframe as ef
from eegframe.simulate.resting import TEN_TWENTY
from tests.signals import delayed, noise, recording

ALPHA = ef.Coherence(bands={"alpha": (8, 12)})
BLANK = ALPHA.compute(recording(noise(19, 20), channels=TEN_TWENTY))


def person(steadied):
    """A result whose Fisher-transformed coherences are given."""
    return attrs.evolve(
        BLANK, dataset=BLANK.dataset.assign(coh=BLANK["coh"].copy(data=np.tanh(steadied)[None, :, None] ** 2))
    )


def population(count, seed=0, slope=0.0):
    rng = np.random.default_rng(seed)
    ages = rng.uniform(20, 60, count)
    values = 1 + 0.1 * rng.standard_normal((count, 171)) + slope * (ages[:, None] - 40)
    return values, ages, [person(row) for row in values]


def edges(connectome, name):
    return np.array(
        [
            connectome.graph[a][b][name]
            for a, b in zip(BLANK["coh"]["ch1"].values, BLANK["coh"]["ch2"].values, strict=True)
        ]
    )


def test_streamed_merged_and_saved_equal_the_batch_formula(tmp_path):
    values, _, people = population(13)
    first, second = (ef.ReferencePopulation.fit(iter(part), "coh", "alpha") for part in (people[:5], people[5:11]))
    first.merge(second).update(people[11]).save(tmp_path / "norm.json")
    scored = ef.ReferencePopulation.load(tmp_path / "norm.json").score(people[12])
    z = (values[12] - values[:12].mean(axis=0)) / values[:12].std(axis=0, ddof=1)
    p = 2 * stats.t.sf(abs(z) / np.sqrt(1 + 1 / 12), 11)
    np.testing.assert_allclose([edges(scored, name) for name in "zpq"], [z, p, stats.false_discovery_control(p)])
    assert (first.n, scored.threshold(z=2).graph.number_of_edges(), scored.graph.number_of_edges()) == (
        5,
        (abs(z) >= 2).sum(),
        171,
    )


@pytest.mark.parametrize("degree", [1, 2])
def test_age_regression_equals_statsmodels(degree):
    values, ages, people = population(31, slope=0.01)
    scored = ef.ReferencePopulation.fit(people[:30], ages=ages[:30], age_degree=degree).score(people[30], ages[30])
    x = np.vander(ages, degree + 1)
    predicted = sm.OLS(values[:30, 7], x[:30]).fit().get_prediction(x[30:])
    t = (values[30, 7] - predicted.predicted_mean[0]) / predicted.se_obs[0]
    assert edges(scored, "p")[7] == pytest.approx(2 * stats.t.sf(abs(t), 29 - degree))


@pytest.mark.parametrize("count", [5, 20])
def test_false_positives_of_a_person_and_a_group(count):
    rates = []
    for seed in range(12):
        _, ages, people = population(count + 8, seed, 0.01)
        norm = ef.ReferencePopulation.fit(people[:count], ages=ages[:count])
        new = np.clip(ages[count:], *np.sort(ages[:count])[[0, -1]])
        others = [
            person(np.arctanh(np.sqrt(p["coh"].values.ravel())) + 0.01 * (a - b))
            for p, a, b in zip(people[count:], new, ages[count:], strict=True)
        ]
        rates.append(
            [(edges(found, "p") < 0.05).mean() for found in (norm.score(others[0], new[0]), norm.compare(others, new))]
        )
    np.testing.assert_allclose(np.mean(rates, axis=0), 0.05, atol=0.015)


def test_a_group_is_welchs_test_and_features_are_z():
    values, _, people = population(30)
    norm = ef.ReferencePopulation.fit(people[:20])
    np.testing.assert_allclose(
        edges(norm.compare(people[20:]), "p"), stats.ttest_ind(values[20:], values[:20], equal_var=False).pvalue
    )
    np.testing.assert_allclose(norm.features(people[20:]).mean(), edges(norm.compare(people[20:]), "effect_size"))
    left_out = norm.leave_one_out(people[:20]).query("person == 0")
    np.testing.assert_allclose(left_out["p"], edges(ef.ReferencePopulation.fit(people[1:20]).score(people[0]), "p"))


def test_edges_go_by_name_with_their_sign():
    measure = ef.PhaseSlopeIndex(bands={"all": (2, 40)})
    norm = ef.ReferencePopulation.fit(measure.compute(delayed(seed=seed)) for seed in range(6))
    rec = delayed(seed=9)
    renamed = recording(rec.data(["F4", "F3"]), channels=["EEG F4", "f3"])
    assert norm.score(measure.compute(renamed)).graph["EEG F4"]["f3"]["z"] == pytest.approx(
        -norm.score(measure.compute(rec)).graph["F3"]["F4"]["z"]
    )


def test_mismatches_are_refused_and_doubts_are_warned_of(tmp_path):
    _, ages, people = population(10)
    norm = ef.ReferencePopulation.fit(people, ages=ages, task="rest")
    rec = recording(noise(19, 20), channels=TEN_TWENTY)
    others = {
        "segment": attrs.evolve(ALPHA, segment=4).compute(rec),
        "band": ef.Coherence(bands={"alpha": (6, 13)}).compute(rec),
        "Rereference": ALPHA.compute(rec.apply(ef.Rereference())),
        "exclude": ALPHA.compute(rec, ef.Epoching(exclude="artifact")),
    }
    for word, result in others.items():
        with pytest.raises(ef.DataError, match=word):
            norm.score(result, 30)
    with pytest.raises(ef.DataError, match="depends on age"):
        norm.score(BLANK)
    with pytest.warns(ef.EEGFrameWarning, match="outside"):
        norm.score(BLANK, 85)
    with pytest.warns(ef.EEGFrameWarning, match="amount of data"):
        norm.score(ALPHA.compute(recording(noise(19, 100), channels=TEN_TWENTY)), 40)
    with pytest.raises(ef.DataError, match="give their values away"):
        ef.ReferencePopulation.fit(people[:2]).save(tmp_path / "a.json")


def test_real_people_are_calibrated(data):
    people = [ALPHA.compute(ef.Recording.read(path)) for path in sorted((data / "rest-eegmat").glob("*_1.edf"))]
    assert 0.03 < (ef.ReferencePopulation.fit(people).leave_one_out(people)["p"] < 0.05).mean() < 0.08
