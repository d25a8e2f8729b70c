"""`python -m benchmarks.scale [CASE ...]`: time and peak memory as recordings and cohorts grow. Not on Windows."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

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
    return LENGTH, 1


def write_cohort(folder, count):
    import eegframe as ef

    content = ef.simulate.rest(4, 100, ["C3", "C4"]).recording.export(folder / "0.edf").read_bytes()
    for index in range(int(count)):
        (folder / f"{index}.edf").write_bytes(content)
    return TINY, int(count)


def write_emergence(folder, hours):
    """The template's cleaning, without ICA, and all its measures. One person has no statistics."""
    import eegframe as ef
    from eegframe.studies.study_files import template_text

    ef.simulate.anesthesia(hours * 3600, 500).recording.export(folder / "0.edf")
    text = template_text("emergence").replace("# ica", "ica")
    return text[text.index("[[steps]]") : text.index("# --- Analyses")], 1


CASES = {
    "length": (write_length, (0.8, 8), "{:g} h, 64 channels: band-pass, average reference, coherence"),
    "emergence": (write_emergence, (3,), "{:g} h, 16 channels at 500 Hz: the emergence study's measures"),
    "cohort": (write_cohort, (1500, 15000), "{:,} recordings of 4 s"),
}


def write(case, size, folder):
    text, count = CASES[case][0](folder, size)
    (folder / "people.csv").write_text("subject,file\n" + "".join(f"S{i},{i}.edf\n" for i in range(count)))
    (folder / "study.toml").write_text(f'[cohort]\ntable = "people.csv"\n{text}')


def measured(*arguments):
    """Seconds and the peak megabytes of the largest process, for a fresh Python."""
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)


def main(cases):
    print("| `eegframe run` on | Seconds | Peak MB | Report MB |\n|---|--:|--:|--:|")
    for case in cases:
        for size in CASES[case][1]:
            with tempfile.TemporaryDirectory() as folder:
                # Apart, because a child's peak starts at its parent's size.
                measured("-m", "benchmarks.scale", "--write", case, str(size), folder)
                seconds, peak = measured("-m", "eegframe", "run", f"{folder}/study.toml")
                report = Path(folder, "out", "report.html").stat().st_size / 1e6
                print(f"| {CASES[case][2].format(size)} | {seconds:.0f} | {peak:.0f} | {report:.1f} |", flush=True)


if sys.argv[1:2] == ["--write"]:
    write(sys.argv[2], float(sys.argv[3]), Path(sys.argv[4]))
else:
    main(sys.argv[1:] or CASES)
