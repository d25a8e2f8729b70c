"""The plain contents of a file: what every reader gives, and what every writer takes."""

import datetime
import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from eegframe.errors import DataError
from eegframe.recordings.channels.channel import Channel, candidates, describe_channels, unique_names
from eegframe.recordings.sources import Source
from eegframe.recordings.timeline.annotations import Annotations
from eegframe.recordings.timeline.clock import TOLERANCE
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.recordings.timeline.stages import stage_of
from eegframe.recordings.timeline.task_events import are_task_events

# Formats with no gaps of their own mark them with MNE's labels.
SKIPPED = "BAD_ACQ_SKIP"
BOUNDARY = "EDGE boundary"
# Formats with no field for a channel's type, reference or state carry them as markers on that channel. None starts
# with "bad", for which MNE would drop that time from every channel.
TYPE_MARKER = "channel type: "
REFERENCE_MARKER = "channel reference: "
BAD_MARKER = "channel status: bad"
NO_DATE = datetime.date(1985, 1, 1)  # what anonymised files hold

Span = tuple[float, float]
Samples = Callable[[list[int], int, int], np.ndarray]


class Outline(Protocol):
    """The clock and the channels, against which annotations are read. `Contents` and `Recording` both have them."""

    @property
    def signals(self) -> Sequence[Channel]: ...
    @property
    def channels(self) -> list[str]: ...
    @property
    def segments(self) -> list[Span]: ...
    @property
    def duration(self) -> float: ...
    @property
    def start_date(self) -> datetime.date | None: ...
    @property
    def start_time(self) -> datetime.time | None: ...


class Signals(Outline, Protocol):
    """An outline with its samples and annotations: all that a writer needs of a `Recording`."""

    @property
    def source(self) -> Source: ...
    @property
    def annotations(self) -> Annotations: ...
    @property
    def files(self) -> tuple[Path, ...]: ...
    @property
    def history(self) -> tuple[Any, ...]: ...
    @property
    def sfreq(self) -> float: ...
    @property
    def rates(self) -> dict[str, float]: ...
    def segment_length(self, segment: int, sfreq: float) -> int: ...
    def blocks(self, channels: Sequence[Channel]) -> Iterator[tuple[int, int, np.ndarray]]: ...
    def on_grid(self, names: Sequence[str], first: int, last: int) -> np.ndarray: ...


class Piece(NamedTuple):
    """A continuous stretch: its place on the clock, and the seconds of signal stored before it."""

    start: float
    stop: float
    stored: float = 0.0

    @property
    def stored_stop(self) -> float:
        """The seconds of signal stored up to its end. For a file's last piece, that is all of its signal."""
        return self.stored + self.stop - self.start


