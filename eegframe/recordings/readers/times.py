"""Columns of times: seconds, elapsed `hh:mm:ss`, or clock times with or without a date."""

import datetime
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from eegframe.errors import FileError
from eegframe.recordings.readers.options import ReadOptions
from eegframe.recordings.readers.tables import Table
from eegframe.recordings.recording import Recording

DAY = 86_400
_TIME = re.compile(
    r"(?P<elapsed>0\+)?(?:(?P<date>\d{1,4}[-/.](?:\d{1,2}|[a-z]{3})[-/.]\d{1,4}),?[ T_-]+)?"
    r"(?P<hour>\d{1,3})(?::(?P<minute>\d{1,2})|\.(?P<dotted>\d\d)(?=\.))(?:[:.](?P<second>\d{1,9}(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?)(?P<zone>Z|[+-]\d\d:?\d\d)?",
    re.IGNORECASE | re.ASCII,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SECONDS_PER = {"ms": 1e-3, "msec": 1e-3, "min": 60, "mins": 60, "minutes": 60, "h": 3600, "hours": 3600}
_PLAIN_UNITS = ("s", "sec", "secs", "seconds")
TIME_UNITS = (*_SECONDS_PER, *_PLAIN_UNITS)


class _Time(NamedTuple):
    seconds: float  # from midnight, or elapsed
    date: str | None
    is_elapsed: bool


def _parse(cell: str, where: str) -> _Time | None:
    if not (match := _TIME.fullmatch(cell)):
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or match["dotted"])
    second = float((match["second"] or "0").replace(",", "."))
    if match["zone"]:
        raise FileError(
            f"{where}: {cell!r} has a time zone, but recordings have none. Write the recorder's local time."
        )
    if not match["elapsed"] and (minute > 59 or second >= 61 or (match["half"] and hour > 12)):
        raise FileError(f"{where}: {cell!r} is not a time. Write hh:mm:ss, or seconds.")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    return _Time(3600 * hour + 60 * minute + second, match["date"], bool(match["elapsed"]))


def durations(table: Table, column: int, cells: list[str] | None = None) -> np.ndarray:
    """Lengths of time in seconds; NaN where blank."""
    return _split(table, column, cells)[0]


def _split(table: Table, column: int, cells: list[str] | None) -> tuple[np.ndarray, dict[int, _Time]]:
    cells = table.texts(column) if cells is None else cells
    times = {row: time for row, cell in enumerate(cells) if (time := _parse(cell, table.where(row, column)))}
    values = table.numbers(column, ["" if row in times else cell for row, cell in enumerate(cells)])
    if np.isfinite(values).any():
        values = values * _unit(table, column)
    values[list(times)] = [time.seconds for time in times.values()]
    return values, times


def _unit(table: Table, column: int) -> float:
    heading = table.header[column].casefold()
    bracketed = re.search(r"[(\[]\s*(\w*)[^)\]]*[)\]]$", heading)
    unit = bracketed[1] if bracketed else re.split(r"[\W_]+", heading)[-1]
    if bracketed and unit not in TIME_UNITS:
        raise FileError(f"{table.name}: the unit of {table.header[column]!r} is not understood. Use s, ms, min or h.")
    return _SECONDS_PER.get(unit, 1)


def instants(
    table: Table,
    column: int,
    recording: Recording,
    options: ReadOptions,
    notes: list[str],
    cells: list[str] | None = None,
) -> np.ndarray:
    """Times on the recording's clock; NaN where blank."""
    values, times = _split(table, column, cells)
    times = {row: time for row, time in times.items() if not time.is_elapsed}
    where = f"{table.name}, column {table.header[column]!r}"
    if times and _is_clock(values[list(times)], table.header[column], recording, options, where):
        values[list(times)] = _from_clock(list(times.values()), recording, options, where)
        notes.append("Times written as hh:mm:ss were read as the time of day.")
    return values


def _is_clock(seconds: np.ndarray, heading: str, recording: Recording, options: ReadOptions, where: str) -> bool:
    if options.clock is not None or re.search("(?i)clock|elapsed", heading):
        return options.clock if options.clock is not None else "clock" in heading.lower()
    # A list that starts at 00:00:00 is most likely elapsed, but a night can also be scored from midnight.
    if seconds[0] == 0 and recording.start_time not in (None, datetime.time()):
        raise FileError(
            f"{where} starts at 00:00:00. Say whether that is midnight (clock=True) or the start (clock=False)."
        )
    return True


def _from_clock(times: list[_Time], recording: Recording, options: ReadOptions, where: str) -> np.ndarray:
    start = recording.start_time
    if start is None:
        raise FileError(
            f"{where} holds hh:mm:ss, but the recording has no start time. For elapsed time, use clock=False."
        )
    origin = 3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6
    offsets = np.array([time.seconds for time in times]) - origin
    if recording.start_date and all(time.date for time in times):
        return offsets + DAY * _days([time.date or "" for time in times], recording.start_date, options, where)
    offsets %= DAY
    if recording.duration >= DAY:  # each time of day comes round again, so the order of the rows gives the day
        return offsets + DAY * np.r_[0, np.cumsum(np.diff(offsets) < -60)]
    offsets -= DAY * (offsets - recording.duration > DAY - offsets)  # nearer the start than the end: before it
    if options.clock is None and not ((offsets >= -3600) & (offsets <= recording.duration)).any():
        raise FileError(
            f"{where}: as times of day, none falls in the recording, which starts at {start:%H:%M:%S}. "
            "For elapsed time, use clock=False."
        )
    return offsets


def _days(dates: list[str], start: datetime.date, options: ReadOptions, where: str) -> np.ndarray:
    """Days after the recording's start. Of day-first and month-first, the reading nearer to it is meant."""
    readings = []
    for order in [options.date_order] if options.date_order else ["dmy", "mdy"]:
        with suppress(ValueError):
            readings.append(np.array([(_date(text, order) - start).days for text in dates]))
    spread = min((abs(days).sum() for days in readings), default=0)
    near = [days for days in readings if abs(days).min() <= 14 and abs(days).sum() == spread]
    if not near:
        raise FileError(
            f"{where}: the date {dates[0]!r} is not near the recording's, {start}. "
            "Check that the files belong together and date_order=, or remove the dates."
        )
    if not np.array_equal(near[0], near[-1]):
        raise FileError(f"{where}: {dates[0]!r} could be day or month first. Set date_order='dmy' or 'mdy'.")
    return near[0]


def _date(text: str, order: str) -> datetime.date:
    first, second, third = re.split("[-/.]", text.lower())
    if second in _MONTHS:
        second, order = str(_MONTHS.index(second) + 1), "dmy"
    if len(first) == 4:
        return datetime.date(int(first), int(second), int(third))
    year = int(third) + (0 if len(third) == 4 else 1900 if int(third) >= 85 else 2000)
    return datetime.date(year, *((int(second), int(first)) if order == "dmy" else (int(first), int(second))))
