import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import mutual_info_score

import eegframe as ef
from tests.signals import delayed, noise, recording


def codes(x, bins):
    return np.digitize(x, np.linspace(x.min(), x.max(), bins + 1)[1:-1])


@pytest.mark.parametrize("rule", ["fd", "scott", "sturges", 2, 16])
def test_equals_scikit_learn_on_the_same_bins(rule):
    x, y = data = delayed(0, seconds=200).data()[:2] * [[1], [0.02]] + 200
    row = ef.MutualInformation(bins=rule).compute(recording(data)).table().iloc[0]
    assert row["bins"] == pytest.approx(np.mean([len(np.histogram_bin_edges(v, rule)) - 1 for v in data]), abs=1)
    a, b = codes(x, int(row["bins"])), codes(y, int(row["bins"]))
    mi, first, second = mutual_info_score(a, b) / np.log(2), *(stats.entropy(np.bincount(c), base=2) for c in (a, b))
    expected = [mi, first, second, first + second - mi, mi / min(first, second), mi / (first + second - mi)]
    assert row["mi":"dual_total_correlation"].tolist() == pytest.approx(expected, abs=1e-9)


def test_the_gaussian_closed_form():
    found = ef.MutualInformation(bins=60).compute(delayed(0, seconds=3000).pick(["F3", "F4"]))["mi"].item()
    assert found == pytest.approx(-0.5 * np.log2(1 - 0.8), abs=0.03)


def test_a_randomly_signed_copy_is_dependent():
    x, y = noise(2)
    result = ef.MutualInformation(surrogates=19).compute(recording(np.stack([x, x * np.sign(y)])))
    assert (result["mi"].item() > 3, result["p"].item()) == (True, 0.05)


def test_epochs_and_overlap():
    rec, measure = delayed(0), ef.MutualInformation(bins=10)
    np.testing.assert_allclose(measure.compute(rec, ef.Epoching(30, 10))["mi"], measure.compute(rec)["mi"])
    alone = measure.compute(recording(rec.data(start=30, stop=60)))["mi"][0]
    np.testing.assert_allclose(measure.compute(rec, ef.Epoching(30), "epoch")["mi"][1], alone)


def test_an_outlier_cannot_ask_for_endless_bins():
    data = noise(2)
    data[0, 5] = 1e9
    result = ef.MutualInformation().compute(recording(data))
    assert (result["bins"].item(), "Outliers" in result.notes[0]) == (1024, True)
