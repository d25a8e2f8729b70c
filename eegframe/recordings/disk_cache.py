"""A recording's signal in a temporary file."""

import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import attrs
import numpy as np

from eegframe.errors import FileError
from eegframe.files import PathLike
from eegframe.recordings.recording import Recording
from eegframe.recordings.sources import Source


class DiskCache:
    """A source that asks its recording for each sample once. The file is deleted with this object."""

    def __init__(self, recording: Recording, folder: PathLike | None) -> None:
        self.recording, self.size = recording, 0
        self.offsets: dict[tuple[str, int], int] = {}
        self._storing = threading.Lock()  # two threads would otherwise claim the same part of the file
        try:
            with tempfile.NamedTemporaryFile(dir=folder, prefix="eegframe-", suffix=".f64", delete=False) as file:
                self.path = Path(file.name)
        except OSError as error:
            raise FileError(f"Cannot cache the signal: {error.strerror}. Give a writable folder.") from error
        weakref.finalize(self, self.path.unlink, missing_ok=True)

    def __reduce__(self) -> tuple:
        return DiskCache, (self.recording, None)  # another process cannot count on this one's file

    def read(self, names: Sequence[str], segment: int, start: int, stop: int) -> np.ndarray:
        """Channel x time. A channel is stored whole when it is first asked for."""
        data = np.empty((len(names), stop - start))
        with self._storing:
            for name in names:
                if (name, segment) not in self.offsets:
                    self._store(name)
        with self.path.open("rb") as file:
            for name, row in zip(names, data, strict=True):
                file.seek(8 * (self.offsets[name, segment] + start))
                if file.readinto(row.data) != row.nbytes:
                    raise FileError("The cached signal was cut short. Cache the recording again.")
        return data

    def _store(self, name: str) -> None:
        """Steps such as an average reference make like channels together, so those are stored together."""
        (asked,), offsets, size = self.recording.find(name), {}, self.size
        channels = [c for c in self.recording.signals if (c.type, c.sfreq) == (asked.type, asked.sfreq)]
        for channel in channels:
            for segment in range(len(self.recording.segments)):
                offsets[channel.name, segment] = size
                size += self.recording.segment_length(segment, asked.sfreq)
        try:
            with self.path.open("r+b") as file:
                for segment, start, data in self.recording.blocks(channels):
                    for channel, row in zip(channels, data, strict=True):
                        file.seek(8 * (offsets[channel.name, segment] + start))
                        file.write(np.ascontiguousarray(row, dtype=float).data)
        except OSError as error:
            raise FileError(
                f"Cannot cache the signal: {error.strerror}. Free space in the temporary folder."
            ) from error
        self.offsets, self.size = self.offsets | offsets, size


@contextmanager
def cached_meanwhile(recording: Recording) -> Iterator[Recording]:
    """The `recording`, cached within the block. Afterwards it is lazy again, and so is whatever was made of it."""
    relay = _Relay(DiskCache(recording, None))
    try:
        yield attrs.evolve(recording, source=relay)
    finally:
        relay.source = recording.source


@attrs.define(eq=False)
class _Relay:
    source: Source

    def read(self, names: Sequence[str], segment: int, start: int, stop: int) -> np.ndarray:
        return self.source.read(names, segment, start, stop)
