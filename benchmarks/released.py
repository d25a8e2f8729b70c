"""`python -m benchmarks.released [CASE ...]`: whole studies beside the first release, which is taken from git.

Each figure is the CPU time of a fresh `eegframe run --jobs 1` on one thread, with start-up, tables and the report.
Both sides run the same study file on the same simulated recordings. Not on Windows.
"""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import edfio
import numpy as np

import eegframe as ef
from benchmarks.timing import ONE_THREAD, timed

COMMIT = "8896fe4"
TODAY = Path(__file__).parents[1]
RELEASED = TODAY / "build" / COMMIT  # kept, and with it the loops that it has compiled
SHORT_STUDY = '[cohort]\ntable = "people.csv"\n[measures.hjorth]\nuse = "Hjorth"\n'


def unpack_release():
    if not RELEASED.exists():
        archive = subprocess.run(["git", "archive", COMMIT, "eegframe"], cwd=TODAY, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(RELEASED, filter="data")


def python(tree, folder, *arguments):
    """Runs in `folder`, so that the only eegframe on the path is that of `tree`."""
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(tree)}
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True)


def write_emergence(folder):
    python(RELEASED, folder, "-c", "import eegframe as ef; ef.simulate.anesthesia_cohort('.', people=6, duration=720)")
    shutil.copy(RELEASED / "eegframe" / "studies" / "templates" / "emergence.toml", folder / "study.toml")


def write_short(folder, count=1500):
    """The recordings are cut from one long signal, so that nothing can gain from equal samples."""
    whole = ef.simulate.rest(4 * count, 100, ["C3", "C4"]).recording
    for index, samples in enumerate(np.split(whole.data(), count, axis=1)):
        rows = zip(whole.channels, samples, strict=True)
        signals = [edfio.EdfSignal(row, 100, label=name, physical_dimension="uV") for name, row in rows]
        edfio.Edf(signals, annotations=()).write(folder / f"{index}.edf")  # EDF+, as `export` writes
    (folder / "people.csv").write_text("subject,file\n" + "".join(f"S{i},{i}.edf\n" for i in range(count)))
    (folder / "study.toml").write_text(SHORT_STUDY)


def run_seconds(tree, folder, out):
    return timed(lambda: python(tree, folder, "-m", "eegframe", "run", "study.toml", "--jobs", "1", "--out", out))[0]


def first_run_seconds(tree, folder, out):
    """From an empty output folder. A run that had to compile loops is repeated."""
    compileall.compile_dir(tree / "eegframe", quiet=1)
    compiled_before = _compiled_loops(tree)
    seconds = run_seconds(tree, folder, out)
    if _compiled_loops(tree) == compiled_before:
        return seconds
    shutil.rmtree(folder / out)
    return run_seconds(tree, folder, out)


def _compiled_loops(tree):
    return {path: path.stat().st_mtime for path in (tree / "eegframe").rglob("*.nbc")}


CASES = {
    "emergence": (write_emergence, "the release's emergence template, 6 people of 12 min"),
    "short": (write_short, "1,500 recordings of 4 s"),
}


def main(cases):
    unpack_release()
    print("| Study | Release s | Today s | Ratio | Rerun s | First run over rerun |\n|---|--:|--:|--:|--:|--:|")
    for case in cases:
        write, title = CASES[case]
        with tempfile.TemporaryDirectory() as name:
            write(folder := Path(name))
            released, today = first_run_seconds(RELEASED, folder, "old"), first_run_seconds(TODAY, folder, "new")
            rerun = run_seconds(TODAY, folder, "new")
        figures = (released, today, released / today, rerun, today / rerun)
        print(f"| {title} |", " | ".join(f"{figure:.1f}" for figure in figures), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or CASES)
