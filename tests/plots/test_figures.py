import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import eegframe as ef
from eegframe.plots import heads
from eegframe.plots.figures import COLOURS, colour_scale, fixed_colours, panels
from eegframe.plots.labels import capital, with_unit, words
from eegframe.plots.people import curves, strip_plot
from eegframe.plots.screen import off_screen
from eegframe.recordings.channels.electrodes import standard_positions
from eegframe.studies.report.drawing import figure_name

CAP = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]


@pytest.fixture(scope="module")
def rec():
    return ef.Recording.from_array(np.random.default_rng(0).normal(0, 10, (len(CAP), 4000)), 200, CAP, "uV")


def people(**levels):
    table = pd.MultiIndex.from_product([range(4), *levels.values()], names=["subject", *levels]).to_frame(index=False)
    return table.assign(value=np.arange(len(table), dtype=float))


def test_labels_are_words_with_units(rec):
    ax = ef.Spectrum().compute(rec).plot().axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Frequency (Hz)", "Power density (µV²/Hz)")
    assert (words("tau", "Avalanche"), words("tau", "Kendall")) == ("avalanche size exponent", "tau")
    assert [capital(text) for text in ("wPLI", "log10 power", "power")] == ["wPLI", "log10 power", "Power"]
    assert figure_name(with_unit("Each state's power", "uV^2") + " by group. Dots.") == "each-state-power-by-group"


def test_a_single_plot_joins_pyplot_unless_it_is_off_screen(rec):
    result = ef.Spectrum().compute(rec)
    with off_screen():
        result.plot()
    assert not plt.get_fignums()
    assert result.plot() is plt.gcf()


