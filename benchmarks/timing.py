"""Timing a peer and eegframe in turn on the same input, after checking that they agree."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import eegframe as ef

SFREQ, SECONDS = 250, 600


class Race(NamedTuple):
    """`disagreement(theirs, ours)` is the largest difference, which must not exceed `tolerance`."""

    name: str
    peer: str
    theirs: Callable
    ours: Callable
    disagreement: Callable | None
    tolerance: float = 0.0


def timed(function):
    start = time.perf_counter()
    value = function()
    return time.perf_counter() - start, value


def run(race, rounds=3):
    """The best of several rounds of each side. The first call of ours, which may compile, is not timed."""
    ours = race.ours()
    peer_seconds, theirs = timed(race.theirs)
    difference = race.disagreement(theirs, ours) if race.disagreement else None
    if difference is not None and not difference <= race.tolerance:
        raise SystemExit(f"{race.name}: the results differ by {difference:g}, more than {race.tolerance:g}.")
    own_seconds = np.inf
    for _ in range(rounds):
        own_seconds = min(own_seconds, timed(race.ours)[0], timed(race.ours)[0])
        if peer_seconds < 20:
            peer_seconds = min(peer_seconds, timed(race.theirs)[0])
    return peer_seconds, own_seconds, difference


def workload(channels):
    """Ten minutes of simulated EEG at 250 Hz."""
    return ef.simulate.rest(SECONDS, SFREQ, [f"S{index:02}" for index in range(channels)]).recording
