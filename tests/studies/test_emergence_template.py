import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import eegframe as ef
from benchmarks import nuisances
from eegframe.studies.demos import DEMOS, write_demo
from eegframe.studies.study_files import build_study


@pytest.fixture
def demo(tmp_path, monkeypatch):
    def run(**cohort):
        monkeypatch.setitem(DEMOS, "emergence", functools.partial(DEMOS["emergence"], **cohort))
        results = ef.Study.load(write_demo("emergence", tmp_path)).run(tmp_path, jobs=1)
        assert results.failures["error"].tolist() == []
        return results

    return run


def planted_emergence(results):
    """Each person's planted visits that begin within emergence."""
    visits = pd.read_csv(results.folder / "planted_states.csv")
    return visits[visits["state"].isin(["sdSWA", "NSWA"])]


def switch_counts(results):
    """How many switches were planted in emergence, how many of those were counted within 25 s, and how many more."""
    windows = results.table("spectral_states", "windows").query("period == 'emergence'").dropna(subset="state")
    planted, found, counted = planted_emergence(results), 0, 0
    for subject, own in windows.groupby("subject"):
        states = own["state"].to_numpy()
        times = own["onset"].to_numpy()[1:][states[1:] != states[:-1]] + 10
        found += sum((abs(times - onset) <= 25).any() for onset in planted.loc[planted["subject"] == subject, "onset"])
        counted += len(times)
    return len(planted), found, counted - found


def right_trajectories(results):
    visits = planted_emergence(results).groupby("subject").size()
    found = results.table("trajectory").set_index("subject")["trajectory"]
    return (found == visits.map({1: "dd-N", 2: "dd-sd-N"})).mean()


def test_the_demo_recovers_what_was_planted_and_its_report_opens(demo, browse):
    results = demo(people=4)
    assert list(results.analysis_skips) == ["regression"]  # three predictors need more people
    planted, found, _ = switch_counts(results)
    assert found == planted
    assert right_trajectories(results) >= 0.75  # a state of under a minute is passed over
    assert results.table("quality_control")["ica_removed"].str.contains("eye").all()

    visits = pd.read_csv(results.folder / "planted_states.csv")
    extubation = visits.groupby("subject")["onset"].max()
    minutes = results.table("extubation", "people").set_index("subject")["minutes"]
    np.testing.assert_allclose(minutes, (extubation - 0.44 * 600) / 60, atol=0.01)
    assert next(iter(results.analysis_tables)) == "extubation"

    for _, power in results.results("power"):  # 36 s of the 144 s of maintenance are burst suppression
        assert 0.2 < power.coverage.set_index("period")["rejected"]["maintenance"] < 0.45
    page = browse(results.report)
    assert "T8" in page.inner_text("[id='cohort.kept']")
    page.click("nav >> text=Quality control per person")
    page.wait_for_function("() => Bokeh.documents.length && Bokeh.documents.every(d => d.is_idle)")
    assert page.problems == []


@pytest.mark.parametrize("strip", [["Fp1"], ["Fp1", "Fp2"], ["Fp1", "Fp2", "F5", "F6"]], ids=len)
def test_the_template_fits_a_forehead_strip(strip, tmp_path, monkeypatch):
    monkeypatch.setattr("eegframe.studies.report.drawing.images", lambda figure, kinds: [b""])
    members = []
    for number in range(4):
        recording = ef.simulate.anesthesia(400, 100, seed=number).recording.pick(strip)
        no_recovery = recording.annotations[recording.annotations.label != "7"]
        recording = ef.Recording.from_array(recording.data(), 100, strip, "uV")
        file = recording.annotate(no_recovery.onset, 0, no_recovery.label).export(tmp_path / f"{number}.vhdr")
        members.append(ef.Member(f"S{number}", file, covariates={"group": "ab"[number % 2]}))
    measures = {name: {"tables": False} for name in ("suppression", "slow_waves", "spectrum", "power", "acf", "ple")}
    measures |= {name: {"tables": False} for name in ("aperiodic", "lempel_ziv")}
    study = build_study({"template": "emergence", "measures": measures}, tmp_path, "strip", ef.Cohort(members))
    results = study.run(tmp_path / "out", jobs=1)

    assert results.failures["error"].tolist() == []
    skipped = {name for name in study.measures if results.why_skipped(name)}
    assert skipped == {
        "avalanches",
        *{1: ["wpli", "wpli_course", "ple"], 2: ["wpli", "wpli_course"], 4: []}[len(strip)],
    }
    assert {"avalanche_sizes", "criticality", "wpli_alpha"} <= set(results.analysis_skips)
    assert {"spectrograms", "band_power", "exponent", "trajectories", "spectral_dwell", "acf_map"} <= set(
        results.analysis_tables
    )
    assert ("connectivity_states" in results.analysis_tables) == (len(strip) == 4)


def test_nuisances_give_no_finding_without_a_caution(tmp_path):
    """Nuisances are combined here to save time; `make nuisances` takes them one by one, in larger cohorts."""
    arms = {
        "design": nuisances.Arm(stretch=2, spoiled=0.15, sfreq=250, channels=nuisances.CHANNELS[::-1], size=0.75),
        "hardware": nuisances.Arm(noise=3, channels=nuisances.CHANNELS[:-1], size=0.5),
    }
    design, hardware = nuisances.run_round(tmp_path, arms, people=4, seed=0)
    silent = design[design["cautions"] == ""]
    corrected = {"spectra", "band_power", "suppressed", "wpli_model", "wpli_groups", "wpli_alpha", "autocorrelation"}
    assert set(silent["analysis"]) >= corrected  # these must not hide behind a caution
    assert (silent["p"] < 0.05).sum() <= stats.binom.ppf(0.95, len(silent), 0.05), silent
    assert "length of signal" in design.set_index("analysis")["cautions"]["spectral_dwell"]
    assert not design["cautions"].str.contains("sensor noise|their channels").any()
    assert hardware["cautions"].str.contains("sensor noise.*O1 in").all(), hardware


@pytest.mark.full_size
def test_planted_effects_are_found(demo):
    results = demo()
    assert results.analysis_skips == {}
    planted, found, extra = switch_counts(results)
    exponent = results.table("exponent", "tests").set_index("period")
    print(f"SWITCHES {found} of {planted}, and {extra} more; trajectories {right_trajectories(results):.0%}")
    print(exponent[["estimate", "effect_size", "p", "q"]])
    assert found >= 0.9 * planted
    assert extra <= 0.25 * planted
    assert right_trajectories(results) >= 0.8
    assert exponent["p"].idxmin() == "emergence"
    assert -2.5 < exponent.loc["emergence", "effect_size"] < -0.5
    assert results.table("extubation", "terms")["hazard_ratio"].iloc[0] > 1
    assert sum(path.stat().st_size for path in results.folder.rglob("*")) < 100e6
