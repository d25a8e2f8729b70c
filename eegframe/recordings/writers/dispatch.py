"""Choosing the writer, and refusing to destroy a file."""

from pathlib import Path

from eegframe.errors import FileError
from eegframe.recordings.recording import Recording
from eegframe.recordings.writers.brainvision import write_brainvision
from eegframe.recordings.writers.edf import write_edf

_WRITERS = {".edf": (write_edf, ()), ".vhdr": (write_brainvision, (".eeg", ".vmrk"))}


def export(recording: Recording, path: Path, overwrite: bool) -> Path:
    if path.suffix.lower() not in _WRITERS:
        raise FileError(f"Cannot export to {path.name}. End the name in .edf (EDF+) or .vhdr (BrainVision).")
    write, companions = _WRITERS[path.suffix.lower()]
    for target in filter(Path.exists, [path, *map(path.with_suffix, companions)]):
        if any(source.exists() and target.samefile(source) for source in recording.files):
            raise FileError(f"{target.name} is a source of this recording and is never overwritten. Use another name.")
        if not overwrite:
            raise FileError(f"{target.name} exists. Use another name, or overwrite=True.")
    write(recording, path)
    return path
