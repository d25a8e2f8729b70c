import re
import sys
import types
from pathlib import Path

import pytest

import eegframe as ef

ROOT = Path(__file__).parents[1]


def pages_with(language):
    texts = {
        path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    }
    blocks = {path: re.findall(rf"(?ms)^```{language}\n(.*?)^```", text) for path, text in texts.items()}
    return [pytest.param(found, id=path.stem) for path, found in blocks.items() if found]


@pytest.mark.parametrize("blocks", pages_with("python"))
def test_python_examples_run(blocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "manual", page := types.ModuleType("manual"))
    for block in blocks:
        exec(block, vars(page))
    assert not any(len(path.read_text().splitlines()) > 1 for path in tmp_path.rglob("failures.csv"))


@pytest.mark.parametrize("blocks", pages_with("toml"))
def test_study_files_work(blocks, tmp_path):
    table = ef.simulate.resting_cohort(tmp_path, duration=60)
    table.write_text(table.read_text().replace("control", "placebo"))
    for block in blocks:
        (tmp_path / "study.toml").write_text(block)
        study = ef.Study.load(tmp_path / "study.toml")
        assert len(study.cohort) == 8
        if not block.startswith("template"):  # templates are run in their own tests
            assert study.run(tmp_path / "out", 1).failures.empty
