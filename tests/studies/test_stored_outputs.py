"""A rerun makes again exactly those tables, analyses and figures that something has changed."""

import datetime
import importlib
import json
import sys
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import eegframe as ef
from eegframe.plots.figures import message
from eegframe.studies.report.storing.tables import packed, unpacked
from eegframe.studies.running.fingerprints import settings_digest
from tests.signals import noise, recording


@attrs.frozen
class Scaled(ef.Analysis):
    """It declares no sources."""

    source: str = "hjorth"
    factor: float = 1
    named_file: Path | None = None
    hidden_file: str = ""

    def run(self, results):
        table = results.table(self.source)
        for file in filter(None, (self.named_file, self.hidden_file)):
            table.iloc[:, -1] *= float(Path(file).read_text())
        table.iloc[:, -1] *= self.factor
        return ef.Findings({"scaled": table}, {"A note. More.": message("x")} if self.title else {})


@pytest.fixture
def run(tmp_path):
    file = recording(noise(1, 4)).export(tmp_path / "a.edf")

    def run(group="a", pdf=False, measure=None, **analyses):
        cohort = ef.Cohort([ef.Member("007", file, covariates={"group": group})])
        measures = {"hjorth": ef.Measurement(measure or ef.Hjorth(), tables=False)}
        return ef.Study(cohort, measures, analyses=analyses, quality=False).run(tmp_path / "out", 1, pdf=pdf)

    return run


def value(results, name):
    return results.table(name).iloc[0, -1]


def test_an_unchanged_rerun_loads_no_result_and_gives_the_same(run, monkeypatch):
    first = run(a=Scaled(title="A"))
    page = first.report.read_bytes()
    monkeypatch.delattr(ef.Result, "load")
    again = run(a=Scaled(title="A"))
    assert (again.analyses_reused, again.report.read_bytes()) == (["a"], page)
    pd.testing.assert_frame_equal(again.table("a"), first.table("a"), check_exact=True)


def test_a_change_redoes_its_analysis_and_those_that_read_it(run):
    first = run(a=Scaled(), b=Scaled(), c=Scaled("a"))
    second = run(a=Scaled(factor=2), b=Scaled(), c=Scaled("a"))
    assert (second.analyses_reused, value(second, "c")) == (["b"], 2 * value(first, "c"))
    assert run(a=Scaled(factor=2), b=Scaled(factor=3), c=Scaled("a")).analyses_reused == ["a", "c"]
    assert run("other group", a=Scaled(factor=2)).analyses_reused == []


def test_a_changed_measure_redoes_only_the_analyses_that_can_read_it(tmp_path):
    files = [recording(noise(1, 4, seed=seed)).export(tmp_path / f"{seed}.edf") for seed in range(4)]
    members = [ef.Member(str(n), file, covariates={"group": "ab"[n % 2]}) for n, file in enumerate(files)]
    analyses = {f"of_{name}": ef.Comparison(values=ef.Values(name)) for name in ("hjorth", "power")}

    def run(band):
        measures = {"hjorth": ef.Hjorth(), "power": ef.BandPower(bands={"band": band})}
        measures = {name: ef.Measurement(measure, tables=False) for name, measure in measures.items()}
        study = ef.Study(ef.Cohort(members), measures, analyses=analyses | {"own": Scaled()}, quality=False)
        return study.run(tmp_path / "out", 1)

    narrow, wide = run((8, 12)), run((8, 30))
    assert wide.analyses_reused == ["of_hjorth"]
    assert (wide.table("of_power", "people")["power"] > 2 * narrow.table("of_power", "people")["power"]).all()
    recording(noise(1, 4, seed=9)).export(files[0], overwrite=True)
    assert run((8, 30)).analyses_reused == []


def test_new_data_and_new_code_redo_an_analysis(run, tmp_path):
    def analysis(offset):
        class Shifted(ef.Analysis):
            def run(self, results):
                return ef.Findings({"x": pd.DataFrame({"x": [value(results, "hjorth") + offset]})})

        return Shifted()

    first = value(run(a=analysis(0)), "a")
    assert value(run(a=analysis(1)), "a") == first + 1
    recording(2 * noise(1, 4)).export(tmp_path / "a.edf", overwrite=True)
    assert value(run(a=analysis(1)), "a") == pytest.approx(4 * first + 1, rel=1e-3)


def test_a_file_that_an_analysis_reads_counts_whether_named_or_not(run, tmp_path):
    (file := tmp_path / "factor.txt").write_text("1")
    analyses = {"named": Scaled(named_file=file), "hidden": Scaled(hidden_file=str(file)), "later": Scaled("hidden")}
    first = value(run(**analyses), "named")
    assert run(**analyses).analyses_reused == ["named"]
    file.write_text("2")
    results = run(**analyses)
    assert [value(results, name) for name in analyses] == [2 * first] * 3


def computing(function):
    """An analysis whose one number is `function(results)`."""

    class Computed(ef.Analysis):
        def run(self, results):
            return ef.Findings({"x": pd.DataFrame({"x": [float(function(results))]})})

    return Computed()


