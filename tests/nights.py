"""The public sleep recordings, and the spindle score that their README defines."""

import functools

import numpy as np

import eegframe as ef

RATES = {1: 100, 3: 50, 5: 200, 7: 200}
NREM = ef.Epoching(include=["N2", "N3"])


@functools.cache
def dreams(data, number):
    folder, options = data / "sleep-dreams", {"units": "uV", "stage_codes": "dreams", "stage_length": 5}
    return ef.Recording.read(
        folder / f"excerpt{number}.txt", folder / f"Hypnogram_excerpt{number}.txt", sfreq=RATES[number], **options
    )


@functools.cache
def dynamo(data):
    folder = data / "sleep-dynamo"
    return ef.Recording.read(
        folder / "segment_data.csv", folder / "segment_stages.csv", sfreq=100, units="uV", stage_codes="dynamo"
    )


def spindle_counts(data, number, events):
    """True positives, detections and expert-marked spindles."""
    files = sorted((data / "sleep-dreams").glob(f"Visual_scoring*_excerpt{number}.txt"))
    truth = ef.Intervals(np.vstack([np.loadtxt(file, skiprows=1) for file in files]).cumsum(axis=1)).bounds
    scored = dreams(data, number).annotations.matching(["N2", "N3"]).intervals() & ef.Intervals(
        [(0, 990 if len(files) == 1 else 1800)]
    )
    truth, found = (
        x[scored.covers(x.mean(axis=1), x.mean(axis=1))]
        for x in (truth, events[["onset", "duration"]].to_numpy().cumsum(axis=1))
    )
    shared = np.minimum(truth[:, None, 1], found[:, 1]) - np.maximum(truth[:, None, 0], found[:, 0])
    overlap = shared / (np.diff(truth) + np.diff(found).T - shared)
    hits = 0
    while overlap.size and overlap.max() >= 0.2:
        row, column = np.unravel_index(overlap.argmax(), overlap.shape)
        overlap[row], overlap[:, column], hits = 0, 0, hits + 1
    return np.array([hits, len(found), len(truth)])


def spindle_f1(data, measure, epoching=NREM, numbers=RATES):
    hits, found, truth = sum(
        spindle_counts(data, n, measure.compute(dreams(data, n), epoching).events) for n in numbers
    )
    return 2 * hits / (found + truth)
