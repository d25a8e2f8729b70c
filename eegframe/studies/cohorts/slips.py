"""Entries of a cohort that are allowed, but are far more often slips of the hand than meant."""

import difflib
import filecmp
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from eegframe.errors import listing
from eegframe.recordings.readers.bids.layout import unpadded

if TYPE_CHECKING:
    from eegframe.studies.cohorts.cohort import Cohort, Member

_MOST_NAMED = 6
_SAMPLE_BYTES = 4096
_ALIKE = 0.85  # difflib's ratio: `contrl` and `plcaebo` reach it, and `male` beside `female` does not
_MISSING_CODE = re.compile(r"-9+|9{2,}")
_FAR = 2  # a code lies this many of the other values' ranges beyond them


def likely_slips(cohort: "Cohort") -> list[str]:
    """The sentences of `Cohort.likely_slips`. They name recordings by ID, since a file name can name a patient."""
    sentences = [*_repeated_recordings(cohort.members), *_shared_annotations(cohort.members), *_respelt_ids(cohort)]
    table = cohort.table().set_axis([member.name for member in cohort])
    for name in cohort.covariates:
        column = table[name].dropna()
        sentences += _missing_codes(column) if column.dtype.kind in "if" else _misspelt_levels(column)
    return sentences


def _sets(groups: Sequence[Sequence[str]]) -> str:
    return listing((f"[{listing(names, _MOST_NAMED)}]" for names in groups), _MOST_NAMED)


def _repeated_recordings(members: Sequence["Member"]) -> Iterator[str]:
    """One file in two rows, or a copy of it. Rows that read it differently, as by channel, are taken as meant."""
    candidates: dict[tuple, list[list[Member]]] = defaultdict(list)
    for member in members:
        with suppress(OSError):  # a folder, or a file whose failure the study reports
            groups = candidates[tuple(map(_sample, _data_files(member)))]
            twins = next((group for group in groups if _is_same(group[0], member)), None)
            if twins:
                twins.append(member)
            else:
                groups.append([member])
    repeated = []
    for groups in candidates.values():
        repeated += [[member.name for member in group] for group in groups if len(group) > 1]
    if repeated:
        yield f"The same recording is listed more than once, and counts each time: {_sets(repeated)}. Check the files."


def _data_files(member: "Member") -> Sequence[Path]:
    """The files that hold the data. Headers that keep their signal in another file can be equal for two people."""
    files = []
    for path in member.files or member.annotations:
        suffixes = () if path.suffix.lower() in (".edf", ".bdf") else (".eeg", ".fdt", ".dat")
        beside = [path.with_suffix(suffix) for suffix in suffixes]
        files += [other for other in beside if other.is_file()] or [path]
    return files


def _sample(path: Path) -> tuple[int, bytes]:
    """A file's size and a little of its middle, so that only likely copies are read whole."""
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(size // 2)
        return size, file.read(_SAMPLE_BYTES)


def _is_same(first: "Member", second: "Member") -> bool:
    pairs = zip(_data_files(first), _data_files(second), strict=True)
    return first.read == second.read and all(a == b or filecmp.cmp(a, b, shallow=False) for a, b in pairs)


def _shared_annotations(members: Sequence["Member"]) -> Iterator[str]:
    """A protocol's events may serve everyone, so sharing is doubted only where most recordings have their own."""
    users: dict[tuple[Path, ...], list[str]] = defaultdict(list)
    for member in members:
        if member.files and member.annotations:
            users[tuple(member.annotations)].append(member.name)
    shared = [names for names in users.values() if len(names) > 1]
    if shared and len(users) - len(shared) >= sum(map(len, shared)):
        yield f"Some recordings share their annotations, though the others have their own: {_sets(shared)}."


def _respelt_ids(cohort: "Cohort") -> Iterator[str]:
    spellings = defaultdict(list)
    for subject in dict.fromkeys(member.subject for member in cohort):
        spellings[unpadded(subject)].append(subject)
    if alike := [ids for ids in spellings.values() if len(ids) > 1]:
        yield f"IDs that differ only in case or leading zeros count as different people: {_sets(alike)}."


def _misspelt_levels(column: pd.Series) -> Iterator[str]:
    """A level of one recording that is nearly spelt like a common one. `dose 10` beside `dose 100` is no slip."""
    counts = Counter(cell for cell in column if isinstance(cell, str) and not re.search(r"\d", cell))
    if 2 * len(counts) > len(column):  # free text, which may identify people
        return
    common = [level for level, count in counts.items() if count > 1]
    for name, cell in column.items():
        if isinstance(cell, str) and counts[cell] == 1 and (near := difflib.get_close_matches(cell, common, 1, _ALIKE)):
            yield f"Only {name} has {cell!r} in the column {column.name!r}, where others have {near[0]!r}."


def _missing_codes(column: pd.Series) -> Iterator[str]:
    """A number such as 999 or -9, far from the rest, is how many statistics programs spell a missing value."""
    is_code = column.map(lambda number: bool(_MISSING_CODE.fullmatch(f"{number:g}"))).astype(bool)
    codes, rest = column[is_code], column[~is_code]
    margin = _FAR * (rest.max() - rest.min())
    far = codes[(codes < rest.min() - margin) | (codes > rest.max() + margin)]
    if len(far):
        cells = listing((f"{number:g} for {name}" for name, number in far.items()), _MOST_NAMED)
        yield f"The column {column.name!r} has {cells}, which counts as a number. Leave a missing value blank."