def test_a_file_that_a_covariate_names_counts(run, tmp_path):
    analysis = computing(lambda results: results.cohort.members[0].covariates["group"].read_text())
    for score in (1, 2):
        (file := tmp_path / "score.txt").write_text(str(score))
        assert value(run(file, a=analysis), "a") == score


def test_a_search_for_files_is_made_again(run, tmp_path):
    analysis = computing(lambda _: len(list(tmp_path.glob("*.txt"))))
    assert value(run(a=analysis), "a") == 0
    (tmp_path / "new.txt").touch()
    assert value(run(a=analysis), "a") == 1


def test_what_is_made_again_with_other_numbers_redoes_its_readers(run):
    class Unseeded(ef.ChannelMeasure):
        outputs = {"draw": ef.Output()}

        def per_epoch(self, data, sfreq):
            return {"draw": np.random.default_rng().random(data.shape[:-1])}

    analyses = {"a": computing(lambda _: np.random.default_rng().random()), "b": Scaled("a"), "c": Scaled()}
    results = run(measure=Unseeded(), **analyses)
    for lost in (results.folder / "tables/a/x.csv", results.paths("hjorth")[0][1]):
        lost.unlink()
        results = run(measure=Unseeded(), **analyses)
        assert (value(results, "b"), value(results, "c")) == (value(results, "a"), value(results, "hjorth"))


NOTEBOOK = """
import functools, numpy as np, pandas as pd, eegframe as ef
from sklearn.linear_model import LinearRegression
{}
class Mine(ef.Analysis):
    def run(self, results):
        return used
"""


@pytest.mark.parametrize(
    "cell",
    [
        "used = pd.DataFrame(dict(age=[*range(50), NUMBER, *range(50)]))",
        "used = LinearRegression().fit([[0], [1]], [0, NUMBER])",
        "used = functools.cache(lambda: NUMBER)",
        "used = functools.partial(lambda x: x, NUMBER)",
        "class Limits: pass\nused = Limits(); used.most = NUMBER",
        "class used:\n    def __call__(self): return NUMBER",
        "class Base:\n    most = NUMBER\nclass used(Base): pass",
    ],
)
def test_whatever_a_notebooks_code_uses_is_in_its_digest(cell):
    def digest_with(number):
        names = {"__name__": "notebook"}
        exec(NOTEBOOK.format(cell.replace("NUMBER", number)), names)
        return settings_digest(names["Mine"]())

    assert digest_with("1") == digest_with("1") != digest_with("2")


def test_a_module_counts_as_it_is_on_disk_and_as_it_is_loaded(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (file := tmp_path / "lab_limits.py").write_text("MOST = 1\nclass Rule:\n    most = 1")
    late, early = {"__name__": "notebook"}, {"__name__": "notebook"}
    exec(NOTEBOOK.format("def used():\n    import lab_limits"), late)
    exec(NOTEBOOK.format("import lab_limits\ndef used():\n    return lab_limits.MOST"), early)
    module = sys.modules["lab_limits"]
    before = settings_digest(late["Mine"]()), settings_digest(module.Rule())
    file.write_text("MOST = 22\nclass Rule:\n    most = 22")
    assert settings_digest(late["Mine"]()) != before[0]
    not_reloaded = settings_digest(early["Mine"]())
    importlib.reload(module)
    assert settings_digest(early["Mine"]()) != not_reloaded
    assert settings_digest(module.Rule()) != before[1]


@pytest.mark.parametrize("name", ["tables/a/scaled.csv", "figures/a/a-note.png", "results/outputs/a.part"])
def test_a_damaged_file_is_made_again(run, name):
    file = run(a=Scaled(title="A")).folder / name
    content = file.read_bytes()
    file.write_bytes(content.replace(b"007", b"008") if b"007" in content else b"")
    assert (run(a=Scaled(title="A")).analyses_reused, file.read_bytes()) == ([], content)


def test_pdfs_come_on_request_and_stay_while_they_are_true(run):
    document = run(a=Scaled(title="A")).folder / "figures/a/a-note.pdf"
    assert not document.exists()
    run(pdf=True, a=Scaled(title="A"))
    run(a=Scaled(title="A"))
    assert document.read_bytes().startswith(b"%PDF")
    run(a=Scaled(title="A", factor=2))
    assert not document.exists()


def test_tables_come_back_exactly_or_are_not_stored():
    table = pd.DataFrame(
        {
            "number": [0.1 + 0.2, np.nan, -np.inf],
            "text": ["007", None, "NA"],
            "count": pd.array([1, None, 2**60 + 1], "Int64"),
            "period": pd.Categorical(["b", "a", None], ["b", "a"], ordered=True),
            3: [True, False, True],
        },
        pd.Index([5, 3, 9], name="row"),
    )
    table.attrs = {"measure": "power", "bands": {1: (8, 12.5)}}
    for each in (table, table.iloc[:0].reset_index(drop=True)):
        again = unpacked(json.loads(json.dumps(packed({"t": each}))))["t"]
        pd.testing.assert_frame_equal(again, each, check_exact=True)
        assert again.attrs == each.attrs
    for odd in ([datetime.date.min], [("C3", "C4")]):
        assert packed({"t": pd.DataFrame({"x": odd})}) is None
