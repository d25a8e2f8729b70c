"""Time in the form that a page draws: the recording is cut into a fixed number of bins, however long it is."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from eegframe.measures.engine.selection import Selection
from eegframe.recordings.epoching.epochs import Epochs
from eegframe.recordings.recording import Recording
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.recordings.timeline.stages import STAGES

BINS = 480
KEPT = "kept"
FLAT = "flat or missing signal"
_NO_TIME = Intervals()


def _run_lengths(levels: np.ndarray) -> list[tuple[int, int, int]]:
    """The first bin, the number of bins and the level of each run of equal levels above 0."""
    changes = np.flatnonzero(levels[1:] != levels[:-1]) + 1
    edges, listed = [0, *changes.tolist(), len(levels)], levels.tolist()
    return [(first, past - first, listed[first]) for first, past in itertools.pairwise(edges) if listed[first]]


def binned(time: Intervals, duration: float) -> list[tuple[int, int, int]]:
    """Runs of the percentage of each bin that lies in `time`. It is rounded up, so that no loss vanishes."""
    if not time:
        return []
    edges = np.linspace(0, duration, BINS + 1)
    percent = 100 * time.time_within(edges[:-1], edges[1:]) / (duration / BINS)
    return _run_lengths(np.ceil(percent.round(4)).astype(int))


def tally(onsets: np.ndarray, duration: float) -> dict[str, Any]:
    """How many moments there are, and runs of their number in each bin."""
    if not len(onsets):
        return {"count": 0, "runs": []}
    counts, _ = np.histogram(onsets, BINS, (0, duration))
    return {"count": len(onsets), "runs": _run_lengths(counts)}


def hypnogram(recording: Recording) -> list[dict[str, Any]]:
    """The time of each sleep stage, or nothing if the recording has no stages."""
    stages = recording.annotations.stages
    if set(stages.labels).isdisjoint(STAGES):
        return []
    times = {stage: stages[stages.label == stage].intervals() for stage in STAGES}
    return [{"stage": stage, "runs": binned(time, recording.duration)} for stage, time in times.items()]


def kept_time(selection: Selection, coverage: list[dict[str, Any]]) -> dict[str, Any]:
    """What one measure kept and lost, by channel and by period. Time that epochs or periods share counts once."""
    epochs, lost = selection.epochs, selection.lost_time()
    selected = epochs.selected(selection.channels)
    lanes: dict[object, dict[str, Any]] = {}  # most channels fare alike, and are worked out together
    for column, channel in enumerate(selection.channels):
        reasons = np.where(epochs.kept, epochs.channel_reasons.get(channel.name, ""), epochs.reason)
        flat = lost.get(channel.name, _NO_TIME)
        fate = (tuple(reasons), flat)
        if fate not in lanes:
            lanes[fate] = _lane(_states(epochs, reasons, selected[:, column], flat), epochs.recording.duration)
        lanes[fate]["channels"].append(channel.name)
    kept = sum(lane["kept_seconds"] * len(lane["channels"]) for lane in lanes.values())
    offered = sum(lane["selected_seconds"] * len(lane["channels"]) for lane in lanes.values())
    return {
        "channels": [channel.name for channel in selection.channels],
        "lanes": list(lanes.values()),
        "periods": _periods(epochs, coverage),
        "minutes": kept / len(selection.channels) / 60,
        "share": kept / offered if offered else None,
    }


def _states(epochs: Epochs, reasons: np.ndarray, selected: np.ndarray, flat: Intervals) -> dict[str, Intervals]:
    """One channel's selected time, divided among `KEPT` and the reasons for its loss."""
    taken = epochs.time(selected & (reasons == ""))
    states = {KEPT: taken - flat, FLAT: taken & flat} if flat else {KEPT: taken}
    for reason in dict.fromkeys(reasons[selected & (reasons != "")]):
        states[reason] = epochs.time(selected & (reasons == reason)) - taken
        taken |= states[reason]
    return states


def _lane(states: Mapping[str, Intervals], duration: float) -> dict[str, Any]:
    return {
        "channels": [],
        "kept_seconds": states[KEPT].duration,
        "selected_seconds": sum(time.duration for time in states.values()),
        "states": [
            {"state": state, "seconds": time.duration, "runs": binned(time, duration)}
            for state, time in states.items()
            if time
        ],
    }


def _periods(epochs: Epochs, coverage: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each named period's own time, which for a period of bouts is less than from its start to its stop."""
    if not epochs.period_records:
        return []
    rejected = {row["period"]: row["rejected"] for row in coverage}
    return [
        {
            "period": name,
            "minutes": time.duration / 60,
            "share": None if rejected[name] is None else 1 - rejected[name],
            "runs": binned(time, epochs.recording.duration),
        }
        for name, time in zip(epochs.periods, epochs.period_times, strict=True)
    ]
