"""What the files of one measure have in common, so that HDF5 need not build or parse it for every recording.

HDF5 keeps a contiguous array, and the characters of a text attribute, as plain bytes that no checksum covers. Files
that differ only in those are therefore one form, filled in differently. Filling it in or reading it off takes
microseconds, where HDF5 takes milliseconds.
"""

from collections.abc import Mapping
from typing import NamedTuple

import h5py


class Field(NamedTuple):
    """A place for an entry, from byte `start` to `stop`, with the fixed bytes that lead up to it."""

    name: str
    start: int
    stop: int
    lead: bytes


class Form(NamedTuple):
    """A file of `size` bytes with some places left open. `end` is the fixed bytes after the last of them."""

    fields: tuple[Field, ...]
    end: bytes
    size: int

    @classmethod
    def of(cls, content: bytes, places: Mapping[str, slice | None]) -> "Form | None":
        """The form of a file's `content`, with these named `places` left open; None if any of them is unknown."""
        known = [(place.start, place.stop, name) for name, place in places.items() if place is not None]
        if len(known) < len(places):
            return None
        fields, position = [], 0
        for start, stop, name in sorted(known):
            fields.append(Field(name, start, stop, content[position:start]))
            position = stop
        return cls(tuple(fields), content[position:], len(content))

    def filled(self, entries: Mapping[str, bytes | memoryview]) -> bytes:
        """The file that has these `entries`, each of which is exactly as long as its place."""
        parts: list[bytes | memoryview] = []
        for field in self.fields:
            parts += [field.lead, entries[field.name]]
        return b"".join([*parts, self.end])

    def entries(self, content: bytes) -> dict[str, bytes] | None:
        """What a file holds in the open places; None if any other byte of it differs from this form."""
        if len(content) != self.size:
            return None
        entries = {field.name: content[field.start : field.stop] for field in self.fields}
        return entries if self.filled(entries) == content else None


def place_of(array: h5py.h5d.DatasetID) -> slice | None:
    """Where the numbers of an array lie in its file; None if they are not in one piece, as when compressed."""
    size = array.get_space().get_simple_extent_npoints() * array.dtype.itemsize
    if not size:
        return slice(0, 0)
    start = array.get_offset()
    return None if start is None else slice(start, start + size)


def place_of_text(text: bytes, content: bytes) -> slice | None:
    """Where a text attribute lies in the content of its file; None if the text occurs there more than once."""
    start = content.find(text)
    is_unique = start >= 0 and content.find(text, start + 1) < 0
    return slice(start, start + len(text)) if is_unique else None
