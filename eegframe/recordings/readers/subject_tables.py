"""One person's rows of a table that holds a whole cohort's."""

from collections.abc import Sequence
from pathlib import Path

import attrs

from eegframe.errors import FileError, SettingsError, listing
from eegframe.files import existing
from eegframe.recordings.readers.options import ReadOptions
from eegframe.recordings.readers.tables import SUBJECT_HEADINGS, Sheet, Table, heading_key


def whole_table(path: Path, headings: Sequence[str], options: ReadOptions | None = None) -> Table:
    table = Sheet(existing(path), options or ReadOptions(), []).table(
        lambda keys: set(map(heading_key, headings)) <= keys
    )
    if table is None:
        raise FileError(f"{path.name} has no row with the headings {listing(headings)}. Add them.")
    return table


def rows_of(
    path: Path, subject: str | None, session: str | None, headings: Sequence[str], options: ReadOptions | None = None
) -> Table:
    """The rows of a subject, and of a session where the table has that column. Without a subject column, all rows."""
    table = whole_table(path, headings, options)
    person, visit = table.column(*SUBJECT_HEADINGS), table.column("session")
    if person is not None and subject is None and len(set(table.texts(person))) > 1:
        raise SettingsError(f"{path.name} lists several people. Say whose rows apply with subject=.")
    wanted = {column: value for column, value in ((person, subject), (visit, session)) if column is not None and value}
    # Our own tables put an apostrophe before text that a spreadsheet would run.
    rows = [i for i, cells in enumerate(table.rows) if all(cells[c] in (v, f"'{v}") for c, v in wanted.items())]
    return attrs.evolve(table, rows=[table.rows[i] for i in rows], lines=[table.lines[i] for i in rows])
