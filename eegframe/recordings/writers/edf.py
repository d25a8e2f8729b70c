"""Writing EDF+ and BDF+.

Our own because edfio writes no gaps (EDF+D) and needs the whole signal in memory. It is the reader in the tests.
"""

import datetime
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegframe.errors import DataError
from eegframe.files import atomic
from eegframe.recordings.channels.channel import Channel, by_rate
from eegframe.recordings.readers.contents import NO_DATE, SKIPPED, Signals, channel_markers, with_breaks
from eegframe.recordings.readers.edf_annotations import CHANNEL_MARK
from eegframe.recordings.readers.edf_header import BLOCK, FILE_FIELDS, SIGNAL_FIELDS
from eegframe.recordings.sources import BLOCK_SAMPLES
from eegframe.recordings.timeline.annotations import Annotations
from eegframe.recordings.timeline.clock import TOLERANCE, sample_at
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.recordings.timeline.stages import MOVEMENT, STAGES, UNSCORED
from eegframe.recordings.writers.edf_scaling import Scale
from eegframe.recordings.writers.statements import applied_filters, with_bad_prefix

_STANDARD_TEXTS = {stage: f"Sleep stage {stage}" for stage in STAGES} | {
    UNSCORED: "Sleep stage ?",
    MOVEMENT: "Movement time",
}
_SEPARATORS = {0: " ", 20: " ", 21: " "}  # within a label, they would end it
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class _Run(NamedTuple):
    """Records with no gap between them."""

    start: float
    records: int


class _Layout(NamedTuple):
    width: int  # bytes per sample
    length: float  # seconds per record
    runs: Sequence[_Run]
    tal_samples: int


def write_edf(recording: Signals, path: Path, scales: Mapping[str, Scale]) -> None:
    """Write a recording with these scales for its channels: in 24 bits if the name ends in `.bdf`, else in 16."""
    for channel in recording.signals:
        if not (len(channel.name) <= 16 and channel.name.isascii() and channel.name.isprintable()):
            raise DataError(f"EDF labels hold 16 ASCII characters, so not {channel.name!r}. Export to .vhdr instead.")
    length = _record_length(recording)
    runs = _runs(recording, length)
    tals = _tals(recording, runs, length)
    width = 3 if path.suffix.lower() == ".bdf" else 2
    layout = _Layout(width, length, runs, tal_samples=math.ceil(max(map(len, tals)) / width))
    with atomic(path) as scratch, scratch.open("wb") as file:
        file.write(_header(recording, scales, layout))
        for record, tal in zip(_records(recording, scales, layout), tals, strict=True):
            file.write(record.tobytes() + tal.ljust(width * layout.tal_samples, b"\0"))


def _record_length(recording: Signals) -> float:
    """Seconds that hold whole samples of every channel: about one, or less where that avoids padding."""
    rates = [Fraction(rate).limit_denominator(10_000) for rate in set(recording.rates.values())]
    shortest = Fraction(math.lcm(*(r.denominator for r in rates)), math.gcd(*(r.numerator for r in rates)))
    options = [float(shortest * count) for count in range(max(int(1 / shortest), 1), 0, -1)]
    longer = range(int(1 / shortest) + 1, 10_001)
    options += [shortest.numerator * count / shortest.denominator for count in longer]
    options = [length for length in options if float(f"{length:.7f}"[:8]) == length]
    if not options or any(
        abs(float(Fraction(r).limit_denominator(10_000)) / r - 1) > 1e-9 for r in recording.rates.values()
    ):
        raise DataError("EDF cannot state these sampling rates exactly. Resample, or export to .vhdr instead.")
    counts = np.diff(recording.segments)
    whole = (
        x for x in options if 0.1 <= x <= 1 and np.allclose(counts / x, np.round(counts / x), rtol=0, atol=TOLERANCE)
    )
    return next(whole, options[0])


def _runs(recording: Signals, length: float) -> list[_Run]:
    """The unbroken runs of records. A gap that padding would reach stays inside a run."""
    runs: list[_Run] = []
    for start, stop in recording.segments:
        if runs and start < runs[-1].start + runs[-1].records * length + TOLERANCE:
            start = runs.pop().start
        runs.append(_Run(start, math.ceil((stop - start) / length - TOLERANCE)))
    return runs


def _seconds(value: float, sign: str = "+") -> str:
    return f"{value:{sign}.7f}".rstrip("0").rstrip(".")


