"""From a file's contents to the parts of a recording, with a note on whatever was guessed or is in doubt."""

from collections.abc import Mapping, Sequence
from typing import get_args

import attrs
import numpy as np

from eegframe.errors import listing
from eegframe.recordings import limits
from eegframe.recordings.channels.channel import UNRECOGNISED, Channel, by_rate, matching_channels
from eegframe.recordings.channels.labels import SIGNAL_TYPES, ChannelType
from eegframe.recordings.channels.units import MICROVOLT, parse_unit
from eegframe.recordings.readers.contents import (
    BAD_MARKER,
    REFERENCE_MARKER,
    TYPE_MARKER,
    Contents,
    Piece,
    Samples,
    Signals,
    on_known_channels,
)
from eegframe.recordings.readers.options import ReadOptions
from eegframe.recordings.readers.pauses import split_at_markers
from eegframe.recordings.sources import ScaledSource, Source
from eegframe.recordings.timeline.clock import sample_at
from eegframe.recordings.timeline.intervals import Intervals

_PLAUSIBLE_SD = (0.05, 10_000)  # uV
_PROBE_SAMPLES = 500


def check_size(contents: Contents, name: str) -> None:
    """Refuse contents beyond the limits, before any work is spent on them."""
    limits.within(len(contents.labels), limits.CHANNELS, "channels", name)
    limits.within(max(contents.rates, default=0), limits.SFREQ, "samples per second", name)
    limits.within(contents.duration, limits.SECONDS, "seconds", name)


def assemble(contents: Contents, options: ReadOptions, name: str) -> tuple[Source, list[Channel]]:
    """Settle the segments, types and units of the contents. Gives their samples, with voltages in uV, and channels."""
    check_size(contents, name)
    split_at_markers(contents, name)
    _name_annotated_channels(contents)
    take_channel_markers(contents)
    _apply_stated_units(contents, options.units)
    _drop_contradictory_filters(contents)
    channels = contents.signals
    if options.keep_bad_channels and any(channel.bad for channel in channels):
        contents.notes.append(f"Marked bad in the file, and kept: {listing(c.name for c in channels if c.bad)}.")
        channels = [attrs.evolve(channel, bad=False) for channel in channels]
    rows = {channel.name: row for row, channel in enumerate(channels)}
    factors = {name: parse_unit(contents.units[row])[1] for name, row in rows.items()}
    return ScaledSource(_Stored(contents.samples, rows, contents.rates, contents.pieces), factors), channels


@attrs.frozen(eq=False)
class _Stored:
    """A source that finds a segment's samples among those that the file stores end to end."""

    samples: Samples
    rows: Mapping[str, int]
    rates: Sequence[float]
    pieces: Sequence[Piece]

    def read(self, names: Sequence[str], segment: int, start: int, stop: int) -> np.ndarray:
        rows = [self.rows[name] for name in names]
        offset = int(sample_at(self.pieces[segment].stored, self.rates[rows[0]]))
        return self.samples(rows, offset + start, offset + stop)


def _name_annotated_channels(contents: Contents) -> None:
    if not any(contents.annotations.channel):
        return
    contents.annotations = on_known_channels(contents.annotations, contents.signals)
    strangers = sorted(set(contents.annotations.channel) - {"", *contents.channels})
    if strangers and contents.labels:
        contents.notes.append(
            f"Annotations for channels that the recording lacks have no effect: {listing(strangers, 10)}."
        )


def take_channel_markers(contents: Contents) -> None:
    """Turn the annotations that describe a whole channel into facts about it."""
    marks = contents.annotations
    if not any(marks.channel):
        return
    rows = {name: row for row, name in enumerate(contents.channels)}
    statements: dict[str, dict[str, object]] = {
        TYPE_MARKER + kind: {"type": kind, "type_reason": "stated in the file"} for kind in get_args(ChannelType)
    }
    statements[BAD_MARKER] = {"bad": True}
    for label in marks.labels:
        if label.startswith(REFERENCE_MARKER):
            reference = label.removeprefix(REFERENCE_MARKER)
            statements[label] = {"reference": None if reference == "unknown" else reference}
    taken = marks.having(statements)
    # Exports of the first release mark a bad channel by an annotation that lasts the whole recording.
    taken |= marks.having(["bad channel"]) & (marks.duration >= contents.duration - 1)
    taken[taken] = [name in rows for name in marks.channel[taken]]
    for label, name in zip(marks.label[taken], marks.channel[taken], strict=True):
        contents.state(rows[name], **statements.get(label, statements[BAD_MARKER]))
    contents.annotations = marks[~taken]


