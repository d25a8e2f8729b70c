"""Adding annotation files to a recording, and checking that their stages fit its signal."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from eegframe.errors import FileError, suggestion
from eegframe.files import reading as opening
from eegframe.recordings import limits
from eegframe.recordings.readers.bids import layout
from eegframe.recordings.readers.contents import Contents, Piece, Span
from eegframe.recordings.readers.daylight_saving import ClockChange, zone_named
from eegframe.recordings.readers.options import ReadOptions
from eegframe.recordings.readers.scoring import luna
from eegframe.recordings.readers.scoring.bids_events import is_bids_events, read_bids_events
from eegframe.recordings.readers.scoring.columns import named_columns
from eegframe.recordings.readers.scoring.hypnograms import read_edf_annotations
from eegframe.recordings.readers.scoring.placing import across_pauses
from eegframe.recordings.readers.scoring.reading import Reading
from eegframe.recordings.readers.scoring.staging import with_stage_markers
from eegframe.recordings.readers.scoring.tables import read_annotation_table
from eegframe.recordings.readers.scoring.xml_exports import read_annotation_xml
from eegframe.recordings.readers.tables import heading_key
from eegframe.recordings.timeline.annotations import Annotations
from eegframe.recordings.timeline.clock import TOLERANCE
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.recordings.timeline.stages import STAGES
from eegframe.recordings.timeline.task_events import ROUNDING

_READERS = {
    ".xml": read_annotation_xml,
    ".annot": luna.read_annot,
    ".eannot": luna.read_eannot,
    ".edf": read_edf_annotations,
    ".bdf": read_edf_annotations,
}
_SNIFFED = 1 << 16  # bytes


def add_annotation_files(contents: Contents, paths: Sequence[Path], options: ReadOptions) -> None:
    """Add the stages and events of some files to a recording's own, on its clock."""
    if paths or len(contents.annotations):
        _merge_annotations(contents, paths, options)
    else:
        _check_time_zone(options)
    if not paths and any(
        layout.is_recording(file) and layout.applicable(file, "events.tsv") for file in contents.parts
    ):
        contents.notes.append("The recording has an events.tsv, which was not read. Give it as annotations=.")


def _merge_annotations(contents: Contents, paths: Sequence[Path], options: ReadOptions) -> None:
    own = with_stage_markers(contents.annotations, Reading(contents.files[0], contents, options, notes=contents.notes))
    added = _read_all(contents, paths, options)
    own = _without_copies(own, added[~added.is_stage], max(contents.rates))
    if len(own.stages) and len(added.stages):
        contents.notes.append("The annotation file's stages replace those inside the recording.")
        own = own[~own.is_stage]
    contents.annotations = own + added
    if outside := int(_outside(contents.annotations, contents.duration).sum()):
        contents.notes.append(f"{outside} annotation(s) lie outside the signal.")
    _note_unscored(contents)


def _check_time_zone(options: ReadOptions) -> None:
    """A misspelt name is an error even in a night that does not need it."""
    if options.time_zone:
        zone_named(options.time_zone)


def read_scoring(paths: Sequence[Path], options: ReadOptions) -> Contents:
    """Contents without signal, which last until the last annotation of some files ends."""
    contents = Contents.without_signal(limits.SECONDS)
    contents.annotations = found = _read_all(contents, paths, options)
    end = float((found.onset + found.duration).max(initial=0))
    if end <= 0:
        raise FileError(f"{paths[0].name} holds no stage or event that lasts beyond time 0. Check the file.")
    limits.within(end, limits.SECONDS, "seconds", paths[0].name)
    contents.pieces = [Piece(0.0, end)]
    _note_unscored(contents)
    return contents


def _read_all(contents: Contents, paths: Sequence[Path], options: ReadOptions) -> Annotations:
    _check_time_zone(options)
    changes: list[ClockChange] = []
    readings = [Reading(path, contents, options, changes) for path in paths]
    parts = [_reader(reading.path)(reading) for reading in readings]
    if changes and len(paths) > 1:  # a list of epochs shows a change that a file of events, read before it, could not
        readings = [Reading(path, contents, options, changes) for path in paths]
        parts = [_reader(reading.path)(reading) for reading in readings]
    _check_named_columns(readings, options)
    added = Annotations()
    for reading, found in zip(readings, parts, strict=True):
        added += _fitted(_on_clock(found, reading, _span_of_part(reading, paths)), reading, contents.duration)
        limits.within(len(added), limits.ANNOTATIONS, "annotations", reading.name)
        _check_consistent(added.stages, reading.name)
        contents.notes += dict.fromkeys(reading.notes)
        contents.files += [reading.path, *reading.sidecars]
    return added


def _reader(path: Path) -> Callable[[Reading], Annotations]:
    if is_bids_events(path):
        return read_bids_events
    if path.suffix.lower() in _READERS or not path.is_file():
        return _READERS.get(path.suffix.lower(), read_annotation_table)
    with opening(path), path.open("rb") as file:  # Luna takes its format under any suffix
        return luna.read_annot if luna.HEADER_LINE.search(file.read(_SNIFFED)) else read_annotation_table


def _check_named_columns(readings: Sequence[Reading], options: ReadOptions) -> None:
    headings = sorted({heading for reading in readings for heading in reading.headings})
    for heading in named_columns(options).values():
        if readings and heading_key(heading) not in headings:
            raise FileError(
                f"annotation_columns: {readings[0].name} has no column {heading!r}. {suggestion(heading, headings)}"
            )


