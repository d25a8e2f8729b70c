import html
import multiprocessing
import re
import threading

import attrs
import numpy as np
import pandas as pd
import pytest

import eegframe as ef
from eegframe.plots.figures import fixed_colours, group_colours, lay_out, panels, png
from eegframe.plots.forest import forest_plot
from eegframe.studies.report.blocks import Section
from eegframe.studies.report.drawing import Easel
from eegframe.studies.report.estimates import estimates
from eegframe.studies.report.folder import Folder
from eegframe.studies.report.summaries import MeasureSummary
from tests.signals import noise, recording

MARKUP = "<img src=x onerror=alert(1)> $^$"


def test_workers_draw_the_same_figures_in_the_same_order(tmp_path):
    def drawn(jobs):
        figures = {}
        for number in range(17):
            figures[str(number)], (ax,) = panels(1, 1, 1)
            ax.set(title=number, xticks=[], yticks=[])
        section = Section("a", "A", figures=figures)
        figures["12"].lock = threading.Lock()  # so that it cannot be sent
        with Easel(Folder(tmp_path), jobs) as easel:
            easel.draw(section)
        return section.drawn

    blocks = drawn(2)
    assert len({block["png"] for block in blocks}) == len(list(tmp_path.glob("figures/a/*.png"))) == 17
    assert blocks == drawn(1)


def test_an_interrupt_while_figures_are_collected_ends_the_workers_quietly(tmp_path, monkeypatch, caplog):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("eegframe.studies.report.drawing._DRAWN_HERE", 0)
    monkeypatch.setattr("eegframe.studies.report.drawing.write_whole", interrupt)
    section = Section("a", "A", figures={str(number): panels(1, 1, 1)[0] for number in range(8)})
    before = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt), Easel(Folder(tmp_path), 2) as easel:
        easel.draw(section)
    assert set(multiprocessing.active_children()) <= before
    assert not caplog.text


@attrs.frozen
class PeakToPeak(ef.ChannelMeasure):
    """Computes the range of the signal.

    Args:
        floor: The least range that is kept, in uV.

    References:
        Invented for this test (2001).
    """

    floor: float = 0.5
    outputs = {"spread": "uV"}

    def per_epoch(self, data, sfreq):
        return {"spread": np.ptp(data, axis=-1).clip(self.floor)}


