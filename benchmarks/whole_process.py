"""From a fresh Python to a result: coherence of a 3-minute file of the public eegmat data, and a first compiling."""

import compileall
import io
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import eegframe as ef
from benchmarks.timing import Race

DATA = Path(__file__).parents[2] / "shared" / "data"  # where the tests look too

OURS = """
import sys
import eegframe as ef

recording = ef.Recording.read(sys.argv[1])
result = ef.Coherence(bands={"alpha": (8, 12)}, spectrum=True, window="hann_symmetric").compute(recording)
print(*result.table("coh")["coh"], sep="\\n")
"""
THEIRS = """
import sys
import mne
import numpy as np
import pandas as pd
from mne_connectivity import spectral_connectivity_epochs

mne.set_log_level("error")
raw = mne.io.read_raw_edf(sys.argv[1], exclude=["EEG A2-A1", "ECG ECG"], preload=True)
segments = mne.make_fixed_length_epochs(raw, 2, overlap=1)
found = spectral_connectivity_epochs(segments, method="coh", mode="fourier", fmin=8, fmax=11.5)
first, second = np.triu_indices(len(raw.ch_names), 1)
table = pd.DataFrame(found.get_data("dense")[second, first] ** 2, columns=found.freqs).stack()
print(*table, sep="\\n")
"""
# Of the spectral measures, this has the most to compile. The recording is long enough for the compiled transform.
FIRST_USE = """
import numpy as np
import eegframe as ef

noise = np.random.default_rng(0).normal(0, 20, (19, 150_000))
recording = ef.Recording.from_array(noise, 250, [f"E{number}" for number in range(19)], "uV")
print(*ef.WPLI().compute(recording)["wpli_corrected"].values.ravel(), sep="\\n")
"""


def printed(script, *arguments, **environment):
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=os.environ | environment)
    return np.loadtxt(io.StringIO(done.stdout))


def coherence(path):
    return Race(
        "whole process: read an eegmat file, coherence, table",
        "MNE and mne-connectivity",
        lambda: printed(THEIRS, path),
        lambda: printed(OURS, path),
        lambda theirs, ours: abs(theirs - ours).max(),
        1e-5,
        lambda: subprocess.run([sys.executable, "-c", "import pandas, xarray"], check=True),
    )


def first_use(folder):
    printed(FIRST_USE, NUMBA_CACHE_DIR=str(folder / "compiled"))
    return Race(
        "whole process: the first wPLI with surrogates, compiling",
        "itself, once compiled",
        lambda: printed(FIRST_USE, NUMBA_CACHE_DIR=str(folder / "compiled")),
        lambda: printed(FIRST_USE, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder)),
        lambda theirs, ours: abs(theirs - ours).max(),
        0,
        lambda: subprocess.run([sys.executable, "-c", "import pandas, xarray, numba, scipy.linalg"], check=True),
    )


def races(folder):
    compileall.compile_dir(Path(ef.__file__).parent, quiet=1)  # as installing does, and did for the peer
    path = DATA / "rest-eegmat" / "Subject00_1.edf"
    if path.exists():
        yield coherence(path)
    else:
        print(f"Coherence of a file is left out: {path} is missing.", file=sys.stderr)
    yield first_use(folder)
