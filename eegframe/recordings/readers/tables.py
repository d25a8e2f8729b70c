"""Tables in CSV, TSV, aligned text and xlsx, wherever in the file their header is. Every cell stays text."""

import csv
import datetime
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from eegframe.errors import FileError, suggestion
from eegframe.recordings import limits
from eegframe.recordings.readers.options import ReadOptions
from eegframe.recordings.readers.text import MISSING, clean, decode, read_bytes, to_numbers

Row = tuple[int, list[str]]  # line number and cells
DELIMITERS = ("\t", ";", ",", "|", "  ", " ")
SUBJECT_HEADINGS = ("subject", "subjectid", "participant", "participantid", "id", "studyid")
_TITLE_ROWS = 100
_LIKELY_DECIMAL = {",": ".", ";": ","}


def key(heading: str) -> str:
    """A heading without case, spaces or punctuation: `Subject ID` and `subject_id` are one."""
    return re.sub(r"[\W_]+", "", heading.casefold())


@attrs.frozen
class Table:
    name: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    decimal: str | None
    likely_decimal: str | None

    def column(self, *aliases: str) -> int | None:
        """The first column that has one of these headings, earlier aliases first. A unit in brackets is ignored."""
        keys = [heading_key(heading) for heading in self.header]
        for alias in aliases:
            if keys.count(alias) > 1:
                raise FileError(f"{self.name} has two columns named {alias!r}. Rename or remove one.")
            if alias in keys:
                return keys.index(alias)
        return None

    def required(self, *aliases: str) -> int:
        if (column := self.column(*map(heading_key, aliases))) is None:
            raise FileError(f"{self.name} has no column {aliases[0]!r}. {suggestion(aliases[0], self.header)}")
        return column

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def where(self, row: int, column: int) -> str:
        return f"{self.name}, line {self.lines[row]}, column {self.header[column]!r}"

    def numbers(self, column: int, cells: Sequence[str] | None = None) -> np.ndarray:
        """A column of numbers, NaN where a cell is blank. Any other text is an error."""
        cells = self.texts(column) if cells is None else cells
        values = to_numbers(cells, self.decimal, self.likely_decimal, f"{self.name}, column {self.header[column]!r}")
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if cells[row].casefold() not in MISSING:
                raise FileError(f"{self.where(row, column)}: {cells[row]!r:.80} is not a number. Correct it.")
        return values


def heading_key(heading: str) -> str:
    return key(re.sub(r"[(\[][^()\[\]]*[)\]]$", "", heading) or heading)


