"""The time-stamped annotation lists (TALs) of EDF+ and BDF+."""

import re
from collections.abc import Iterator

import numpy as np

from eegframe.recordings import limits
from eegframe.recordings.readers.contents import recorded_events
from eegframe.recordings.readers.edf_header import Header, Signal, decode
from eegframe.recordings.timeline.annotations import Annotations

CHANNEL_MARK = "@@"  # MNE's way to tie an annotation to a channel
_TIMING = re.compile(rb"([+-]\d{1,12}(?:[.,]\d*)?)(?:\x15(\d{1,12}(?:[.,]\d*)?)?)?")
_ONLY_STAMP = re.compile(rb"[+-]\d{1,12}(?:\.\d*)?\x14\x14")
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_STAMP_BYTES = 40  # a record that holds more is taken apart in full
# Some writers leave out the NUL that ends the time-keeping TAL.
_UNENDED_STAMP = re.compile(rb"^([+-][\d.]+\x14\x14)(?=[+-][\d.\x15]+\x14[^\0])")


def read_tals(header: Header, epoch: float = 30.0) -> tuple[np.ndarray | None, Annotations, list[str]]:
    """Each record's start (NaN where unreadable), the annotations, and notes.

    Times count from the header's start. `epoch` is the length of a scored epoch in seconds.
    """
    signals = [signal for signal in header.signals if signal.is_annotations and signal.samples]
    if not signals:
        return None, Annotations(), []
    name = header.file.path.name
    stamps, damaged = np.full(header.records, np.nan), 0
    rows: list[tuple[float, float, str, str]] = []
    for signal in signals:
        keeps_time = signal is signals[0]
        for record, raw in _records(header, signal, stamps if keeps_time else None):
            # An annotation has at most two separators, so this is checked before the record is taken apart.
            limits.within(len(rows) + raw.count(b"\x14") // 2 - 1, limits.ANNOTATIONS, "annotations", name)
            for index, tal in enumerate(re.finditer(rb"[^\0]+", _UNENDED_STAMP.sub(b"\\1\0", raw))):
                timing, *texts = tal[0].split(b"\x14")
                match = _TIMING.fullmatch(timing)
                if not (texts and match):
                    damaged += 1
                    continue
                onset, duration = (float((part or b"0").replace(b",", b".")) for part in match.groups())
                if keeps_time and index == 0 and not texts[0]:
                    stamps[record] = onset
                for text in filter(None, texts):
                    label, _, channel = decode(text).partition(CHANNEL_MARK)
                    rows.append((onset, duration, label, channel))
            limits.within(len(rows), limits.ANNOTATIONS, "annotations", name)
    notes = [f"{damaged} damaged annotation entries could not be read."] if damaged else []
    return stamps, recorded_events(rows, epoch, notes), notes


def _records(header: Header, signal: Signal, stamps: np.ndarray | None) -> Iterator[tuple[int, bytes]]:
    """Each record's number and the bytes that an annotation signal has in it, without their padding.

    Given `stamps`, the many records that hold nothing but their time stamp are entered there instead.
    """
    length, step = signal.samples * header.width, header.record_bytes
    limits.within(length, limits.TABLE_BYTES, "bytes of annotations in a record", header.file.path.name)
    at_once = max((1 << 22) // step, 1)
    for first in range(0, header.records, at_once):
        rows = header.read_records(first, min(first + at_once, header.records), signal.first * header.width, length)
        texts = rows.view(f"S{length}")[:, 0]  # as strings, they lose their trailing NULs
        is_left = np.ones(len(texts), dtype=bool)
        if stamps is not None:
            is_left = ~_only_stamps(texts)
            numbers = np.strings.rstrip(texts[~is_left], b"\x14").tolist()
            stamps[first + np.flatnonzero(~is_left)] = list(map(float, numbers))
        yield from zip((first + np.flatnonzero(is_left)).tolist(), texts[is_left].tolist(), strict=True)


def _only_stamps(texts: np.ndarray) -> np.ndarray:
    """Which texts are a time stamp alone. Most differ from the one before only in their digits, so few are matched."""
    beginnings = texts.astype(f"S{_STAMP_BYTES}")
    forms = np.frombuffer(beginnings.tobytes().translate(_DIGITS_AS_ZEROS), beginnings.dtype)
    is_new = np.ones(len(forms), dtype=bool)
    is_new[1:] = forms[1:] != forms[:-1]
    matches = np.array([bool(_ONLY_STAMP.fullmatch(form)) for form in forms[is_new].tolist()])
    return matches[is_new.cumsum() - 1] & (np.strings.str_len(texts) <= _STAMP_BYTES)