def _tals(recording: Signals, runs: Sequence[_Run], length: float) -> list[bytes]:
    """Each record's annotations. They are dealt out evenly, since the fullest record sets the size of all."""
    written = Intervals([(start, start + count * length) for start, count in runs])
    padding = written - Intervals(recording.segments)
    marks = with_bad_prefix(with_breaks(recording)) + channel_markers(recording)
    marks = marks[marks.label != SKIPPED] + Annotations(padding.starts, padding.stops - padding.starts, SKIPPED)
    fraction = (recording.start_time or datetime.time()).microsecond / 1e6
    stamps = [fraction + start + index * length for start, count in runs for index in range(count)]
    tals = [[f"{_seconds(stamp)}\x14\x14\0"] for stamp in stamps]
    for index, (onset, duration, label, channel, is_stage) in enumerate(
        zip(marks.onset, marks.duration, marks.label, marks.channel, marks.is_stage, strict=True)
    ):
        text = (_STANDARD_TEXTS[label] if is_stage else label) + (CHANNEL_MARK + channel if channel else "")
        timing = _seconds(fraction + onset) + (f"\x15{_seconds(duration, '-')}" if duration else "")
        tals[index * len(tals) // len(marks)].append(f"{timing}\x14{text.translate(_SEPARATORS)}\x14\0")
    return ["".join(tal).encode() for tal in tals]


def _header(recording: Signals, scales: Mapping[str, Scale], layout: _Layout) -> bytes:
    kind, version = ("BDF", "\xffBIOSEMI") if layout.width == 3 else ("EDF", "0")
    date = recording.start_date if recording.start_date and 1985 <= recording.start_date.year <= 2084 else None
    startdate = f"{date.day:02}-{_MONTHS[date.month - 1]}-{date.year}" if date else "X"
    signals = [_signal_fields(recording, channel, scales[channel.name], layout) for channel in recording.signals]
    first_scale = scales[recording.channels[0]]._asdict()
    signals.append({"label": f"{kind} Annotations", "samples": layout.tal_samples, **first_scale})
    fields = {
        "version": version,
        "patient": "X X X X",
        "recording": f"Startdate {startdate} X X X",
        "date": f"{date or NO_DATE:%d.%m.%y}",
        "time": f"{recording.start_time or datetime.time():%H.%M.%S}",
        "header_bytes": BLOCK * (len(signals) + 1),
        "reserved": f"{kind}+D" if len(layout.runs) > 1 else f"{kind}+C",
        "records": sum(run.records for run in layout.runs),
        "record_duration": _seconds(layout.length, "-"),
        "signals": len(signals),
    }
    parts = [(fields[key], width) for key, width in FILE_FIELDS.items()]
    parts += [(signal.get(key, ""), width) for key, width in SIGNAL_FIELDS.items() for signal in signals]
    return "".join(str(value).ljust(width)[:width] for value, width in parts).encode("latin-1")


def _signal_fields(recording: Signals, channel: Channel, scale: Scale, layout: _Layout) -> dict[str, object]:
    unit = (channel.unit or "").replace("\N{MICRO SIGN}", "u").replace("°", "deg")
    cutoffs = zip(("HP", "LP", "N"), applied_filters(recording, channel), strict=True)
    return {
        "label": channel.name,
        "unit": unit.encode("ascii", "replace").decode(),
        "samples": round(channel.sfreq * layout.length),
        "prefilter": " ".join(f"{key}:{freq:g}Hz" for key, freq in cutoffs if freq),
        **scale._asdict(),
    }


def _records(recording: Signals, scales: Mapping[str, Scale], layout: _Layout) -> Iterator[np.ndarray]:
    """The bytes of each record's samples."""
    channels, groups = recording.channels, by_rate(recording.signals)
    at_once = max(int(BLOCK_SAMPLES / (layout.length * sum(recording.rates.values()))), 1)
    for run in layout.runs:
        for first in range(0, run.records, at_once):
            records, columns = min(at_once, run.records - first), {}
            for sfreq, rows in groups.items():
                names, samples = [channels[row] for row in rows], round(sfreq * layout.length)
                origin = int(sample_at(run.start, sfreq)) + first * samples
                data = recording.on_grid(names, origin, origin + records * samples)
                for name, values in zip(names, data, strict=True):
                    columns[name] = scales[name].digital(values).reshape(records, samples)
            digital = np.hstack([columns[name] for name in channels])
            yield from digital.view(np.uint8).reshape(records, -1, 4)[..., : layout.width]
