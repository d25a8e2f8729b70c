"""The header of EDF, EDF+ and BDF files, read as leniently as is safe.

This is our own because every library misreads some usable header in silence: edfio returns raw counts when a
calibration field has a decimal comma, MNE takes an unfamiliar unit for volts, and pyedflib refuses such files.
"""

import datetime
import math
import re
from collections.abc import Sequence

import attrs
import numpy as np

from eegframe.errors import FileError
from eegframe.recordings import limits
from eegframe.recordings.readers.binary import BinaryFile

BLOCK = 256  # bytes of the fixed header, and of each signal's
FILE_FIELDS = {"version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8, "header_bytes": 8}
FILE_FIELDS |= {"reserved": 44, "records": 8, "record_duration": 8, "signals": 4}
SIGNAL_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8}
SIGNAL_FIELDS |= {"digital_min": 8, "digital_max": 8, "prefilter": 80, "samples": 8, "reserved": 32}
_USUAL_HEADER = 64 * BLOCK  # the first read is this long, which mostly spares a second
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_RANGES = ("physical_min", "physical_max", "digital_min", "digital_max")


@attrs.frozen
class Signal:
    """One signal's header. Physical = gain * digital + offset; both are NaN when the calibration is unusable."""

    label: str
    unit: str
    first: int  # samples before this signal in a record
    samples: int
    gain: float
    offset: float
    prefilter: str

    @property
    def is_annotations(self) -> bool:
        return self.label.casefold() in ("edf annotations", "bdf annotations")


@attrs.frozen
class Header:
    """The layout of a file: `size` is the header's in bytes, and `record_duration` is in seconds."""

    file: BinaryFile
    width: int  # bytes per sample
    size: int
    records: int
    record_duration: float
    discontinuous: bool
    signals: Sequence[Signal]
    date: datetime.date | None
    time: datetime.time | None
    notes: Sequence[str]

    @property
    def record_bytes(self) -> int:
        return self.width * (self.signals[-1].first + self.signals[-1].samples)

    def read_records(self, first: int, past: int, offset: int, length: int) -> np.ndarray:
        """Record x byte: `length` bytes from `offset` on, in each of a range of records."""
        step = self.record_bytes
        start, stop = self.size + first * step, self.size + past * step
        if step - length < 8192:  # reading through a short stretch is quicker than seeking over it
            return self.file.read([start], stop - start).reshape(-1, step)[:, offset : offset + length]
        return self.file.read(range(start + offset, stop + offset, step), length)


def read_header(file: BinaryFile, extra_records: bool = False) -> Header:
    """Read and check a header. `extra_records` counts the records that the file holds beyond those it promises."""
    name = file.path.name
    raw = file.read([0], max(BLOCK, min(file.size, _USUAL_HEADER))).tobytes()
    (fields,) = _split(raw, FILE_FIELDS, 1)
    is_bdf = raw[1:8] == b"BIOSEMI"
    count = _number(fields["signals"])
    if not (is_bdf or _number(fields["version"]) == 0) or not (count >= 1 and count.is_integer()):
        raise FileError(f"{name} does not start like an EDF or BDF file. Check its format and its suffix.")
    limits.within(count, limits.CHANNELS, "channels", name)
    computed_size = BLOCK * (int(count) + 1)
    if computed_size > len(raw):
        raw = file.read([0], computed_size).tobytes()
    rows = _split(raw[BLOCK:], SIGNAL_FIELDS, int(count))
    signals, width, notes = _signals(rows, name), 3 if is_bdf else 2, []
    ranges = [row[key] for row in rows for key in _RANGES]
    if any("," in text for text in [fields["record_duration"], *ranges]):
        notes.append("Decimal commas in the header were read as points.")
    record_bytes = width * sum(signal.samples for signal in signals)
    if record_bytes == 0:
        raise FileError(f"{name} has no samples in its data records. Export it again.")
    size = _header_size(file, _number(fields["header_bytes"]), computed_size, record_bytes, notes)
    duration = _number(fields["record_duration"])
    if not (duration > 0 or all(signal.is_annotations for signal in signals)):
        raise FileError(f"{name} gives {fields['record_duration']!r} as its record duration, so its rates are unknown.")
    records = _record_count(file, size, record_bytes, _number(fields["records"]), extra_records, notes)
    discontinuous = fields["reserved"][1:5].upper() == "DF+D"
    return Header(file, width, size, records, duration, discontinuous, signals, *_start(fields, notes), notes)