def _on_clock(found: Annotations, reading: Reading, span: Span) -> Annotations:
    """Move a file's own times, which concern this span of the recording, to the recording's clock."""
    start, stop = span
    pieces = [piece for piece in reading.recording.pieces if piece.stop > start and piece.start < stop]
    first = pieces[0]
    skipped = first.stored + max(start - first.start, 0) if start else 0.0
    own = [Piece(p.start - start, min(p.stop, stop) - start, p.stored - skipped) for p in pieces]
    if offset := reading.options.annotation_offset:
        found = found.shifted(offset)
    found = across_pauses(found, own, reading)
    if stop < reading.recording.duration:  # a part's last epoch is seldom whole, and must not reach into the next part
        found = _fitted(found, reading, own[-1].stop)
    return found.shifted(start) if start else found


def _span_of_part(reading: Reading, paths: Sequence[Path]) -> Span:
    """Of a night in several files, the one whose name an annotation file shares is the one that it concerns.

    A file named after the first part covers the whole night, unless a later part has a file of the same kind.
    """
    parts, end = reading.recording.parts, reading.recording.duration
    start = _start_of_namesake(reading.path, parts)
    if start is None or reading.counts == "time of day":
        return 0.0, end
    if start:
        reading.notes.append("An annotation file named after a later part of the recording counts from that part.")
    elif not any(_start_of_namesake(path, parts) for path in paths if path.suffix == reading.path.suffix):
        return 0.0, end
    return start, min((other for other in parts.values() if other > start), default=end)


def _start_of_namesake(path: Path, parts: Mapping[Path, float]) -> float | None:
    name = path.name.casefold()
    namesakes = [file for file in parts if _is_namesake(name, file.stem.casefold().removesuffix("_eeg"))]
    return parts[max(namesakes, key=lambda file: len(file.stem))] if namesakes else None


def _is_namesake(name: str, stem: str) -> bool:
    return name.startswith(stem) and not name[len(stem) : len(stem) + 1].isalnum()


def _outside(annotations: Annotations, duration: float) -> np.ndarray:
    return (annotations.onset > duration) | (annotations.onset + annotations.duration < 0)


def _fitted(found: Annotations, reading: Reading, duration: float) -> Annotations:
    """Clip stages to the signal. Scoring far beyond it means a wrong file, offset or epoch length."""
    options = reading.options
    if len(found) and _outside(found, duration).all() and options.overrun == "error":
        raise FileError(
            f"Nothing in {reading.name} falls within the signal's {duration:.10g} s; "
            f"it starts at {found.onset[0]:.10g} s. "
            "Check that its times are seconds, set annotation_offset=, or accept it with overrun='clip'."
        )
    stages = found.stages
    scored = stages[stages.having(STAGES)].intervals()
    beyond = max(-scored.starts[0], scored.stops[-1] - duration) if len(scored) else 0
    if beyond > options.stage_length + ROUNDING and options.overrun == "error":
        raise FileError(
            f"{reading.name} scores {scored.starts[0]:.10g} to {scored.stops[-1]:.10g} s, but the signal lasts "
            f"{duration:.10g} s. Check that the files belong together, then set stage_length= (now "
            f"{options.stage_length:g} s) or annotation_offset=, or accept it with overrun='clip'."
        )
    if beyond > ROUNDING:
        reading.notes.append(f"The scoring runs {beyond:g} s beyond the signal and was clipped.")
    start, stop = (np.clip(times, 0, duration) for times in (stages.onset, stages.onset + stages.duration))
    inside = (start == stages.onset) & (stop == stages.onset + stages.duration)
    clipped = Annotations(start, np.where(inside, stages.duration, stop - start), stages.label)
    return found[~found.is_stage] + clipped[clipped.duration > 0]


def _check_consistent(stages: Annotations, name: str) -> None:
    times = {stage: stages[stages.label == stage].intervals() for stage in STAGES}
    for first, second in itertools.combinations(STAGES, 2):
        both = (times[first] & times[second]).longer_than(ROUNDING)
        if len(both):
            raise FileError(
                f"{name}: {both.starts[0]:g} s is scored as both {first} and {second}. Give one scoring of the night, "
                "or time_zone= if the clock was set back for daylight saving."
            )


def _without_copies(own: Annotations, added: Annotations, sfreq: float) -> Annotations:
    """A BIDS folder holds a recording's markers twice: inside it and in `events.tsv`. They must count once."""
    events = added[added.verbatim]  # the recording's own copy of a task's S1 may have passed for the stage N1
    added += Annotations(events.onset, events.duration, events.label, events.channel)
    shared = set(own.labels) & set(added.labels)
    if not shared:
        return own
    added = added[added.having(shared)]
    samples = np.round(added.onset * sfreq)
    lengths = np.round(added.duration * sfreq)
    copies = dict(zip(zip(samples, added.label, added.channel, strict=True), lengths, strict=True))
    rows = zip(np.round(own.onset * sfreq), own.label, own.channel, strict=True)
    copied_lengths = np.array([copies.get(row, np.nan) for row in rows])
    return own[~(copied_lengths >= own.duration * sfreq - 1 - TOLERANCE)]


def _note_unscored(contents: Contents) -> None:
    stages = contents.annotations.stages
    if not len(stages):
        return
    unscored = Intervals(contents.segments) - stages.intervals()
    if unscored.duration > 1:
        contents.notes.append(f"{unscored.duration:g} s of signal have no stage and count as unscored.")
