"""Digests of everything that a stored result depends on: files, settings and code."""

import functools
import hashlib
import importlib.metadata
import json
import os
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
import cloudpickle

import eegframe
from eegframe.files import reading
from eegframe.studies.running.user_code import PACKAGE, Piece, loaded_pieces, pieces_of

_BUILT_ON = {
    "numpy": "NumPy",
    "scipy": "SciPy",
    "mne": "MNE-Python",
    "pandas": "pandas",
    "statsmodels": "statsmodels",
    "scikit-learn": "scikit-learn",
    "matplotlib": "Matplotlib",
    "bokeh": "Bokeh",
}
_COMPUTING = ("numpy", "scipy", "mne", "fooof", "yasa", "lightgbm")  # those that can shape a recording's result
_BLOCK_BYTES = 1 << 16


def digest(*parts: Any) -> str:
    """Of plain values."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def file_digest(path: Path) -> str:
    """Of the content: a copied or touched file is the same input, and an edit that keeps size and date is not."""
    found = hashlib.sha256()
    with reading(path), path.open("rb", buffering=0) as file:
        while block := file.read(_BLOCK_BYTES):  # `hashlib.file_digest` first clears a buffer larger than many a file
            found.update(block)
    return found.hexdigest()


def settings_digest(value: Any) -> str:
    """Of settings, the files that they name, and the code of their classes."""
    return digest(_package_digest(), _spelled(value))


def _spelled(value: Any) -> Any:
    if attrs.has(type(value)):
        fields = {field.name: _spelled(getattr(value, field.name)) for field in attrs.fields(type(value))}
        classes = [_code_digest(pieces_of(cls)) for cls in type(value).__mro__[:-1]]
        return [type(value).__qualname__, classes, fields]
    if isinstance(value, Mapping):
        return [[str(key), _spelled(item)] for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [_spelled(item) for item in value]
    if isinstance(value, os.PathLike):
        return file_digest(Path(value))
    if value is None or isinstance(value, str | int | float):
        return value
    # A pickle only names a class or function that can be imported, so its code is added.
    pieces = pieces_of(value) if isinstance(value, type | types.FunctionType) else loaded_pieces(value)
    return [_code_digest(pieces), hashlib.sha256(cloudpickle.dumps(value)).hexdigest()]


@functools.cache
def _package_digest() -> str:
    """Of the code that computes. A change to plots, statistics or the report leaves stored results valid."""
    later = {"cli", "graphs", "plots", "simulate", "stats", "analyses", "report"}
    files = [path for path in sorted(PACKAGE.rglob("*.py")) if not later & set(path.relative_to(PACKAGE).parts)]
    files.append(PACKAGE / "stats" / "circular.py")  # measures of coupling use it
    return digest(eegframe.__version__, list(map(_version, _COMPUTING)), [file_digest(path) for path in files])


def _version(library: str) -> str | None:
    with suppress(importlib.metadata.PackageNotFoundError):
        return importlib.metadata.version(library)
    return None


@functools.cache
def outputs_digest() -> str:
    """Of all the code that tables, analyses and figures come from."""
    files = [path for path in sorted(PACKAGE.rglob("*.py")) if path.parent.name != "cli"]
    return digest(library_versions(), [file_digest(path) for path in files])


@functools.cache
def library_versions() -> dict[str, str]:
    """The version of each library that shapes a study's outputs, by the name that a paper would give it."""
    return {title: importlib.metadata.version(name) for name, title in _BUILT_ON.items()}


def named_files(value: Any) -> Iterator[Path]:
    """The files that settings name, whose contents `settings_digest` takes in."""
    if attrs.has(type(value)):
        value = attrs.asdict(value, recurse=False)
    if isinstance(value, os.PathLike):
        yield Path(value)
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from named_files(item)


def _code_digest(pieces: list[Piece]) -> str:
    return digest([file_digest(piece) if isinstance(piece, Path) else piece for piece in pieces])
