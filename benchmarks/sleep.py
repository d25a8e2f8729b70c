"""A simulated night of 8 h at 200 Hz, read from its EDF file by both sides."""

import mne
import yasa
from scipy import fft

import eegframe as ef
from benchmarks.luna import run_luna
from benchmarks.timing import Race
from eegframe.studies.polarity import polarity_study

EEG, EOG = "C3_M2,C4_M1", "LOC_M2,ROC_M1"
FRAME = 4096  # samples
VIGNETTE = f"""EPOCH len=30 require=10 & MASK all & MASK unmask-if=N2,N3 & RE & EPOCH len=30 require=10
& uV sig={EEG},{EOG} & RESAMPLE sig={EEG} sr=100 & ARTIFACTS sig={EEG} & CHEP-MASK sig={EEG},{EOG} ep-th=3,3,3
& CHEP epochs sig={EEG},{EOG} & RE & EPOCH len=30 require=10 & POL sig={EEG} flim=15
& SPINDLES sig={EEG} fc=15 so q=0.3 f-lwr=0.3 f-upr=4 uV-neg=-40 uV-p2p=75 t-neg-lwr=0.3 t-neg-upr=1.5 t-pos-lwr=0
t-pos-upr=1 & CORREL sig={EEG},{EOG} sr=100 epoch""".replace("\n", " ")


def audit(study):
    """The template's reading, cleaning and measures for one night. Luna's script draws no report either."""
    recording = ef.Recording.read(study.cohort.members[0].file).apply(*study.steps)
    return ef.compute([item.measure for item in study.measurements.values()], recording, study.epoching)


def with_yasa(path):
    raw = mne.io.read_raw_edf(path, include=["C3-M2", "C4-M1"], preload=True, verbose="error")
    return yasa.spindles_detect(raw, verbose="error"), yasa.sw_detect(raw, coupling=True, verbose="error")


def read_and_transform(path, channels):
    """The floor: opening the file, reading these channels, and one plain FFT of each in frames."""
    recording = ef.Recording.read(path)
    for _, _, data in recording.blocks(recording.find(channels)):
        for samples in data:
            fft.rfft(samples[: len(samples) // FRAME * FRAME].reshape(-1, FRAME))


def missed(theirs, ours):
    """The two detectors differ, so agreement is the share of YASA's spindles that ours lacks."""
    found = ef.Intervals(ours[["onset", "duration"]].to_numpy().cumsum(axis=1))
    return 1 - found.overlaps(theirs["Start"], theirs["End"]).mean()


def races(folder):
    night = ef.simulate.sleep(8 * 3600, 200, ["C3-M2", "C4-M1", "LOC-M2", "ROC-M1"], spindle_freq=14.5)
    path = night.recording.export(folder / "night.edf", overwrite=True)
    (stages := folder / "stages.annot").write_text("N2\t0\t28800\n")
    study = polarity_study([path], [], "number", {}, everything=False, copies=False)
    yield Race(
        "polarity audit, 2 EEG + 2 EOG",
        "Luna",
        lambda: run_luna(path, VIGNETTE, stages)("SPINDLES", "CH_F")["COUPL_ALL_ANGLE"].to_numpy(),
        lambda: audit(study)[2]["phase"].values[0],
        lambda theirs, ours: abs(theirs - ours).max(),
        5,  # degrees
        floor=lambda: read_and_transform(path, None),
    )
    measures = [ef.Spindles(), ef.SlowOscillations(), ef.SpindleSOCoupling()]
    yield Race(
        "spindles, slow oscillations and coupling, 2 channels",
        "YASA",
        lambda: with_yasa(path)[0].summary(),
        lambda: ef.compute(measures, ef.Recording.read(path))[0].events,
        missed,
        0.1,
        floor=lambda: read_and_transform(path, ["C3-M2", "C4-M1"]),
    )
