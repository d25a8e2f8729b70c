"""Luna's cross-signal commands. Both sides read the same EDF file."""

import numpy as np
from mne_connectivity import phase_slope_index

import eegframe as ef
from benchmarks import spectral
from benchmarks.luna import run_luna
from benchmarks.timing import Race, workload


def against_luna(name, path, script, strata, column, measure, variable, by="period", tolerance=1e-4):
    names = ",".join(ef.Recording.read(path).channels)

    def disagreement(theirs, ours):
        theirs = theirs[theirs["CH1"] < theirs["CH2"]]
        order = [key for key in ("E", "CH1", "CH2", "F1") if key in theirs]
        values = theirs.astype({key: float for key in order if key in ("E", "F1")}).sort_values(order)[column]
        return abs(values.to_numpy(float) - ours[variable].values.ravel()).max()

    return Race(
        name,
        "Luna",
        lambda: run_luna(path, f"EPOCH len=30 & {script} sig={names}")(script.split()[0], strata),
        lambda: measure.compute(ef.Recording.read(path), None if by == "period" else ef.Epoching(30), by),
        disagreement if column else None,
        tolerance,
    )


def races(folder):
    small, large = (workload(count).export(folder / f"{count}.edf", overwrite=True) for count in (8, 64))
    wpli, script = ef.WaveletWPLI(freqs=[2, 6, 10, 15, 20], surrogates=200), "CC fc=2,6,10,15,20 xch nreps=200"
    yield against_luna("wavelet wPLI, 8 channels, 200 surrogates", small, script, "CH1_CH2_F1_F2", "wPLI", wpli, "wpli")
    mi = ef.MutualInformation(surrogates=200)  # Luna bins into two classes, so its values are no reference
    yield against_luna(
        "mutual information, 8 channels, 200 surrogates", small, "MI permute=200", "CH1_CH2", None, mi, "mi"
    )
    yield against_luna(
        "correlation by epoch, 64 channels", large, "CORREL epoch", "CH1_CH2_E", "R", ef.Correlation(), "r", "epoch"
    )
    psi = ef.PhaseSlopeIndex(bands={"alpha": (7.5, 11.5)})  # what Luna evaluates for 8 to 12 Hz
    yield against_luna("PSI, 64 channels", large, "PSI f-lwr=8 f-upr=12", "CH1_CH2_F", "PSI", psi, "psi")
    yield psi_against_mne(ef.Recording.read(large))


def psi_against_mne(recording):
    raw, (first, second) = recording.to_mne(), np.triu_indices(len(recording.channels), 1)
    keywords = {"indices": (first, second), "mode": "fourier", "fmin": 7.75, "fmax": 12.25, "verbose": "error"}
    return Race(
        "PSI, 64 channels",
        "mne-connectivity",
        lambda: phase_slope_index(spectral.segments(raw), **keywords).get_data().ravel(),
        lambda: ef.PhaseSlopeIndex(bands={"alpha": (8, 12)}).compute(recording)["psi_raw"].values.ravel(),
        lambda theirs, ours: abs(theirs - ours).max(),
        0.1,  # the peer also uses the segments that straddle two blocks, and gives no error estimate
    )