@attrs.define
class Contents:
    """What a file holds. A reader fills it in, and sidecars and annotation files add to it.

    Args:
        samples: `samples(rows, start, stop)` gives the stored samples of channels of one rate, in the file's units.
        labels: Each channel's label.
        rates: Each channel's sampling rate in Hz.
        units: Each channel's unit as the file spells it, or None.
        pieces: The continuous stretches, in order.
        annotations: The annotations, on the clock.
        notes: Every repair, guess and oddity.
        facts: By row, the fields of `Channel` that the file states. They beat whatever the label suggests.
        start_date: The date of the first sample, if known.
        start_time: The time of day of the first sample, if known.
        files: Every file that was read.
        presume_eeg: Whether a channel is EEG unless its label says otherwise, as in an array. In a file that has
            recognisable EEG, a channel with an unknown label is not.
        parts: For a recording in several files, each signal file's start on the clock, in seconds.
        counts_stored_time: Whether the format's own program closes up pauses, so that times taken from it do too.
        stamped_by_wall_clock: Whether the pieces were placed by local times of day, which daylight saving shifts.
    """

    samples: Samples
    labels: Sequence[str]
    rates: Sequence[float]
    units: list[str | None]
    pieces: Sequence[Piece]
    annotations: Annotations = attrs.field(factory=Annotations)
    notes: list[str] = attrs.field(factory=list)
    facts: dict[int, dict[str, Any]] = attrs.field(factory=dict)
    start_date: datetime.date | None = None
    start_time: datetime.time | None = None
    files: list[Path] = attrs.field(factory=list)
    presume_eeg: bool = False
    parts: dict[Path, float] = attrs.field(factory=dict)
    counts_stored_time: bool = False
    stamped_by_wall_clock: bool = False

    @classmethod
    def without_signal(cls, duration: float) -> "Contents":
        """Contents with no channels that last `duration` seconds, to hold scoring alone."""
        return cls(InMemory(np.empty((0, 0))), [], [], [], [Piece(0.0, duration)])

    @property
    def signals(self) -> list[Channel]:
        """The channels, as their labels and the stated facts describe them."""
        described = describe_channels(self.labels, self.rates, self.units, self.presume_eeg)
        return [attrs.evolve(channel, **self.facts.get(row, {})) for row, channel in enumerate(described)]

    @property
    def channels(self) -> list[str]:
        """The channels' unique names."""
        return unique_names(self.labels)

    @property
    def segments(self) -> list[Span]:
        """(start, stop) of each continuous stretch, in seconds."""
        return [(piece.start, piece.stop) for piece in self.pieces]

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the end of the last, gaps included."""
        return self.pieces[-1].stop

    def state(self, row: int, **facts: Any) -> None:
        """Record fields of `Channel` that a file states for the channel in this row. A later statement wins."""
        self.facts.setdefault(row, {}).update(facts)

    def insert_pauses(self, pieces: Sequence[Piece]) -> None:
        """Place signal that was read as one stretch on the true clock. Annotations stay on their samples."""
        marks = self.annotations
        onsets = on_clock(marks.onset, pieces)
        # An annotation that ends just where a pause begins must not grow across it.
        inset = np.minimum(marks.duration, 2 * TOLERANCE)
        last_instants = marks.onset + marks.duration - inset
        paused_within = (on_clock(last_instants, pieces) - last_instants) - (onsets - marks.onset)
        durations = marks.duration + np.where(paused_within > TOLERANCE, paused_within, 0)
        self.pieces = pieces
        self.annotations = Annotations(onsets, durations, marks.label, marks.channel, marks.verbatim)


@attrs.frozen(eq=False)
class InMemory:
    """`Contents.samples` for a channel x time array."""

    data: np.ndarray

    def __call__(self, rows: list[int], start: int, stop: int) -> np.ndarray:
        adjacent = rows == list(range(rows[0], rows[0] + len(rows)))
        view = self.data[slice(rows[0], rows[-1] + 1) if adjacent else rows, start:stop]
        view.flags.writeable = False
        return view


def place(starts: Sequence[float], durations: Sequence[float]) -> list[Piece]:
    """Pieces that are stored one after another and begin at these times, in seconds."""
    stored = [0.0, *np.cumsum(durations, dtype=float).tolist()]
    pieces = [
        Piece(start, start + length, before) for start, length, before in zip(starts, durations, stored, strict=False)
    ]
    if any(later.start < earlier.stop - TOLERANCE for earlier, later in itertools.pairwise(pieces)):
        raise DataError("The segments overlap or are out of order. Each must start after the one before it ends.")
    return pieces


def on_clock(stored: np.ndarray, pieces: Sequence[Piece]) -> np.ndarray:
    """The clock time of positions given in seconds of stored signal."""
    starts, _, offsets = np.array(pieces).T
    index = np.maximum(np.searchsorted(offsets, stored + TOLERANCE) - 1, 0)
    return starts[index] + stored - offsets[index]


def recorded_events(rows: Sequence[tuple[float, float, str, str]], epoch: float, notes: list[str]) -> Annotations:
    """A file's (onset, duration, label, channel) rows, where a task's `S1` or `R` must not become a sleep stage.

    `epoch` is the length of a scored epoch in seconds.
    """
    if not rows:
        return Annotations()
    onsets, durations, labels, channels = zip(*rows, strict=True)
    is_task = are_task_events(onsets, durations, labels, epoch)
    if is_task and any(duration > 0 and stage_of(label) for _, duration, label, _ in rows):
        notes.append(
            "Events such as S1 or R look like a task's, and are not taken for stages. If they are, set stage_length=."
        )
    return Annotations(onsets, durations, labels, channels, verbatim=is_task)


def on_known_channels(annotations: Annotations, channels: Sequence[Channel]) -> Annotations:
    """Rows name their channel as the recording does. A row for a channel that it lacks keeps the file's name."""
    names = {}
    for request in set(annotations.channel) - {""}:
        found = candidates(channels, request)
        if len(found) == 1:
            names[request] = found[0].name
    if not names:
        return annotations
    renamed = [names.get(request, request) for request in annotations.channel]
    return Annotations(annotations.onset, annotations.duration, annotations.label, renamed, annotations.verbatim)


def with_breaks(recording: Signals) -> Annotations:
    """The annotations of the recording's own channels, plus those from which a reader restores its segments."""
    gaps = Intervals([(0, recording.duration)]) - Intervals(recording.segments)
    joins = [start for (_, stop), (start, _) in itertools.pairwise(recording.segments) if start - stop <= TOLERANCE]
    breaks = Annotations(gaps.starts, gaps.stops - gaps.starts, SKIPPED) + Annotations(joins, 0.0, BOUNDARY)
    return recording.annotations.concerning(recording.channels) + breaks


def channel_markers(recording: Outline) -> Annotations:
    """Markers from which a reader restores bad channels, and the types and references that the names misstate."""
    signals = recording.signals
    by_name = describe_channels(recording.channels, [c.sfreq for c in signals], [c.unit for c in signals], False)
    first_sample, _ = recording.segments[0]
    rows = []
    for channel, guess in zip(signals, by_name, strict=True):
        if channel.type != guess.type:
            rows.append((first_sample, 0.0, TYPE_MARKER + channel.type, channel.name))
        if guess.reference and channel.reference != guess.reference:
            rows.append((first_sample, 0.0, REFERENCE_MARKER + (channel.reference or "unknown"), channel.name))
        if channel.bad:
            rows.append((first_sample, 0.0, BAD_MARKER, channel.name))
    return Annotations(*zip(*rows, strict=True))
