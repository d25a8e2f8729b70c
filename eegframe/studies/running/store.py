"""Results on disk, each under the key of everything that it depends on."""

import hashlib
from pathlib import Path

import attrs

from eegframe.errors import FileError
from eegframe.files import reading, write_whole
from eegframe.results.result import Result
from eegframe.studies.running.fingerprints import file_digest


@attrs.frozen
class Store:
    """A result counts as stored once its checksum is, so a cut-off or damaged file is simply computed again."""

    folder: Path

    def path(self, key: str) -> Path:
        """The file of the result with this key."""
        return self.folder.joinpath(key[:2], f"{key[:32]}.nc")

    def _checksum_path(self, key: str) -> Path:
        return self.folder.joinpath(key[:2], f"{key[:32]}.sha256")

    def has(self, key: str) -> bool:
        """Whether the result with this key is stored, and its file is whole."""
        try:
            return self._checksum_path(key).read_bytes() == file_digest(self.path(key)).encode()
        except (OSError, FileError):
            return False

    def checksum(self, key: str) -> str:
        """That of the result's file, which differs if it was computed again with another outcome."""
        with reading(path := self._checksum_path(key)):
            return path.read_bytes().decode()

    def put(self, key: str, result: Result) -> None:
        """Store a result. There is no need to wait for the disk: `has` finds out whatever a power cut damages."""
        content = result._encoded()
        write_whole(self.path(key), content, durable=False)
        write_whole(self._checksum_path(key), hashlib.sha256(content).hexdigest().encode(), durable=False)