def _split(raw: bytes, widths: dict[str, int], count: int) -> list[dict[str, str]]:
    """The header stores each field for all signals before the next field."""
    rows: list[dict[str, str]] = [{} for _ in range(count)]
    position = 0
    for key, width in widths.items():
        for row in rows:
            row[key] = decode(raw[position : position + width].split(b"\0")[0]).strip()
            position += width
    return rows


def decode(raw: bytes) -> str:
    """Text in UTF-8 where it is valid, and else in Latin-1."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _number(text: str) -> float:
    plain = text.replace(",", ".")
    value = float(plain) if _NUMBER.fullmatch(plain) else math.nan
    return value if math.isfinite(value) else math.nan


def _signals(rows: list[dict[str, str]], name: str) -> list[Signal]:
    signals, first = [], 0
    for row in rows:
        samples = _number(row["samples"])
        if not (0 <= samples < 1e9 and samples.is_integer()):
            raise FileError(
                f"{name} gives {row['samples']!r} samples per record for {row['label']!r}. Export it again."
            )
        low, high, digital_low, digital_high = (_number(row[key]) for key in _RANGES)
        gain = (high - low) / (digital_high - digital_low) if low != high and digital_low != digital_high else math.nan
        gain = gain if 1e-30 < abs(gain) < 1e30 else math.nan
        offset = low - gain * digital_low
        signals.append(Signal(row["label"], row["unit"], first, int(samples), gain, offset, row["prefilter"]))
        first += int(samples)
    return signals


def _header_size(file: BinaryFile, stated: float, computed: int, record_bytes: int, notes: list[str]) -> int:
    """Where the two disagree, the right size is the one that leaves whole records."""
    if stated == computed:
        return computed
    fitting = [int(size) for size in (computed, stated) if size >= computed and (file.size - size) % record_bytes == 0]
    if not fitting:
        raise FileError(
            f"{file.path.name} states a header of {stated:g} bytes where its signals need {computed}, "
            "and neither fits the file's size. Export it again."
        )
    notes.append(
        f"The header's size is stated as {stated:g} bytes and should be {computed}; {fitting[0]} fits the file."
    )
    return fitting[0]


def _record_count(
    file: BinaryFile, size: int, record_bytes: int, promised: float, extra: bool, notes: list[str]
) -> int:
    found, rest = divmod(file.size - size, record_bytes)
    if found < 1:
        raise FileError(f"{file.path.name} holds no whole data record. Get a complete copy.")
    if not (promised >= 1 and promised.is_integer()):
        notes.append(f"The header gives no record count ({promised:g}); {found} records were found from the file size.")
    elif found < promised:
        notes.append(f"Truncated file: {promised:.0f} records promised, {found} whole records found and kept.")
    elif found > promised:
        outcome = "all were read" if extra else "extra_records=True reads the rest"
        notes.append(f"The file is longer than stated: {promised:.0f} records promised, {found} found; {outcome}.")
        return found if extra else int(promised)
    elif rest:
        notes.append(f"{rest} bytes after the last record were ignored.")
    return found


def _start(fields: dict[str, str], notes: list[str]) -> tuple[datetime.date | None, datetime.time | None]:
    date = time = None
    try:
        time = datetime.time(*map(int, re.split(r"[.:\- ]+", fields["time"], maxsplit=2)))  # type: ignore[arg-type]
        if not fields["recording"].upper().startswith("STARTDATE X"):
            day, month, year = re.split(r"[.:\-/ ]+", fields["date"])
            long_year = re.match(r"(?i)startdate \d\d-[a-z]{3}-(\d{4})", fields["recording"])
            full = int(long_year[1]) if long_year else int(year) + (1900 if int(year) >= 85 else 2000)
            date = datetime.date(full, int(month), int(day))
    except (ValueError, OverflowError):
        notes.append("The start date or time in the header is unreadable.")
    return date, time
