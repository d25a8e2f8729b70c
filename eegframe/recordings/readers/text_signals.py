"""Signals in text files: one row per sample, one column per channel."""

import io
import itertools
import re
import warnings
from pathlib import Path

import numpy as np

from eegframe.errors import FileError
from eegframe.recordings import limits
from eegframe.recordings.readers.arrays import array_contents
from eegframe.recordings.readers.contents import Contents
from eegframe.recordings.readers.options import ReadOptions
from eegframe.recordings.readers.tables import Row, split_rows, trimmed
from eegframe.recordings.readers.text import MISSING, decimal_mark, is_number, read_text
from eegframe.recordings.units import parse_unit

_HEAD_ROWS = 200


def read_text_signal(path: Path, options: ReadOptions) -> Contents:
    if options.sfreq is None:
        raise FileError(f"{path.name} is text, which does not say its sampling rate. State it with sfreq=.")
    notes: list[str] = []
    headings, values = read_matrix(path, options, notes)
    labels = list(options.names or headings or (f"ch{column + 1}" for column in range(values.shape[1])))
    if len(labels) != values.shape[1]:
        raise FileError(f"{path.name} has {values.shape[1]} columns, but names= lists {len(labels)}. Name each column.")
    labels, units = zip(*map(_with_unit, labels), strict=True)  # type: ignore[assignment]
    contents = array_contents(np.ascontiguousarray(values.T), options.sfreq, labels, units)
    contents.notes, contents.files = notes, [path]
    return contents


def _with_unit(heading: str) -> tuple[str, str | None]:
    """`C3 (uV)` states its unit."""
    match = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", heading)
    return (match[1], match[2]) if match and parse_unit(match[2])[0] else (heading, None)


def read_matrix(path: Path, options: ReadOptions, notes: list[str]) -> tuple[list[str] | None, np.ndarray]:
    """The headings, if any, and row x column numbers, NaN where a cell is blank."""
    text = read_text(path, options.encoding, notes, limits.TEXT_SIGNAL_BYTES).rstrip()
    delimiter, above, body = _layout(text, path.name, options)
    headings = trimmed(above[-1][1]) if above else []
    width = max(len(trimmed(cells)) for _, cells in body)
    limits.within(width, limits.CHANNELS, "columns", path.name)
    cells = [cell for _, row in body for cell in row]
    point = (
        "."
        if delimiter == ","
        else decimal_mark(
            cells, options.decimal, "," if delimiter == ";" and any("," in c for c in cells) else ".", path.name
        )
    )
    values = _parse(text.split("\n", body[0][0] - 1)[-1], delimiter, point, width, path.name, body[0][0])
    if len(headings) == 1 == width:
        return [headings[0].strip("[]")], values
    if headings and len(headings) != width and len(headings) > 1 and options.names is None:
        raise FileError(f"{path.name} has {len(headings)} headings over {width} columns. Name the columns with names=.")
    return (headings if len(headings) == width else None), values


def _layout(text: str, name: str, options: ReadOptions) -> tuple[str, list[Row], list[Row]]:
    """The delimiter, the rows above the numbers, and the first rows of numbers."""
    head = "".join(itertools.islice(io.StringIO(text[: 1 << 22]), _HEAD_ROWS))
    last = head.rstrip().rpartition("\n")[2]
    delimiter = next((mark for mark in ("\t", ";") if mark in last.strip()), None)
    if delimiter is None:
        comma_splits = "," in last and options.decimal != "," and not re.search(r"\d,\d+ +[-+\d]", last)
        delimiter = "," if comma_splits else " "
    rows = list(split_rows(head, delimiter, name))
    is_data = [
        any(map(is_number, cells)) and all(is_number(c) or c.casefold() in MISSING for c in cells) for _, cells in rows
    ]
    if not any(is_data):
        raise FileError(
            f"{name} has no rows of numbers near its start. Give one row per sample, one column per channel."
        )
    above, body = rows[: is_data.index(True)], rows[is_data.index(True) :]
    two_headings = bool(above) and len(above[-1][1]) == 2
    if (
        delimiter == ","
        and not (options.decimal or two_headings)
        and all(re.fullmatch(r"-?\d+,\d+", ",".join(c)) for _, c in body)
    ):
        raise FileError(f"{name}: {','.join(body[0][1])!r} could be one number or two. Set decimal=',' or decimal='.'.")
    if above and all(cell.casefold() in MISSING for cell in above[-1][1]):
        raise FileError(f"{name} starts with a row of missing values. Remove it, or write the gap further down.")
    if delimiter == " " and above and len(body[0][1]) == 1:  # the one heading may hold spaces
        above[-1] = (above[-1][0], [" ".join(above[-1][1])])
    return delimiter, above, body


def _parse(text: str, delimiter: str, point: str, width: int, name: str, first_line: int) -> np.ndarray:
    text = text.replace('"', "").replace("\N{MINUS SIGN}", "-")
    if point == ",":
        text = text.translate(str.maketrans({",": ".", ".": "?"}))
    separator = None if delimiter == " " else delimiter
    try:
        with warnings.catch_warnings(action="ignore"):
            values = np.loadtxt(io.StringIO(text), delimiter=separator, comments=None, ndmin=2)
        if values.shape == (text.count("\n") + 1, width):
            return values
    except ValueError:
        pass  # blank cells are allowed and anything else deserves a line number, so go line by line
    lines = enumerate(text.split("\n"), first_line)
    return np.array([_row(line.split(separator), width, f"{name}, line {number}") for number, line in lines])


def _row(cells: list[str], width: int, where: str) -> list[float]:
    cells = [cell.strip() for cell in cells]
    if len(cells) < width or any(cells[width:]):
        raise FileError(
            f"{where} has {len(trimmed(cells))} values where others have {width}. Write NaN for a missing one."
        )
    try:
        return [np.nan if cell.casefold() in MISSING else float(cell) for cell in cells[:width]]
    except ValueError as error:
        raise FileError(f"{where}: {error!s:.100}. Correct it, or check decimal=.") from None
