import functools

import pandas as pd
import pytest
from scipy import stats

import eegframe as ef
from eegframe.studies.demos import DEMOS, write_demo


@pytest.fixture
def demo(tmp_path, monkeypatch):
    def run(**cohort):
        monkeypatch.setitem(DEMOS, "emergence", functools.partial(DEMOS["emergence"], **cohort))
        results = ef.Study.load(write_demo("emergence", tmp_path)).run(tmp_path)
        assert results.failures.empty
        return results

    return run


def usual_paths(results):
    return (
        results.table("trajectories", "people").groupby("group")["trajectory"].agg(lambda own: own.mode()[0]).to_dict()
    )


def test_every_analysis_runs_and_the_report_opens(demo, browse):
    results = demo(people=6)
    assert usual_paths(results) == {"caffeine": "dd-N", "placebo": "dd-sd-N"}
    assert results.table("wpli_alpha", "clusters").query("stop == 95")["estimate"].iloc[0] > 0.01
    page = browse(results.report)
    assert "T8" in page.inner_text("[id='cohort.kept']")
    assert page.evaluate("Bokeh.documents.length") > 0


@pytest.mark.full_size
def test_planted_effects_are_found(demo):
    results = demo()
    exponent = results.table("exponent", "tests").set_index("period")
    assert exponent.index[exponent["q"] < 0.05].tolist() == ["emergence"]
    assert exponent.loc["emergence", "estimate"] < 0
    assert usual_paths(results) == {"caffeine": "dd-N", "placebo": "dd-sd-N"}
    assert results.table("trajectories", "tests")["p"][0] < 0.01
    late = results.table("wpli_alpha", "clusters").query("stop == 95").iloc[0]
    assert late["p"] < 0.01 < late["estimate"]
    for name in ("wpli_groups", "band_power", "entropy", "autocorrelation", "suppressed", "avalanche_sizes"):
        assert set(results.table(name, "tests").query("q < 0.01")["period"]) <= {"emergence"}
    assert results.table("spectral_occupancy", "tests")["q"].min() < 0.01
    assert results.table("connectivity_course", "clusters")["p"].min() < 0.01
    assert results.report.stat().st_size < 20e6


@pytest.mark.full_size
def test_nothing_planted_gives_chance(demo):
    analyses = demo(effect=0).analysis_tables.values()
    tests = [tables["tests"] for tables in analyses if "tests" in tables]
    found = [(table["q"] < 0.05).any() for table in tests]
    found += [(tables["clusters"]["p"] < 0.05).any() for tables in analyses if "clusters" in tables]
    p = pd.concat([table["p"] for table in tests]).dropna()
    print(f"RATE {sum(found)} of {len(found)} comparisons have a finding; {(p < 0.05).mean():.1%} of {len(p)} p")
    assert sum(found) <= stats.binom.ppf(0.99, len(found), 0.05)
