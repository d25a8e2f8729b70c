"""EDF, EDF+C, EDF+D and BDF recordings.

Samples are read here, not by edfio or MNE, because both close up the gaps of EDF+D and MNE raises every channel to
the fastest rate. edfio, pyedflib and MNE are the references in the tests.
"""

import datetime
import itertools
import math
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from eegframe.errors import FileError, listing
from eegframe.recordings import limits
from eegframe.recordings.channels.filters import parse_filters
from eegframe.recordings.readers.binary import BinaryFile
from eegframe.recordings.readers.contents import BOUNDARY, NO_DATE, Contents, Piece, on_clock, place
from eegframe.recordings.readers.edf_annotations import read_tals
from eegframe.recordings.readers.edf_header import Header, Signal, read_header
from eegframe.recordings.readers.options import ReadOptions
from eegframe.recordings.timeline.annotations import Annotations

_READ_BYTES = 1 << 22
_LONG_RECORD = 1 << 16  # samples of one signal; some writers put a whole night into one record
_TRIGGER_BITS = 0xFFFF
_RESUMED_BIT = 1 << 16


def read_edf(path: Path, options: ReadOptions) -> Contents:
    """The contents of an EDF or BDF file. Its samples stay on disk."""
    header = read_header(BinaryFile.at(path), options.extra_records)
    signals = [signal for signal in header.signals if not signal.is_annotations and signal.samples]
    if not signals:
        raise FileError(
            f"{path.name} holds annotations but no signal. Pass it as annotations= with its recording, "
            "or open it with Recording.from_annotations."
        )
    limits.within(header.records * header.record_duration, limits.SECONDS, "seconds", path.name)
    rates = [_rate(signal.samples / header.record_duration) for signal in signals]
    stamps, annotations, notes = read_tals(header, options.stage_length)
    if empty := [signal.label for signal in header.signals if not signal.samples]:
        notes.append(f"Channels without samples were left out: {listing(empty)}.")
    pieces, origin = _pieces(header, stamps, max(rates), notes)
    annotations = annotations.shifted(-origin)
    for signal, rate in zip(signals, rates, strict=True):
        if header.width == 3 and signal.label.casefold() == "status":
            annotations += _unlisted(_status_events(header, signal, rate, pieces), annotations, rate)
    labels = [signal.label for signal in signals]
    units: list[str | None] = [signal.unit for signal in signals]
    contents = Contents(_Samples(header, signals), labels, rates, units, pieces, annotations, [*header.notes, *notes])
    contents.start_date, contents.start_time = _start(header, origin)
    contents.files = [path]
    for row, signal in enumerate(signals):
        contents.state(row, negative_gain=signal.gain < 0, calibrated=not math.isnan(signal.gain))
        contents.state(row, **parse_filters(signal.prefilter)._asdict())
    return contents


def _rate(quotient: float) -> float:
    """Without the rounding of, say, 7 samples per 0.035 s, so that equal rates compare equal."""
    return float(round(quotient)) if abs(quotient - round(quotient, 0)) < 1e-12 * quotient < 1 else quotient


def _start(header: Header, origin: float) -> tuple[datetime.date | None, datetime.time | None]:
    """The date and time of the first sample, which comes `origin` seconds after the header's start."""
    if header.time is None:
        return header.date, None
    try:
        day = header.date or datetime.date(2000, 1, 1)
        moment = datetime.datetime.combine(day, header.time) + datetime.timedelta(seconds=origin)
    except OverflowError:
        return None, None
    return moment.date() if header.date not in (None, NO_DATE) else None, moment.time()


def _pieces(header: Header, stamps: np.ndarray | None, sfreq: float, notes: list[str]) -> tuple[list[Piece], float]:
    """The continuous stretches, and the time of the first sample after the header's start."""
    whole, name = [Piece(0.0, header.records * header.record_duration)], header.file.path.name
    if stamps is None and not header.discontinuous:
        return whole, 0.0
    stamps = np.full(header.records, np.nan) if stamps is None else stamps
    tolerance = max(0.5 / sfreq, 1e-4)  # writers round their stamps
    jumps = stamps[1:] - stamps[:-1] - header.record_duration
    if np.isnan(stamps).any() or (jumps < -tolerance).any():
        if header.discontinuous:
            record = int(np.argmax(np.isnan(stamps) | np.r_[False, jumps < -tolerance])) + 1
            raise FileError(
                f"{name} is discontinuous (EDF+D), but the time stamp of record {record} is missing or runs backwards, "
                "so its samples cannot be placed in time. Export it again."
            )
        notes.append("Some record time stamps are missing or out of order; the file is marked continuous and read so.")
        return whole, float(stamps[0]) if 0 <= stamps[0] < 1 else 0.0
    firsts = [0, *(np.flatnonzero(jumps > tolerance) + 1).tolist()]
    limits.within(len(firsts), limits.SEGMENTS, "segments", name)
    limits.within(abs(stamps).max(), limits.SECONDS, "seconds", name)
    if len(firsts) > 1 and not header.discontinuous:
        notes.append("The file is marked continuous, but its time stamps show gaps; the stamps were followed.")
    if (drift := abs(jumps[jumps <= tolerance].sum())) > 2 * tolerance:
        notes.append(f"The record time stamps drift {drift:.3g} s from the sample count, which was followed.")
    durations = [
        (past - first) * header.record_duration for first, past in itertools.pairwise([*firsts, header.records])
    ]
    return place((stamps[firsts] - stamps[0]).tolist(), durations), float(stamps[0])