def _apply_stated_units(contents: Contents, stated: str | Mapping[str, str] | None) -> None:
    """One unit fills in those that are unknown. A mapping overrides the file."""
    if not stated:
        return
    channels = contents.signals
    if not isinstance(stated, str):
        for request, unit in stated.items():
            for channel in matching_channels(channels, request):
                contents.units[channels.index(channel)] = unit
        contents.notes.append(f"Units were stated by the user: {dict(stated)}.")
        return
    differing = []
    for row, channel in enumerate(channels):
        # An unrecognised channel gets the unit too, since a Montage may yet make it EEG.
        may_be_voltage = channel.type in SIGNAL_TYPES or channel.type_reason == UNRECOGNISED
        if may_be_voltage and channel.unit is None:
            contents.units[row] = stated
        elif channel.type in SIGNAL_TYPES and parse_unit(contents.units[row]) != parse_unit(stated):
            differing.append(channel.name)
    if differing:
        contents.notes.append(
            f"units={stated!r} was not applied to {listing(differing, 6)}, which state another. "
            "A mapping overrides them."
        )


def _drop_contradictory_filters(contents: Contents) -> None:
    """Some recorders exchange the two cut-offs, and filters that pass nothing would disqualify every band."""
    names = []
    for row, channel in enumerate(contents.signals):
        if channel.type == "eeg" and channel.highpass and channel.lowpass and channel.highpass >= channel.lowpass:
            contents.state(row, highpass=None, lowpass=None)
            names.append(channel.name)
    if names:
        contents.notes.append(f"The stated high-pass is not below the low-pass, so neither is used: {listing(names)}.")


def notes_on(recording: Signals) -> list[str]:
    """What a user should know about the channels that were kept, and about the segments."""
    signals = recording.signals
    concerns = {
        "Repeated labels were numbered: {}.": [c for c in signals if c.name != c.label.strip() and c.label.strip()],
        "Not taken for EEG, since the labels are unknown and others are EEG: {}. Montage(types=...) overrides that.": [
            c for c in signals if c.type_reason == UNRECOGNISED
        ],
        "Marked bad in the file, so left out unless named: {}. Reading with keep_bad_channels=True keeps them.": [
            c for c in signals if c.bad
        ],
        "Negative gain, applied as written: {}.": [c for c in signals if c.negative_gain],
        "No usable calibration, so the samples are NaN: {}.": [c for c in signals if not c.calibrated],
        "Unknown unit, so the values are as stored: {}. State it with units=.": [
            c for c in signals if c.unit is None and c.type in SIGNAL_TYPES and c.calibrated
        ],
        "Implausible amplitude for EEG in uV, left as it is: {}. Check the unit.": _implausible(recording),
    }
    notes = [text.format(listing(c.name for c in found)) for text, found in concerns.items() if found]
    segments = recording.segments
    if len(segments) > 1:
        gaps = Intervals([(segments[0][0], recording.duration)]) - Intervals(segments)
        notes.append(f"{len(segments)} segments, with {gaps.duration:g} s of gaps between them.")
    return notes


def _implausible(recording: Signals) -> list[Channel]:
    """EEG channels whose SD is out of range in three short samples. Flat channels are another matter."""
    eeg = [channel for channel in recording.signals if channel.type == "eeg" and channel.unit == MICROVOLT]
    lengths = [stop - start for start, stop in recording.segments]
    longest = lengths.index(max(lengths))
    lowest, highest = _PLAUSIBLE_SD
    found = []
    for sfreq, rows in by_rate(eeg).items():
        length, names = recording.segment_length(longest, sfreq), [eeg[row].name for row in rows]
        size = min(length, _PROBE_SAMPLES)
        if size < 2:
            continue
        starts = [quarter * (length - size) // 4 for quarter in (1, 2, 3)] if length > size else [0]
        probes = np.array([recording.source.read(names, longest, start, start + size) for start in starts])
        with np.errstate(all="ignore"):
            spreads = (probes - probes[..., :1]).std(axis=-1)
            spread = np.median(spreads, axis=0) if len(starts) > 1 else spreads[0]
        found += [eeg[row] for row, sd in zip(rows, spread, strict=True) if 0 < sd < lowest or sd > highest]
    return found