def test_a_notebook_shows_a_plot_once():
    pytest.importorskip("matplotlib_inline")
    script = """
import matplotlib.pyplot as plt
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from eegframe.plots.figures import message
from eegframe.plots.screen import shown
from traitlets.config import Config
shell = InteractiveShell.instance(user_ns=globals(), config=Config(HistoryManager={"enabled": False}))
shell.enable_gui = lambda gui: None
shell.enable_matplotlib("inline")
counts = []
for cell in ("shown(message('a'))", "figure = shown(message('a'))"):
    with capture_output() as captured:
        shell.run_cell(cell)
    counts.append(sum("image/png" in output.data for output in captured.outputs))
print(counts, plt.get_fignums())
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.strip() == "[1, 1] []"


def test_plots_draw_in_the_axes_given_and_leave_the_rest_alone(rec):
    coherence, by_epoch = ef.Coherence().compute(rec), ef.BandPower().compute(rec, ef.Epoching(4), "epoch")
    chain = ef.MarkovModel.fit([["a", "b", "a", "b", "b"]], 1)
    for draw in (coherence.plot, by_epoch.plot, by_epoch.heatmap, chain.plot, ef.BandPower().compute(rec).plot):
        figure, (left, right) = plt.subplots(1, 2)
        assert draw(ax=right) is figure
        assert right.has_data()
        assert not (left.has_data() or figure.texts or figure.legends)
        assert min(ax.get_position().x0 for ax in figure.axes if ax is not left) > 0.5
        assert len(plt.get_fignums()) == 1
        plt.close(figure)
    with pytest.raises(ef.SettingsError, match="5 panel"):
        coherence.plot(ax=plt.subplots(2)[1])
    with pytest.raises(ef.SettingsError, match="Matplotlib axes"):
        coherence.plot(ax="left")


def test_filtered_away_frequencies_are_not_drawn(rec):
    spectrum = ef.Spectrum(bands={"all": (0.5, 90)})
    filtered = rec.apply(ef.BandPass(2, 70), ef.Notch([50]))
    freqs, power = spectrum.compute(filtered).plot(channel="C3").axes[0].lines[0].get_data()
    assert (freqs[0], freqs[-1]) == (2, 70)
    assert np.isnan(power[freqs == 50]).all()
    assert np.isfinite(power[abs(freqs - 50) > 4]).all()
    one_channel = spectrum.compute(rec.apply(ef.BandPass(2, 70, channels=["O1"])))
    assert one_channel.plot(channel="C3").axes[0].lines[0].get_xdata()[-1] > 89


def test_a_group_keeps_its_colour_and_place():
    table = people(group=["high", "placebo"], period=["rest", "task"])
    with fixed_colours([["placebo", "low", "high"]]):
        dots = strip_plot(table, "value", "value", "group", ["period"])
        lines = curves(table, "value", "value", "period", "group", "subject", [])
    placebo, high = dots.axes[0].lines
    assert (placebo.get_color(), high.get_color()) == (COLOURS[0], COLOURS[2])
    assert sorted(high.get_ydata()) == table.loc[table["group"] == "high", "value"].tolist()
    assert (placebo.get_xdata() < high.get_xdata()).all()
    assert lines.axes[0].lines[-1].get_color() == COLOURS[2]


def test_panels_share_a_scale_within_a_band():
    table = people(period=["rest", "task"], band=["alpha", "beta"], region=["front", "back"])
    table["value"] += 100 * (table["band"] == "beta")
    limits = [ax.get_ylim() for ax in strip_plot(table, "value", "value", None, ["period", "band", "region"]).axes]
    assert limits[0] == limits[1] != limits[2] == limits[3]
    assert limits[0][0] < 0 < 29 < limits[0][1] < 100


def test_no_panel_holds_one_dot():
    table = people(period=["rest", "task"], band=["alpha", "beta"]).query("band == 'alpha' or value == 1")
    assert [ax.get_title() for ax in strip_plot(table, "value", "value", None, ["period", "band"]).axes] == ["alpha"]


def test_a_map_has_each_value_at_its_electrode():
    positions, values = standard_positions(), np.arange(len(CAP), dtype=float) % 4
    _, (ax,) = panels(1)
    heads.topography(ax, values, CAP, positions, colour_scale(values))
    image = ax.images[0].get_array()
    columns, rows = np.round((heads.flattened(positions, CAP).T + 1) / 2 * (len(image) - 1)).astype(int)
    np.testing.assert_allclose(image[rows, columns], values, atol=0.25)


class Plotting(ef.Analysis):
    def run(self, results):
        _, result = next(results.results("spectrum"))
        result.plot()
        return ef.Findings(figures={"Made with pyplot.": plt.subplots()[0]})


def test_a_study_tests_only_what_the_filters_left_and_leaves_no_figure_open(tmp_path):
    rng, rows = np.random.default_rng(0), ["subject,group,file"]
    for person in range(8):
        hum = 30 * (person % 2) * np.sin(2 * np.pi * 31.5 * np.arange(2000) / 100)
        ef.Recording.from_array([rng.normal(0, 10, 2000) + hum], 100, ["Cz"], "uV").export(tmp_path / f"{person}.vhdr")
        rows.append(f"s{person},{'ab'[person % 2]},{person}.vhdr")
    (tmp_path / "people.csv").write_text("\n".join(rows))
    analyses = {"test": ef.Comparison(values=ef.Values("spectrum", log=True), along="freq"), "own": Plotting()}
    measures = {"spectrum": ef.Spectrum(bands={"all": (1, 40)})}
    study = ef.Study(
        ef.Cohort.from_table(tmp_path / "people.csv"), measures, steps=[ef.BandPass(1, 30)], analyses=analyses
    )
    results = study.run(tmp_path / "out", jobs=1)
    assert results.failures.empty
    assert results.table("test", "people")["freq"].max() == 30
    assert results.table("spectrum")["freq"].max() > 39
    assert "not filtered alike in everyone: 30.5 to" in results.report.read_text(encoding="utf-8")
    assert not plt.get_fignums()


def test_the_clearest_cells_are_drawn_first_and_the_rest_are_counted():
    figure = strip_plot(people(freq=np.arange(30.0)), "value", "value", None, ["freq"], None, {(29.0,): "q = 0.01"})
    names = [label.get_text() for label in figure.axes[0].get_xticklabels()]
    assert (len(names), names[0], names[-1]) == (24, "0 Hz", "29 Hz")
    assert "6 more not drawn" in figure.get_supxlabel()