@attrs.frozen
class LeaveAlone(ef.Step):
    def apply(self, recording):
        return attrs.evolve(recording, fitted={"staging": {"automatic": recording.subject == "S0", "agreement": None}})


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Six people and a damaged file. The drug triples the amplitude, and C4 is bad for half of each early period."""
    folder, members = tmp_path_factory.mktemp("report"), []
    for number in range(6):
        rec = recording(noise(2, 16, seed=number) * (1 + 2 * (number % 2)), channels=["C3", "C4"])
        file = rec.annotate([0], [4], "BAD_pop", "C4").export(folder / f"{number}.edf")
        members.append(ef.Member(f"S{number}", file, covariates={"group": ["placebo", MARKUP][number % 2]}))
    (folder / "bad.edf").write_text("no EDF" * 99)
    members.append(ef.Member("lost", folder / "bad.edf", covariates={"group": "placebo"}))
    doubtful = ef.Values("spread", where={"channel": ["C3", "Xx"]})
    analyses = {
        "side": ef.Comparison(values=doubtful, by=["period"], correction="none"),
        "main": ef.Comparison(values=ef.Values("spread"), by=["period"], primary=True, title=f"Spread {MARKUP}"),
    }
    study = ef.Study(
        ef.Cohort(members),
        {"spread": PeakToPeak()},
        epoching=ef.Epoching(2),
        steps=[LeaveAlone()],
        periods={"late": ef.Period(8), "early": ef.Period(0, 8)},
        analyses=analyses,
        title=MARKUP,
    )
    return study.run(folder / "out", 1)


def visible(page):
    return [section.get_attribute("id") for section in page.locator("main > section:visible").all()]


def test_the_first_screen(results, browse):
    page = browse(results.report)
    text = page.inner_text("main")
    assert f"7 recordings of 7 people, in parallel groups: placebo (n = 4) and {MARKUP} (n = 3)." in text
    assert "Periods: early, late." in text
    assert "assigned automatically, not by a scorer, in 1 of 7 recordings" in text
    assert "1 recording failed and gave no result: lost." in text
    assert "Nobody has the channel Xx" in page.text_content("dl")
    primary, exploratory = page.locator("img:visible").all()
    assert "of primary" in primary.get_attribute("alt")
    assert "of exploratory" in exploratory.get_attribute("alt")
    assert primary.bounding_box()["y"] + primary.bounding_box()["height"] < 700


@pytest.mark.parametrize("scripts", [True, False])
def test_the_menu_shows_one_section_and_print_shows_all(results, browse, scripts):
    page = browse(results.report, scripts)
    assert visible(page) == ["cohort.findings"]
    links = page.locator("nav a").all()
    for link in links[1:]:
        link.click()
        assert visible(page) == [link.get_attribute("href")[1:]]
    page.emulate_media(media="print")
    assert len(visible(page)) == len(links) == 8
    assert page.locator("[onerror]").count() == 0
    assert page.problems == []


def test_methods_are_prose(results):
    section = results.report.read_text(encoding="utf-8").partition('id="cohort.methods"')[2].partition("</section>")[0]
    text = html.unescape(section)
    for sentence in (
        f"eegframe {ef.__version__}",
        f"NumPy {np.__version__}",
        "Of the recordings, 1 could not be analysed.",
        "We applied the step “leave alone”, using our own code.",
        "early, from 0 s up to 8 s; late, from 8 s.",
        "We measured the range of the signal [1], using our own code (floor: 0.5 µV).",
        "<li>Invented for this test (2001).</li>",
        "P values were not adjusted for multiple tests",
        "Welch's t test",
    ):
        assert sentence in text
    assert not re.search(r"None|True|[{}]|[a-z]\(|\w_\w|PeakToPeak", text.replace(MARKUP, ""))


def test_data_kept_counts_what_one_channel_lost(results):
    kept = pd.read_csv(results.folder / "tables/cohort/kept.csv")
    np.testing.assert_allclose(kept["minutes_kept"], 14 / 60)
    np.testing.assert_allclose(kept["worst_percent_lost"], 25)
    assert pd.read_csv(results.folder / "tables/cohort/periods.csv")["period"].tolist() == ["early", "late"] * 6


def test_figures_are_named_for_what_they_show(results):
    names = {path.relative_to(results.folder / "figures").as_posix() for path in results.folder.glob("figures/*/*")}
    assert {"cohort/forest-plot-of-primary-analyses.png", "spread/spread-of-each-recording.png"} <= names


def test_the_forest_plot_draws_the_numbers_of_the_table(results):
    tests = results.table("main", "tests").sort_values(["q", "p"])
    figure = forest_plot(pd.DataFrame(estimates(tests, 0.05)))
    (ax,) = figure.axes
    intervals, marks = ax.collections
    np.testing.assert_allclose(marks.get_offsets()[:, 0], tests["effect_size"])
    ends = np.array(intervals.get_segments())[:, :, 0]
    np.testing.assert_allclose(ends[:, 0] / ends[:, 1], tests["ci_low"] / tests["ci_high"])
    best = tests.iloc[0]
    assert f"{best['estimate']:.3g} ({best['ci_low']:.3g} to {best['ci_high']:.3g})" in [
        t.get_text() for t in figure.texts
    ]


def test_a_forest_plot_takes_unbounded_and_absent_estimates():
    terms = pd.DataFrame(
        {"term": list("abc"), "hazard_ratio": [2, np.inf, 0], "ci_low": 0.0, "ci_high": np.inf, "p": 0.1}
    )
    rows = estimates(terms, 0.05) + estimates(pd.DataFrame({"p": [0.01, np.nan]}), 0.05)
    assert [(row["tests"], row["is_found"]) for row in rows] == [(3, False)] * 3 + [(1, True)]
    assert png(forest_plot(pd.DataFrame(rows)))


def test_a_group_keeps_its_colour():
    with fixed_colours([["placebo", "low", "high"], ["1", "2"]]):
        assert group_colours(["high", "placebo"]) == group_colours(["placebo", "low", "high"])[::-2]
        assert group_colours([2.0]) == group_colours(["2"]) != group_colours(["low"])
    assert group_colours(["high"]) == group_colours(["placebo"])


def test_the_quick_layout_is_matplotlibs():
    def made():
        figure, axes = panels(3, 2, 2)
        for power, ax in enumerate(axes):
            ax.set(ylim=(0, 300**power), title="title", xlabel="x" * power)
        figure.colorbar(axes[0].imshow([[0, 1e4]]), ax=axes, label="label")
        return figure

    quick, usual = made(), made()
    lay_out(quick)
    usual.get_layout_engine().execute(usual)
    np.testing.assert_allclose(*([ax.bbox.extents for ax in each.axes] for each in (quick, usual)), atol=1)


def test_the_cohort_mean_joins_caps_and_channel_orders():
    summary, expected = MeasureSummary(drawn=True), []
    for seed, channels in enumerate([["C3", "C4"], ["C3", "C4"], ["C4", "Cz", "C3"]]):
        result = ef.Correlation().compute(recording(noise(len(channels), 4, seed=seed), channels=channels))
        summary.add(result, str(seed), "")
        expected.append(result.matrix().loc["C3", "C4"])
    summary.figures(None, [])
    assert summary.mean.result().sel(ch1="C4", ch2="C3").item() == pytest.approx(np.mean(expected))
    assert pd.concat(summary.people)["_subject"].tolist() == ["0", "1", "2"]


def test_a_variable_named_like_one_of_our_tables_has_its_file_to_itself(tmp_path):
    @attrs.frozen
    class Reasons(ef.ChannelMeasure):
        outputs = {"reasons": ""}

        def per_epoch(self, data, sfreq):
            return {"reasons": np.full(data.shape[:2], 7.0)}

    file = recording(noise(2, 4) * [[1], [0]]).export(tmp_path / "a.edf")
    measures = {"own": Reasons()}
    ef.Study(ef.Cohort([ef.Member("a", file)]), measures, quality=False).run(tmp_path / "out", 1)
    values, reasons = (pd.read_csv(tmp_path / f"out/tables/own/{name}.csv") for name in ("reasons", "reasons-list"))
    np.testing.assert_array_equal(values["reasons"], [7, np.nan])
    assert len(reasons["reason"]) == 1
