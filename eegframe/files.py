"""Opening and writing files so that failures are clear and leave nothing half-written."""

import json
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from eegframe.errors import FileError

PathLike = str | os.PathLike[str]


def existing(path: PathLike) -> Path:
    """The absolute path of a file or folder that must exist."""
    if not isinstance(path, str | os.PathLike):
        raise FileError(f"Expected the path of a file, got {type(path).__name__}.")
    found = path if isinstance(path, Path) and path.is_absolute() else Path(path).expanduser().absolute()
    if not os.path.exists(found):  # noqa: PTH110 - unlike Path.exists, this accepts impossible names
        raise FileError(f"{path} does not exist. Check the path.")
    return found


def resolve(name: PathLike, folder: Path) -> Path:
    """A path written in a table or study file in `folder`, perhaps on Windows."""
    return folder / Path(os.path.expanduser(os.fspath(name).strip().replace("\\", "/")))  # noqa: PTH111


def sibling(path: Path, name: str) -> Path | None:
    """The file of this name beside `path`, in any case: copies from Windows keep no case."""
    if name and os.path.isfile(path.parent / name):  # noqa: PTH113 - as in `existing`
        return path.parent / name
    with reading(path.parent):
        found = [other for other in os.listdir(path.parent) if other.casefold() == name.casefold()]  # noqa: PTH208
    return path.parent / found[0] if len(found) == 1 else None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report the system's refusals as errors that name the file."""
    try:
        yield
    except OSError as error:
        raise FileError(f"Cannot read {path.name}: {error.strerror or error}.") from error


@contextmanager
def atomic(path: PathLike, durable: bool = True) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which replaces it once the block has succeeded.

    Args:
        path: The file to write.
        durable: Whether to wait until the disk has the content, so that even a power cut leaves the file whole.
            A file that is checked before each use, and made again if it is damaged, does not need that.
    """
    target = path if isinstance(path, Path) else Path(path)
    folder = target.parent
    scratch = folder / f".{secrets.token_hex(16)}.partial"
    try:
        if not folder.is_dir():
            folder.mkdir(parents=True, exist_ok=True)
        yield scratch
        if durable:
            with scratch.open("r+b") as written:
                os.fsync(written.fileno())
        os.replace(scratch, target)  # noqa: PTH105 - Path.replace also builds a path to return
    except BaseException as error:
        with suppress(OSError):
            scratch.unlink()
        if isinstance(error, OSError):
            raise FileError(f"Cannot write {target}: {error.strerror or error}. Check the folder and disk.") from error
        raise


def write_whole(path: PathLike, content: bytes, durable: bool = True) -> None:
    """Write a file that appears whole or not at all. `durable` is as in `atomic`."""
    with atomic(path, durable) as scratch:
        scratch.write_bytes(content)


def check_version(found: object, known: int, name: str) -> None:
    """Refuse a stored file of a later format, which this release could only misread."""
    if found not in range(1, known + 1):
        raise FileError(f"{name} has format version {found}; this release reads up to {known}. Upgrade eegframe.")


def save_json(path: PathLike, kind: str, version: int, content: Mapping[str, Any], durable: bool = True) -> None:
    """Write plain values under the name and version of their format. `durable` is as in `atomic`."""
    text = json.dumps({"format": f"eegframe {kind}", "format_version": version, **content})
    write_whole(path, text.encode(), durable)


@contextmanager
def stored_json(path: PathLike, kind: str, version: int) -> Iterator[dict[str, Any]]:
    """The content of a file from `save_json`. Whatever the block trips over in it is reported as damage."""
    file = existing(path)
    try:
        with reading(file):
            content = json.loads(file.read_bytes())
        if content["format"] != f"eegframe {kind}":
            raise ValueError(content["format"])
        check_version(content["format_version"], version, file.name)
        yield content
    except (ValueError, KeyError, TypeError, IndexError, RecursionError) as error:
        raise FileError(f"{file.name} is damaged or is not an eegframe {kind}. Save it again.") from error
