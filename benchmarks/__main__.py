"""`python -m benchmarks [GROUP ...]` prints one Markdown table. Both sides get one thread."""

import importlib
import os
import sys
import tempfile
import warnings
from pathlib import Path

GROUPS = ("spectral", "cross_signal", "sleep")


def main():
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"))
    warnings.simplefilter("ignore")  # the peers' advice about these workloads
    from benchmarks.timing import run

    print("| Workload | Peer | Peer (s) | eegframe (s) | Ratio | Largest difference |\n|---|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for group in sys.argv[1:] or GROUPS:
            for race in importlib.import_module(f"benchmarks.{group}").races(Path(folder)):
                theirs, ours, difference = run(race)
                agreement = "not comparable" if difference is None else f"{difference:.0e}"
                print(
                    f"| {race.name} | {race.peer} | {theirs:.2f} | {ours:.3f} | {theirs / ours:.1f} | {agreement} |",
                    flush=True,
                )


main()
