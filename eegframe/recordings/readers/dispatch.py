"""Choosing the reader for a file."""

import os
from collections.abc import Sequence
from pathlib import Path

from eegframe.errors import FileError
from eegframe.files import PathLike, existing, reading, sibling
from eegframe.recordings.readers.annotation_files import add_annotation_files
from eegframe.recordings.readers.bids import with_channel_table
from eegframe.recordings.readers.brainvision import read_brainvision
from eegframe.recordings.readers.contents import Contents, assemble
from eegframe.recordings.readers.edf import read_edf
from eegframe.recordings.readers.options import ReadOptions
from eegframe.recordings.readers.text_signals import read_text_signal
from eegframe.recordings.readers.wavi import read_wavi
from eegframe.recordings.recording import Recording

_READERS = {
    **dict.fromkeys((".edf", ".bdf", ".rec"), read_edf),
    **dict.fromkeys((".vhdr", ".ahdr"), read_brainvision),
    **dict.fromkeys((".txt", ".csv", ".tsv", ".asc"), read_text_signal),
}


def read_recording(
    path: PathLike, annotations: PathLike | Sequence[PathLike] | None, options: ReadOptions
) -> Recording:
    file = existing(path)
    listed = [annotations] if isinstance(annotations, str | os.PathLike) else annotations or []
    extras = [existing(extra) for extra in listed]
    contents = _contents(file, options)
    if options.sfreq and options.sfreq not in contents.rates:
        raise FileError(
            f"{file.name} states its own rate, {contents.rates[0]:g} Hz. Leave out sfreq=, or use Resample."
        )
    recording = with_channel_table(assemble(contents, options, file.name), file, options)
    return add_annotation_files(recording, extras, options)


def _contents(path: Path, options: ReadOptions) -> Contents:
    suffix = path.suffix.lower()
    if suffix in (".eeg", ".dat", ".vmrk"):
        if header := sibling(path, f"{path.stem}.vhdr") or sibling(path, f"{path.stem}.ahdr"):
            return read_brainvision(header, options)
        if suffix == ".eeg" and _starts_with_numbers(path):
            return read_wavi(path, options)
        if not any(sibling(path, path.stem + other) for other in (".21e", ".pnt", ".dap")):  # Nihon Kohden, Curry
            raise FileError(f"{path.name} is not a WAVi export and has no header file beside it. Open its .vhdr file.")
    if suffix in _READERS:
        return _READERS[suffix](path, options)
    from eegframe.recordings.readers.mne_objects import read_with_mne

    return read_with_mne(path, options)


def _starts_with_numbers(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        start = file.read(512).lstrip(b"\xef\xbb\xbf\xff\xfe")
    text = start.replace(b"\0", b"")
    return 3 * len(text) > len(start) and not text.translate(None, b"0123456789+-.,;eEnNaA \t\r\n")
