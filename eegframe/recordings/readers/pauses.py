"""Finding where a signal is not continuous: from markers, and from the times that a recorder stamped on it."""

import re
from collections.abc import Sequence

import numpy as np

from eegframe.errors import FileError
from eegframe.recordings import limits
from eegframe.recordings.readers.contents import SKIPPED, Contents, Piece, place
from eegframe.recordings.timeline.clock import TOLERANCE
from eegframe.recordings.timeline.intervals import Intervals

# How MNE, EEGLAB, ERPLAB and BrainVision mark a place where two stretches were joined, or the amplifier was reset.
_JOIN = re.compile(r"((edge|bad)[ _]|\w+/)?boundary|-99(\.0*)?|(new segment|dc correction)/?", re.IGNORECASE)
_SHORTEST_CUT = 0.1  # seconds; a boundary that lasts less is a marker that was given one sample
_CATCH_UP = 2.0  # seconds within which samples that a wireless link delayed have arrived
_RESET = 1.0  # seconds by which stamps must run backwards before that is more than jitter


def split_at_markers(contents: Contents, name: str) -> None:
    """Turn the annotations that mark gaps and joins into segments."""
    marks = contents.annotations
    limits.within(len(contents.pieces), limits.SEGMENTS, "segments", name)
    if not len(marks):
        return
    is_skip = marks.having(label for label in marks.labels if label.upper() == SKIPPED)
    is_join = marks.having(filter(_JOIN.fullmatch, marks.labels))
    limits.within(len(contents.pieces) + is_skip.sum() + is_join.sum(), limits.SEGMENTS, "segments", name)
    if not (is_skip | is_join).any():
        return
    if not contents.counts_stored_time and (marks.duration[is_join] > _SHORTEST_CUT).any():
        contents.notes.append(
            "Some boundary events have a duration. The signal is split there, but no time was added: "
            "that is done only when an EEGLAB set is opened with Recording.read."
        )
    kept = Intervals(contents.segments) - marks[is_skip].intervals()
    contents.pieces = _cut(contents.pieces, kept, marks.onset[is_join], max(contents.rates, default=limits.SFREQ))
    contents.annotations = marks[~(is_skip | is_join)]
    if not contents.pieces:
        raise FileError(f"All of {name} is marked {SKIPPED}: it holds no signal.")


def _cut(pieces: Sequence[Piece], kept: Intervals, joins: np.ndarray, sfreq: float) -> list[Piece]:
    """The kept parts of the pieces, divided at the joins, with every edge on a sample."""
    starts, _, stored = np.array(pieces).T
    edges = np.unique(np.concatenate([kept.bounds.ravel(), joins, starts]))
    spans = np.column_stack([edges[:-1], edges[1:]])[kept.covers(edges[:-1], edges[1:])]
    owner = np.searchsorted(starts, spans[:, 0] + TOLERANCE) - 1
    # EEGLAB puts a join halfway between two samples, which must round up.
    first, last = np.floor((spans.T - starts[owner]) * sfreq + 0.501) / sfreq
    rows = np.column_stack([starts[owner] + first, starts[owner] + last, stored[owner] + first])
    return [Piece(*row) for row in rows[last > first].tolist()]


def place_restarts(
    firsts: Sequence[int], times: Sequence[float], length: int, sfreq: float, notes: list[str]
) -> list[Piece]:
    """The pieces of a signal that restarts at some samples.

    Args:
        firsts: The first stored sample of each piece, from 0 upwards.
        times: When each piece starts, in seconds after the first; NaN where that is unknown.
        length: The number of stored samples.
        sfreq: The sampling rate in Hz.
        notes: Receives a note if a piece has no usable time, and so follows straight on the one before.
    """
    durations = (np.diff([*firsts, length]) / sfreq).tolist()
    starts, unplaced = [0.0], 0
    for time, before in zip(times[1:], durations, strict=False):
        earliest = starts[-1] + before
        if time >= earliest - 1 / sfreq:
            starts.append(max(round(time * sfreq, 0) / sfreq, earliest))
        else:
            starts.append(earliest)
            unplaced += 1
    if unplaced:
        notes.append(f"{unplaced} pause(s) have no usable time stamp: the signal is split there, with no time added.")
    return place(starts, durations)


def place_stamped(stamps: np.ndarray, sfreq: float, name: str, notes: list[str]) -> list[Piece]:
    """The pieces of a signal that has a time stamp, in seconds, on every sample.

    Wireless devices stamp a sample when it arrives, so stamps come late and in bursts. A late sample is followed by
    some that catch up, whereas after a loss every sample stays late. A gap is therefore a rise in the least delay of
    the samples that follow, by more than the jitter.
    """
    from scipy.ndimage import minimum_filter1d

    counted = np.arange(len(stamps)) / sfreq
    steps = np.diff(stamps, prepend=stamps[0] - 1 / sfreq)
    is_reset = steps < -_RESET
    delay = stamps - stamps[0] - counted - np.cumsum(np.where(is_reset, steps - 1 / sfreq, 0))
    reach = max(round(_CATCH_UP * sfreq / 2), 1)
    least = minimum_filter1d(delay, 2 * reach + 1, mode="nearest", origin=-reach)
    tolerance = 0.5 / sfreq + 1.5 * np.quantile(delay - least, 0.99)
    rises = np.diff(least, prepend=least[0])
    is_gap = rises > tolerance
    firsts = np.r_[0, np.flatnonzero(is_gap | is_reset)]
    limits.within(len(firsts), limits.SEGMENTS, "segments", name)
    lost = np.cumsum(np.where(is_gap, rises, 0))
    if is_reset.any():
        notes.append(f"The time stamps run backwards {is_reset.sum()} time(s): the signal is split there.")
    drift = least[-1] - least[0] - lost[-1]
    if abs(drift) > max(2 * tolerance, 0.1):
        notes.append(
            f"The time stamps drift {abs(drift):.3g} s from the sample count, which was followed. "
            "Check the rate, and whether samples were lost."
        )
    return place_restarts(firsts.tolist(), (counted + lost)[firsts].tolist(), len(stamps), sfreq, notes)