class Sheet:
    """A file's rows, before it is known which delimiter splits them and which row is the header."""

    def __init__(self, path: Path, options: ReadOptions, notes: list[str]) -> None:
        self.name, self.decimal = path.name, options.decimal
        raw = read_bytes(path)
        if raw.startswith(b"\xd0\xcf\x11\xe0"):
            raise FileError(f"{path.name} is an old or password-protected Excel file. Save it as xlsx or CSV.")
        self.worksheets = _worksheets(raw, path.name) if raw.startswith(b"PK\x03\x04") else None
        self.text = "" if self.worksheets is not None else decode(raw, path.name, options.encoding, notes)
        self.text = re.sub(r'\A"?sep=."?.*', "", self.text)  # Excel's hint; the line count stays

    def _readings(self) -> Iterator[tuple[str | None, Callable[[], Iterator[Row]]]]:
        """Each way to see the file as rows, with the decimal mark that it suggests."""
        for worksheet in self.worksheets or ():
            yield ".", worksheet.__iter__
        for delimiter in DELIMITERS if self.worksheets is None else ():
            yield _LIKELY_DECIMAL.get(delimiter, "."), functools.partial(split_rows, self.text, delimiter, self.name)

    def table(self, is_header: Callable[[set[str]], bool]) -> Table | None:
        """The table under the first row whose heading keys pass the test."""
        for likely, rows in self._readings():
            head: list[Row] = []
            with suppress(_QuotingError):  # under the wrong delimiter, quotes need not pair up
                head.extend(itertools.islice(rows(), _TITLE_ROWS))
            for index, (_, cells) in enumerate(head):
                if is_header(set(map(heading_key, cells))):
                    return self._build(cells, list(rows())[index + 1 :], likely)
        return None

    def headerless(self, header: Sequence[str]) -> Table | None:
        """The table of rows that have as many cells as `header` names. A first line in brackets is a title."""
        for likely, rows in self._readings():
            with suppress(_QuotingError):
                body = [row for row in rows() if not re.fullmatch(r"\[.*\]|#.*", " ".join(row[1]).strip())]
                if body and all(len(trimmed(cells)) == len(header) for _, cells in body[:_TITLE_ROWS]):
                    return self._build(list(header), body, likely)
        return None

    def _build(self, header: list[str], body: list[Row], likely: str | None) -> Table:
        rows, lines, width = [], [], len(header)
        for line, cells in body:
            if cells == header or (cells[0].startswith("#") and not any(cells[1:])):
                continue
            if any(cells[width:]):
                raise FileError(
                    f"{self.name}, line {line} has {len(trimmed(cells))} cells under {width} headings. "
                    "Put quotes around any cell that holds the delimiter."
                )
            rows.append(cells[:width] + [""] * (width - len(cells)))
            lines.append(line)
            limits.within(len(rows) * width, limits.TABLE_CELLS, "cells", self.name)
        return Table(self.name, header, rows, lines, self.decimal, likely)


class _QuotingError(FileError):
    pass


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def split_rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """The rows that are not blank. Two spaces stand for any wider gap, one for any white space."""
    if not delimiter.strip(" "):
        pattern = re.compile(r"\s{2,}|\t" if delimiter == "  " else r"\s+")
        split = ((number, pattern.split(line.strip())) for number, line in enumerate(io.StringIO(text), 1))
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        split = ((reader.line_num, cells) for cells in reader)
    line = 0
    try:
        for line, cells in split:
            if any("\n" in cell and cell.count(delimiter) >= max(len(cells) - 1, 1) for cell in cells):
                raise csv.Error  # an unclosed quote has swallowed the rows below
            if any(cleaned := [_unwrapped(clean(cell)) for cell in cells]):
                yield line, cleaned
    except csv.Error:
        raise _QuotingError(f"{name} has an unclosed quote or an endless cell at or before line {line + 1}.") from None


def _unwrapped(cell: str) -> str:
    """Exports write ="007" to stop Excel from dropping the zeros."""
    return cell[2:-1] if len(cell) > 2 and cell.startswith('="') and cell.endswith('"') else cell


def _worksheets(raw: bytes, name: str) -> list[list[Row]]:
    import openpyxl

    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        limits.within(unpacked, limits.TABLE_BYTES, "bytes when unpacked", name)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            return [list(_worksheet_rows(worksheet, name)) for worksheet in book.worksheets]
    except FileError:
        raise
    except Exception as error:  # a damaged archive surfaces as anything from zlib to XML errors
        raise FileError(f"{name} is not a readable xlsx file ({type(error).__name__}). Save it again.") from error


def _worksheet_rows(worksheet: Any, name: str) -> Iterator[Row]:
    worksheet.reset_dimensions()  # the stated size is often wrong
    seen = 0
    for number, cells in enumerate(worksheet.iter_rows(), 1):
        limits.within(seen := seen + len(cells) + 10, limits.TABLE_CELLS, "cells", name)
        if any(texts := [_cell_text(cell) for cell in cells]):
            yield number, texts


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.timedelta):
        return f"0+0:00:{value.total_seconds():.6f}"
    if isinstance(value, int | float) and not isinstance(value, bool) and float(value).is_integer():
        padded = re.fullmatch("0+", cell.number_format or "")  # an ID shown as 007
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return "" if value is None else clean(str(value))
