"""`python -m benchmarks.scale [CASE ...]`: CPU time and peak memory as recordings and cohorts grow. Not on Windows.

A case may be given its own sizes, as in `sleep=2,20`.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

LENGTH = """
[[steps]]
use = "BandPass"
low = 0.5
high = 45
[[steps]]
use = "Rereference"
[measures.coherence]
use = "Coherence"
"""
VIEWER = """
import sys
import eegframe as ef
ef.Recording.read(f"{sys.argv[1]}/night.edf").browse(f"{sys.argv[1]}/night.html")
"""
DETECTORS = """
import sys
import eegframe as ef
measures = [ef.Spindles(), ef.SlowOscillations(), ef.SpindleSOCoupling(), ef.Polarity(), ef.BurstSuppression()]
ef.compute(measures, ef.Recording.read(f"{sys.argv[1]}/night.edf"))
"""
CLEANED = '[[steps]]\nuse = "BandPass"\nlow = 0.5\n[epoching]\nlength = 30\nreject = [{ use = "MaxAmplitude" }]\n'
TINY = '[measures.hjorth]\nuse = "Hjorth"\n'


def write_length(folder, hours):
    """One simulated minute, repeated record by record, so that the writer never holds the night."""
    import eegframe as ef

    minute = ef.simulate.rest(60, 250, [f"EEG {index}" for index in range(64)]).recording.export(folder / "0.edf")
    content = minute.read_bytes()
    size, records, repeats = int(content[184:192]), int(content[236:244]), round(hours * 60)
    header = content[:192] + b" " * 44 + f"{records * repeats:<8}".encode() + content[244:size]
    with minute.open("wb") as file:
        file.write(header.replace(b"EDF Annotations ", b"SpO2            "))
        file.writelines([content[size:]] * repeats)
    write_study(folder, LENGTH, 1)


def write_cohort(folder, count):
    import eegframe as ef

    content = ef.simulate.rest(4, 100, ["C3", "C4"]).recording.export(folder / "0.edf").read_bytes()
    for index in range(int(count)):
        (folder / f"{index}.edf").write_bytes(content)
    write_study(folder, TINY, int(count))


def write_emergence(folder, hours):
    """The template's cleaning, without ICA, and all its measures. One person has no statistics."""
    import eegframe as ef
    from eegframe.studies.study_files import template_text

    ef.simulate.anesthesia(hours * 3600, 500).recording.export(folder / "0.edf")
    text = template_text("emergence").replace("# ica", "ica")
    write_study(folder, text[text.index("[[steps]]") : text.index("# --- Analyses")], 1)


def write_sleep(folder, people, hours=8):
    import eegframe as ef
    from eegframe.studies.study_files import template_text

    ef.simulate.sleep_crossover(folder, int(people), hours * 3600)
    classifier = 'use = "Classification"\n'
    text = template_text("sleep").replace(classifier, f"{classifier}folds = 3\n")  # no more folds than people
    (folder / "study.toml").write_text(text, encoding="utf-8")


def write_long_nights(folder, hours):
    write_sleep(folder, 3, hours)  # the fewest people that its analyses take


def write_quality(folder, count):
    """One filter and a cheap measure, so that the pages of quality control are most of the work."""
    import eegframe as ef

    content = ef.simulate.rest(600, 100).recording.export(folder / "0.edf").read_bytes()
    for index in range(int(count)):
        (folder / f"{index}.edf").write_bytes(content)
    write_study(folder, CLEANED + TINY, int(count))


def write_night(folder, hours):
    import eegframe as ef

    ef.simulate.night(hours * 3600).recording.export(folder / "night.edf")


def write_two_channels(folder, hours):
    import eegframe as ef

    ef.simulate.night(hours * 3600, 200, ["C3-M2", "C4-M1"]).recording.export(folder / "night.edf")


def write_study(folder, text, count):
    (folder / "people.csv").write_text("subject,file\n" + "".join(f"S{i},{i}.edf\n" for i in range(count)))
    (folder / "study.toml").write_text(f'[cohort]\ntable = "people.csv"\n{text}', encoding="utf-8")


class Case(NamedTuple):
    write: Callable[[Path, float], None]
    sizes: tuple[float, ...]
    title: str
    script: str | None = None  # what is run on the folder; by default its study


CASES = {
    "length": Case(write_length, (0.8, 8), "{:g} h, 64 channels: band-pass, average reference, coherence"),
    "emergence": Case(write_emergence, (3,), "{:g} h, 16 channels at 500 Hz: the emergence study's measures"),
    "cohort": Case(write_cohort, (1500, 15000), "{:,g} recordings of 4 s"),
    "sleep": Case(write_sleep, (4, 40), "the sleep template: {:g} people, two nights of 8 h each"),
    "nights": Case(write_long_nights, (8, 80), "the sleep template: 3 people, two nights of {:g} h each"),
    "detectors": Case(write_two_channels, (8, 80), "five detectors: {:g} h, 2 channels at 200 Hz", DETECTORS),
    "quality": Case(write_quality, (10, 100), "pages of quality control: {:g} recordings of 10 min"),
    "viewer": Case(write_night, (8, 80), "the viewer: {} h, 3 channels at 100 Hz", VIEWER),
}


def measured(*arguments):
    """CPU seconds and peak megabytes of a fresh Python on one thread."""
    environment = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)


def print_row(case, size):
    with tempfile.TemporaryDirectory() as folder:
        # Apart, because a child's peak starts at its parent's size.
        measured("-m", "benchmarks.scale", "--write", case, str(size), folder)
        if script := CASES[case].script:
            seconds, peak = measured("-c", script, folder)
        else:
            seconds, peak = measured("-m", "eegframe", "run", f"{folder}/study.toml", "--jobs", "1")
        pages = sum(page.stat().st_size for page in Path(folder).rglob("*.html")) / 1e6
    print(f"| {CASES[case].title.format(size)} | {seconds:.1f} | {peak:.0f} | {pages:.1f} |", flush=True)


def main(cases):
    print("| Work | CPU seconds | Peak MB | Pages MB |\n|---|--:|--:|--:|")
    for request in cases:
        case, _, sizes = request.partition("=")
        for size in map(float, sizes.split(",")) if sizes else CASES[case].sizes:
            print_row(case, size)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        CASES[sys.argv[2]].write(Path(sys.argv[4]), float(sys.argv[3]))
    else:
        main(sys.argv[1:] or CASES)