def _status_events(header: Header, signal: Signal, sfreq: float, pieces: Sequence[Piece]) -> Annotations:
    """BioSemi's triggers and pauses.

    A trigger is a change of the low 16 bits to a code other than 0. The high bits are the device's state, and one of
    them rises when recording resumes after a pause, of which the length is not stored.
    """
    at_once = max(_READ_BYTES // (3 * signal.samples), 1)
    triggers: list[int] = []
    codes: list[int] = []
    restarts, previous = [], None
    for record in range(0, header.records, at_once):
        (status,) = _digital(header, [signal], record, min(record + at_once, header.records))
        status = status.ravel()
        before = np.r_[status[0] if previous is None else previous, status[:-1]]
        code = status & _TRIGGER_BITS
        changes = np.flatnonzero((code != (before & _TRIGGER_BITS)) & (code != 0))
        limits.within(len(codes) + len(changes), limits.ANNOTATIONS, "status events", header.file.path.name)
        triggers += (changes + record * signal.samples).tolist()
        codes += code[changes].tolist()
        restarts.append(np.flatnonzero(status & ~before & _RESUMED_BIT) + record * signal.samples)
        previous = status[-1]
    resumed = np.concatenate(restarts)
    if 2 * len(resumed) > header.records:  # too often for pauses: another maker's file gives the bit another use
        resumed = resumed[:0]
    joins = Annotations(on_clock(resumed / sfreq, pieces), 0.0, BOUNDARY)
    return Annotations(on_clock(np.array(triggers) / sfreq, pieces), 0.0, codes) + joins


def _unlisted(triggers: Annotations, listed: Annotations, sfreq: float) -> Annotations:
    """A BDF+ export holds each trigger twice, in its status channel and as an annotation. It must count once."""
    is_copy = np.zeros(len(triggers), dtype=bool)
    listed = listed[listed.having(triggers.labels)]
    for shift in (-1, 0, 1) if len(listed) else ():  # resampling moves a pulse by up to a sample
        known = set(zip(np.round(listed.onset * sfreq) + shift, listed.label, strict=True))
        is_copy |= [row in known for row in zip(np.round(triggers.onset * sfreq), triggers.label, strict=True)]
    return triggers[~is_copy]


def _digital(header: Header, signals: Sequence[Signal], first: int, last: int) -> list[np.ndarray]:
    """Record x sample integers of each signal. Only the bytes from the first signal to the last are read."""
    low = min(signal.first for signal in signals)
    length = header.width * (max(signal.first + signal.samples for signal in signals) - low)
    raw = header.read_records(first, last, low * header.width, length)
    parts = [raw[:, (s.first - low) * header.width : (s.first - low + s.samples) * header.width] for s in signals]
    return [_integers(part, header.width) for part in parts]


def _integers(raw: np.ndarray, width: int) -> np.ndarray:
    """Rows of bytes as rows of little-endian integers of 2 or 3 bytes."""
    if width == 2:
        return raw.view("<i2")
    wide = np.zeros((len(raw), raw.shape[1] // 3, 4), dtype=np.uint8)
    wide[..., 1:] = raw.reshape(len(raw), -1, 3)
    return wide.view("<i4")[..., 0] >> 8


@attrs.frozen
class _Samples:
    header: Header
    signals: Sequence[Signal]

    def __call__(self, rows: list[int], start: int, stop: int) -> np.ndarray:
        signals = [self.signals[row] for row in rows]
        per_record = signals[0].samples
        if per_record > _LONG_RECORD:
            return np.array([self._within_records(signal, start, stop) for signal in signals])
        first, last = start // per_record, -(-stop // per_record)
        data = np.empty((len(rows), last - first, per_record))
        at_once = max(_READ_BYTES // self.header.record_bytes, 1)
        for record in range(first, last, at_once):
            counts = _digital(self.header, signals, record, min(record + at_once, last))
            for out, signal, digital in zip(data, signals, counts, strict=True):
                part = out[record - first : record - first + at_once]
                np.multiply(digital, signal.gain, out=part)
                part += signal.offset
        return data.reshape(len(rows), -1)[:, start - first * per_record : stop - first * per_record]

    def _within_records(self, signal: Signal, start: int, stop: int) -> np.ndarray:
        """Read just the samples asked for, where whole records would be far more."""
        header, counts = self.header, np.empty(stop - start)
        position = start
        while position < stop:
            record, sample = divmod(position, signal.samples)
            size = min(signal.samples - sample, stop - position)
            offset = header.size + record * header.record_bytes + (signal.first + sample) * header.width
            raw = header.file.read([offset], size * header.width)
            counts[position - start : position - start + size] = _integers(raw, header.width)[0]
            position += size
        return counts * signal.gain + signal.offset
