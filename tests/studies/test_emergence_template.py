import functools

import eegframe as ef
from eegframe.studies.demos import DEMOS, write_demo


def test_planted_effects_are_found_and_the_report_opens(tmp_path, monkeypatch, browse):
    monkeypatch.setitem(DEMOS, "emergence", functools.partial(DEMOS["emergence"], people=10))
    results = ef.Study.load(write_demo("emergence", tmp_path)).run(tmp_path, 1)
    assert results.failures.empty
    exponent = results.table("exponent", "tests").set_index("period")
    assert exponent.index[exponent["q"] < 0.05].tolist() == ["emergence"]
    assert exponent.loc["emergence", "estimate"] < 0
    paths = results.table("trajectories", "people").groupby("group")["trajectory"].agg(lambda own: own.mode()[0])
    assert paths.to_dict() == {"caffeine": "dd-N", "placebo": "dd-sd-N"}
    assert results.table("trajectories", "tests")["p"][0] < 0.01
    late = results.table("wpli_alpha", "clusters").query("stop == 95").iloc[0]
    assert late["p"] < 0.01 < late["estimate"]
    for name in ("wpli_groups", "band_power", "entropy", "autocorrelation", "suppressed", "avalanche_sizes"):
        assert set(results.table(name, "tests").query("q < 0.01")["period"]) <= {"emergence"}
    assert results.table("spectral_occupancy", "tests")["q"].min() < 0.01
    assert results.report.stat().st_size < 20e6
    page = browse(results.report)
    assert "T8" in page.inner_text("[id='cohort.kept']")
    assert page.evaluate("Bokeh.documents.length") > 0
