import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import eegframe as ef
from tests.processes import complaints
from tests.signals import noise, recording

WAITS = """
import os, pathlib, time
import attrs, eegframe as ef

@attrs.frozen
class Waits(ef.Step):
    def apply(self, recording):
        while recording.subject == "S3" and pathlib.Path("hold").exists():
            pathlib.Path("held").touch()
            time.sleep(0.05)
        return recording
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    for seed in range(4):
        recording(noise(seconds=10, seed=seed)).export(tmp_path / f"{seed}.edf")
    (tmp_path / "people.csv").write_text("subject,file\n" + "".join(f"S{i},{i}.edf\n" for i in range(4)))
    (tmp_path / "waits.py").write_text(WAITS)
    text = '[cohort]\ntable = "people.csv"\n[[steps]]\nuse = "waits.py:Waits"\n[measures.h]\nuse = "Hjorth"\n'
    (tmp_path / "study.toml").write_text(text)
    monkeypatch.chdir(tmp_path)
    return ef.Study.load("study.toml")


def start(jobs):
    command = [sys.executable, "-m", "eegframe", "run", "study.toml", "--jobs", str(jobs)]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def tables(folder):
    return {path.name: path.read_bytes() for path in folder.glob("tables/*/*.csv")}


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_stopped_run_keeps_what_was_done(study, tmp_path, how):
    (tmp_path / "hold").touch()
    with start(2) as process:
        until(lambda: (tmp_path / "held").exists() and len(list(tmp_path.glob("out/results/*/*.sha256"))) == 3)
        process.send_signal(getattr(signal, how))
        errors = process.communicate(timeout=60)[1]  # ends only once the workers have gone too
    assert (process.returncode != 0, "Traceback" in errors) == (True, False)
    assert not (tmp_path / "out/report.html").exists()
    (tmp_path / "hold").unlink()
    results = study.run("out", 1)
    assert (results.reused, results.computed, len(results.failures)) == (3, 1, 0)


def test_two_runs_share_a_folder(study, tmp_path):
    with start(1) as first, start(1) as second:
        assert [(complaints(run.communicate()[1]), run.returncode) for run in (first, second)] == [([], 0)] * 2
    study.run("alone", 1)
    assert tables(tmp_path / "out") == tables(tmp_path / "alone") != {}
    assert not list(tmp_path.rglob("*.partial"))


def test_a_full_disk_leaves_the_last_outputs_whole(study, tmp_path, monkeypatch):
    before = study.run("out", 1).report.read_bytes(), tables(tmp_path / "out")
    recording(noise(seconds=10, seed=9)).export(tmp_path / "2.edf", overwrite=True)
    room = iter([True])  # enough to start

    def sync(descriptor):
        if not next(room, False):
            os.ftruncate(descriptor, 3)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def write_bytes(path, content):
        with path.open("wb", buffering=0) as file:
            file.write(content)
            sync(file.fileno())

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        patch.setattr(Path, "write_bytes", write_bytes)
        with pytest.raises(ef.FileError, match="No space left"):
            study.run("out", 1)
    assert ((tmp_path / "out/report.html").read_bytes(), tables(tmp_path / "out")) == before
    assert not list(tmp_path.rglob("*.partial"))
    assert study.run("out", 1).computed == 1


@pytest.mark.parametrize("pattern", ["results/??/*.nc", "results/??/*.sha256", "results/quality/*.json"])
def test_what_a_power_cut_damages_is_made_again(study, tmp_path, pattern):
    """These files are written without waiting for the disk, which can leave them empty or end them in zeros."""
    study.run("out", 1)
    before = tables(tmp_path / "out")
    emptied, zeroed, *_ = sorted((tmp_path / "out").glob(pattern))
    emptied.write_bytes(b"")
    zeroed.write_bytes(zeroed.read_bytes()[:40].ljust(zeroed.stat().st_size, b"\0"))
    assert study.run("out", 1).computed == 2
    assert tables(tmp_path / "out") == before
