"""Reading ranges of a binary file without holding it open or mapping it."""

import os
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from eegframe.errors import FileError
from eegframe.files import reading


@attrs.frozen
class BinaryFile:
    """A file as it was when opened. Plain reads keep memory flat, where mapped pages would pile up."""

    path: Path
    size: int
    modified: int  # in nanoseconds

    @classmethod
    def at(cls, path: Path) -> "BinaryFile":
        with reading(path):
            status = path.stat()
        return cls(path, status.st_size, status.st_mtime_ns)

    def read(self, offsets: Sequence[int], length: int) -> np.ndarray:
        """One row of `length` bytes from each offset."""
        with reading(self.path), self.path.open("rb") as file:
            status = os.fstat(file.fileno())
            if (status.st_size, status.st_mtime_ns) != (self.size, self.modified):
                raise FileError(f"{self.path.name} has changed since it was opened. Read it again.")
            if len(offsets) and max(offsets[0], offsets[-1]) + length > self.size:
                raise FileError(f"{self.path.name} ends after {self.size:,} bytes, too soon. Get a complete copy.")
            rows = np.empty((len(offsets), length), dtype=np.uint8)
            for offset, row in zip(offsets, rows, strict=True):
                file.seek(offset)
                if file.readinto(row.data) != length:
                    raise FileError(f"{self.path.name} was cut short while being read. Read it again.")
        return rows
