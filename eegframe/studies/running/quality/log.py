"""One recording's stored summary, which is gathered while its cleaned signal and its epochs are at hand."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import attrs

from eegframe.errors import FileError
from eegframe.files import save_json, stored_json
from eegframe.measures.anesthesia.time_series import TimeSeries
from eegframe.measures.bases.measure import Measure
from eegframe.measures.engine.selection import Selection
from eegframe.recordings.recording import Recording
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.results.result import Result
from eegframe.studies.running.fingerprints import digest
from eegframe.studies.running.quality import timelines, traces
from eegframe.studies.running.quality.cleaning import cleaning
from eegframe.studies.running.quality.spectra import READ_WHOLE, spectra

_KIND, _VERSION = "quality log", 1
_MOST_MARKERS = 100


@attrs.define
class QualityLog:
    """What a page of quality control shows of one recording, under the digest of its files and the study's steps.

    Args:
        path: Where it is stored.
        signal: What concerns the whole recording: its length, stages and spectra.
        measures: What concerns one result, under that result's key. A changed measure thus adds only its own entry.
        shared: The parts that measures often have in common, under the digests by which the entries name them.
    """

    path: Path
    signal: dict[str, Any] = attrs.field(factory=dict)
    measures: dict[str, dict[str, Any]] = attrs.field(factory=dict)
    shared: dict[str, Any] = attrs.field(factory=dict)
    _changed: bool = attrs.field(default=False, init=False)

    @classmethod
    def open(cls, folder: Path, key: str) -> "QualityLog":
        """The log with this key in a store's folder. One that is absent or damaged is empty, and gathered again."""
        path = folder / "quality" / f"{key[:32]}.json"
        with suppress(FileError), stored_json(path, _KIND, _VERSION) as content:
            return cls(path, content["signal"], content["measures"], content["shared"])
        return cls(path)

    def save(self) -> None:
        """Store the log, if anything was added."""
        if self._changed:
            content = {"signal": self.signal, "measures": self.measures, "shared": self.shared}
            save_json(self.path, _KIND, _VERSION, content, durable=False)  # `open` finds out a damaged one

    def reads_all_of(self, recording: Recording) -> bool:
        """Whether `add_signal` would read the whole recording, so that its steps are worth caching."""
        return not self.signal.get("cleaned") and recording.duration <= READ_WHOLE

    def add_signal(self, raw: Recording, cleaned: Recording | None) -> None:
        """Describe the signal before and after the study's steps. If those failed, `cleaned` is None."""
        if self.signal and (self.signal["cleaned"] or cleaned is None):
            return
        shown = cleaned or raw
        self.signal = {
            "cleaned": cleaned is not None,
            "duration": shown.duration,
            "minutes": Intervals(shown.segments).duration / 60,
            "has_signal": bool(raw.signals),
            "marked_bad": [channel.name for channel in raw.signals if channel.type == "eeg" and channel.bad],
        }
        with self._gathering(self.signal):
            self.signal["gaps"] = timelines.binned(shown.gaps, shown.duration)
            # Their labels are free text, which can hold a name. Only those that a period names are shown.
            marks = shown.annotations
            self.signal["markers"] = timelines.tally(marks.onset[marks.duration == 0], shown.duration)
            self.signal["automatic_stages"] = bool(shown.fitted.get("staging", {}).get("automatic"))
            self.signal["stages"] = timelines.hypnogram(shown)
            self.signal["spectra"] = spectra(raw, shown)

    def add_result(self, key: str, measure: Measure, result: Result, selection: Selection) -> None:
        """Describe what a measure kept and found. `key` is that of its result."""
        entry = self.measures[key] = {}
        with self._gathering(entry):
            info = result.info
            entry["markers"] = info["markers"][:_MOST_MARKERS]
            if not selection.channels:
                return
            entry["cleaning"] = self._once(info["fitted"], lambda: cleaning(info["fitted"]))
            if isinstance(measure, TimeSeries):  # it reads no EEG, so what it keeps says nothing of that
                entry["chart"] = traces.chart(measure, selection.recording)
                return
            facts = [info[fact] for fact in ("epoching", "steps", "periods", "kept")]
            entry["time"] = self._once(facts, lambda: timelines.kept_time(selection, info["kept"]["coverage"]))
            if result.has_events:
                entry["events"] = traces.events(result, selection)

    def _once(self, facts: Any, gather: Callable[[], Any]) -> str:
        """The name of the shared part that follows from these facts. It is gathered only if it is new."""
        name = digest(facts)[:16]
        if name not in self.shared:
            self.shared[name] = gather()
        return name

    @contextmanager
    def _gathering(self, part: dict[str, Any]) -> Iterator[None]:
        """A picture that cannot be made must not cost a study its numbers. The page says that it is missing."""
        self._changed = True
        try:
            yield
        except Exception as error:
            part["problem"] = type(error).__name__  # the message could hold a file's name
