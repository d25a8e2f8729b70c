"""A recording: channels at their own rates, on one clock, read on demand."""

from __future__ import annotations

import bisect
import datetime
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eegframe.errors import DataError, FileError, NotApplicableError, SettingsError, listing
from eegframe.files import PathLike
from eegframe.recordings.channels.channel import Channel, by_rate, common_rate, find_channels
from eegframe.recordings.channels.electrodes import REGIONS
from eegframe.recordings.channels.labels import ChannelType
from eegframe.recordings.channels.montage import Montage
from eegframe.recordings.readers.arrays import read_array
from eegframe.recordings.readers.assembly import assemble, notes_on
from eegframe.recordings.readers.contents import NO_DATE, Contents, Span
from eegframe.recordings.readers.dispatch import Paths, existing_files, read_contents
from eegframe.recordings.readers.options import ReadOptions
from eegframe.recordings.readers.scoring.files import read_scoring
from eegframe.recordings.sources import BLOCK_SAMPLES, Source
from eegframe.recordings.timeline.annotations import Annotations, Texts
from eegframe.recordings.timeline.clock import TOLERANCE, sample_at, samples_in
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.settings import checked, describe

if TYPE_CHECKING:
    import mne
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from eegframe.recordings.epoching.epoching import Epoching
    from eegframe.recordings.steps.base import Step

MAX_GAP_SAMPLES = 1 << 27  # `data` fills gaps with NaN; a file's time stamps alone must not cost more than 1 GB


def _frozen(items: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(items)


@attrs.frozen(eq=False, repr=False)
class Recording:
    """Signals with their annotations, read on demand.

    Make one with `read`, `from_array`, `from_mne` or `from_annotations`. Times are seconds from the first sample and
    voltages are in uV. Nothing changes in place: every method returns a new recording.

    Args:
        source: Where the samples come from.
        signals: What is known of each channel.
        segments: (start, stop) of each continuous stretch, in seconds.
        annotations: The stages, events and markers.
        notes: Every repair and oddity met so far.
        start_date: The date of the first sample, if known.
        start_time: The time of day of the first sample, if known.
        files: The files that were read.
        history: The settings of the steps that were applied.
        fitted: What steps learned from the signal, as plain values.
        subject: The person's ID. A study sets it, for steps and periods that look a person up in a table.
        session: The session's ID, likewise.
        regions: Each region's channels, where a `Montage` has replaced the default regions.
    """

    source: Source
    signals: Sequence[Channel] = attrs.field(converter=_frozen)
    _segments: Sequence[Span] = attrs.field(converter=_frozen)
    annotations: Annotations = attrs.field(factory=Annotations)
    _notes: Sequence[str] = attrs.field(default=(), converter=_frozen)
    start_date: datetime.date | None = None
    start_time: datetime.time | None = None
    files: tuple[Path, ...] = ()
    history: tuple[Any, ...] = ()
    fitted: Mapping[str, Any] = attrs.field(factory=dict)
    subject: str | None = None
    session: str | None = None
    _regions: Mapping[str, Sequence[str]] = attrs.field(factory=dict)

    @staticmethod
    def read(
        path: Paths,
        annotations: Paths | None = None,
        *,
        channels: Sequence[str] | None = None,
        units: str | Mapping[str, str] | None = None,
        sfreq: float | None = None,
        **options: Any,
    ) -> Recording:
        """Open a recording and its annotation files. Only headers are read until samples are asked for.

        Args:
            path: An EDF, BDF, BrainVision, EEGLAB, FIF, WAVi or text file, or any other that MNE opens. A list of
                files is one recording that was split, and is joined by the files' start times.
            annotations: A file of stages or events, or a list of them.
            channels: The channels to keep, by label or electrode.
            units: One unit for the channels that state none, or each channel's unit, which overrides the file.
            sfreq: The sampling rate in Hz of a text file that does not state it.
            **options: The other settings of `ReadOptions`, which describes each.
                For channels: `keep_bad_channels`, and `names` for a text file's columns.
                For damaged or renamed files: `extra_records`, `data_file`.
                For text: `encoding`, `decimal`, `date_order`.
                For annotation files: `stage_codes`, `stage_length`, `annotation_columns`, `annotation_offset`,
                `annotation_pauses`, `clock`, `time_zone`, `overrun`.

        Returns:
            The recording. Its `notes` list whatever was repaired, guessed or left out.
        """
        settings = ReadOptions.from_keywords({"channels": channels, "units": units, "sfreq": sfreq, **options})
        files, annotation_files = existing_files(path), existing_files(annotations)
        if not files:
            raise FileError("No file was given. Give the path of a recording, or use Recording.from_annotations.")
        return Recording._from_contents(read_contents(files, annotation_files, settings), settings, files[0].name)

    @staticmethod
    def from_annotations(path: Paths, **options: Any) -> Recording:
        """Open scoring without its signal, for measures such as `SleepArchitecture` that need only stages.

        Args:
            path: A file of stages or events, or a list of them.
            **options: The settings of `ReadOptions` that concern annotation files, such as `stage_codes`,
                `stage_length`, `annotation_columns` and `clock`.

        Returns:
            A recording with no channels, which lasts until its last annotation ends. A measure of the signal raises
            `NotApplicableError` on it.
        """
        settings, files = ReadOptions.from_keywords(options), existing_files(path)
        if not files:
            raise FileError("No file was given. Give the path of a file of stages or events.")
        if unusable := settings.for_signals():
            raise SettingsError(f"{listing(unusable)} concerns a signal, and scoring alone has none. Leave it out.")
        return Recording._from_contents(read_scoring(files, settings), settings, files[0].name)

    @staticmethod
    def from_array(
        data: ArrayLike,
        sfreq: float | None = None,
        channels: Sequence[str] | None = None,
        unit: str | Sequence[str] | None = None,
        *,
        segments: Sequence[Span] | None = None,
    ) -> Recording:
        """Make a recording from a copy of an array.

        Args:
            data: The samples, channel x time. Time that is NaN in all channels is a gap.
            sfreq: The sampling rate in Hz. It is required.
            channels: The channels' labels; by default `ch1`, `ch2` and so on. A channel is EEG unless its label or
                unit says otherwise.
            unit: The samples' unit, such as `"uV"`, `"V"` or `"unknown"`, or one for each channel. It is required.
            segments: (start, stop) in seconds for each of the array's consecutive pieces, if it is not continuous.

        Returns:
            The recording, with voltages in uV.
        """
        return Recording._from_contents(read_array(data, sfreq, channels, unit, segments), ReadOptions(), "The array")

    @staticmethod
    def from_mne(raw: mne.io.BaseRaw | mne.BaseEpochs) -> Recording:
        """Make a recording from a copy of an MNE object.

        Types, positions, bad channels, stated filters and annotations carry over, and pending projections are applied.

        Args:
            raw: A `Raw`, or `Epochs`, of which each epoch becomes a segment.

        Returns:
            The recording, with voltages in uV.
        """
        from eegframe.recordings.readers.mne_objects import read_mne_object

        return Recording._from_contents(read_mne_object(raw), ReadOptions(), "The MNE object")

    @staticmethod
    def _from_contents(contents: Contents, options: ReadOptions, name: str) -> Recording:
        source, signals = assemble(contents, options, name)
        recording = Recording(
            source,
            signals,
            contents.segments,
            contents.annotations,
            start_date=None if contents.start_date == NO_DATE else contents.start_date,
            start_time=contents.start_time,
            files=tuple(contents.files),
        )
        if options.channels:
            recording = recording.pick(options.channels)
        return recording.noting(*contents.notes, *notes_on(recording))

    def to_mne(self) -> mne.io.RawArray:
        """Hand the recording to MNE. The channels must have one rate.

        Returns:
            A `Raw` in volts, on the same clock. Bad channels are in its `info["bads"]`, and the labels of bad time
            start with `BAD`. Gaps hold zeros and are annotated `BAD_ACQ_SKIP`.
        """
        from eegframe.recordings.writers.mne_objects import to_mne

        return to_mne(self, self.data(start=0), self.montage.positions)

    def export(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the recording to a file, with no patient fields and never over its source.

        Args:
            path: The file to write. Its suffix chooses the format: `.edf` (EDF+), `.bdf` or `.vhdr` (BrainVision).
            overwrite: Whether an existing file may be replaced.

        Returns:
            The path of the file that was written.
        """
        from eegframe.recordings.writers.dispatch import export

        self._require_signal()
        return export(self, Path(path), overwrite)

    @property
    def channels(self) -> list[str]:
        """The names of all channels, in order. `signals` holds what is known of each."""
        return [channel.name for channel in self.signals]

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz. It is an error if the channels differ: see `rates`."""
        self._require_signal()
        return common_rate(self.signals)

    @property
    def rates(self) -> dict[str, float]:
        """Each channel's sampling rate in Hz."""
        return {channel.name: channel.sfreq for channel in self.signals}

    @property
    def units(self) -> dict[str, str | None]:
        """Each channel's unit: `uV` for voltages, and None where it is unknown."""
        return {channel.name: channel.unit for channel in self.signals}

    @property
    def segments(self) -> list[Span]:
        """(start, stop) of each continuous stretch, in seconds."""
        return list(self._segments)

    @property
    def gaps(self) -> Intervals:
        """The time between the segments, in which there is no signal."""
        return Intervals([self._span(None, None)]) - Intervals(self._segments)

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the end of the last, gaps included."""
        _, stop = self._segments[-1]
        return stop

    @property
    def notes(self) -> list[str]:
        """Every repair and oddity met on the way here."""
        return list(self._notes)

    @property
    def montage(self) -> Montage:
        """The channels' types, electrodes, references, regions and positions, and which are bad."""
        return Montage.of(self.signals, self._regions)

    def __repr__(self) -> str:
        rates = listing(f"{rate:g}" for rate in by_rate(self.signals))
        channels = f"{len(self.signals)} channels ({listing(self.channels, 4)}) at {rates} Hz"
        return (
            f"<Recording: {channels if self.signals else 'no signal'}, {self.duration:g} s in "
            f"{len(self._segments)} segment(s), {len(self.annotations)} annotations, {len(self._notes)} notes>"
        )

    def _repr_html_(self) -> str:
        import pandas as pd

        from eegframe.notebooks import summary_html

        facts = {
            "Duration": f"{datetime.timedelta(seconds=round(self.duration))} ({self.duration:g} s)",
            "Continuous stretches": len(self._segments),
            "Steps": listing(step["use"] for step in self.history),
        }
        channels = [(each.name, each.type, each.sfreq, each.unit or "unknown") for each in self.signals]
        by_label = self.annotations.table().groupby("label", sort=False)["duration"]
        tables = {
            "Channels": pd.DataFrame(channels, columns=["channel", "type", "rate (Hz)", "unit"]),
            "Annotation labels": by_label.agg(count="size", seconds="sum").reset_index(),
            "Notes": pd.DataFrame({"note": self.notes}),
        }
        return summary_html("Recording", facts, tables)

    def find(self, channels: str | Sequence[str] | None = None) -> list[Channel]:
        """Look channels up.

        Args:
            channels: Labels, electrodes, or groups such as `type:eog` and `region:frontal`. A group leaves out the
                channels that are marked bad. None gives every channel.

        Returns:
            The channels, in the order asked.

        Raises:
            NotApplicableError: If only regions are asked for, and they hold no channel.
        """
        if channels is None:
            return list(self.signals)
        requests = [channels] if isinstance(channels, str) else [str(request) for request in channels]
        if requests:
            self._require_signal()
        names = [name for request in requests for name in self._expanded(request)]
        regions = [request.removeprefix("region:") for request in requests if request.startswith("region:")]
        if regions and not names:
            raise NotApplicableError(
                f"No usable channel lies in the {' or '.join(regions)} region; the regions with channels are "
                f"{listing(self.montage.regions)}. Choose another, or define it with Montage(regions=...)."
            )
        return find_channels(self.signals, names)

    def _expanded(self, request: str) -> Sequence[str]:
        """The names of a group's members, or the request itself if it is no group."""
        kind, _, group = request.partition(":")
        if kind == "type" and group in get_args(ChannelType):
            return [channel.name for channel in self.signals if channel.type == group and not channel.bad]
        if kind == "region" and group in (self._regions or REGIONS):
            bad = {channel.name for channel in self.signals if channel.bad}
            return [name for name in self.montage.regions.get(group, ()) if name not in bad]
        return [request]

    def _require_signal(self) -> None:
        if not self.signals:
            raise NotApplicableError("This recording holds scoring but no signal. Read its signal with Recording.read.")

    def eeg(self, channels: Sequence[str] | None = None) -> list[Channel]:
        """The channels that a measure or step works on.

        Args:
            channels: Requests as in `find`. A channel that is named is used whatever its type, even if marked bad.

        Returns:
            The named channels, or by default the EEG channels that are not marked bad.
        """
        self._require_signal()
        if found := self.find("type:eeg" if channels is None else channels):
            return found
        if channels is None and (bad := [channel.name for channel in self.signals if channel.type == "eeg"]):
            raise DataError(
                f"Every EEG channel is marked bad: {listing(bad)}. Name some with channels=, or read the file with "
                "keep_bad_channels=True."
            )
        kinds = listing(f"{channel.name} ({channel.type})" for channel in self.signals)
        raise DataError(f"No channel is EEG: {kinds}. Name some with channels=, or set Montage(types=...).")

    def data(
        self, channels: str | Sequence[str] | None = None, start: float | None = None, stop: float | None = None
    ) -> np.ndarray:
        """Read samples.

        Args:
            channels: Requests as in `find`, for channels of one rate; by default all channels.
            start: Where to start, in seconds; by default at the first sample.
            stop: Where to stop, in seconds; by default at the end.

        Returns:
            Channel x time, with voltages in uV. Gaps are NaN, so that the columns stay on the clock.
        """
        self._require_signal()
        found = self.find(channels)
        if not found:
            raise DataError("No channel was asked for. Name at least one.")
        names, sfreq = [channel.name for channel in found], common_rate(found)
        low, high = self._span(start, stop)
        recorded = Intervals([self._segments[segment] for segment in self._segments_near(low, high)])
        if (Intervals([(low, high)]) - recorded).duration * sfreq * len(names) > MAX_GAP_SAMPLES:
            raise DataError("The gaps are too long to fill with NaN. Give the start and stop of one of rec.segments.")
        # After resampling, the duration may end in a fraction of a sample, which is no gap.
        last_start, _ = self._segments[-1]
        end = int(sample_at(last_start, sfreq)) + self.segment_length(-1, sfreq)
        first, last = np.minimum(sample_at([low, high], sfreq), end).tolist()
        return self.on_grid(names, first, last)

    def on_grid(self, names: Sequence[str], first: int, last: int) -> np.ndarray:
        """Read samples by their number on the clock.

        Args:
            names: The exact names of channels of one rate.
            first: The first sample, counted from time 0 with gaps included.
            last: The sample after the last.

        Returns:
            Channel x time, with NaN in gaps.
        """
        data, sfreq = np.full((len(names), last - first), np.nan), self.rates[names[0]]
        for segment in self._segments_near((first - 1) / sfreq, (last + 1) / sfreq):
            begin, _ = self._segments[segment]
            origin = int(sample_at(begin, sfreq))
            low, high = max(first - origin, 0), min(last - origin, self.segment_length(segment, sfreq))
            if low < high:
                data[:, origin + low - first : origin + high - first] = self.source.read(names, segment, low, high)
        return data

    def _segments_near(self, start: float, stop: float) -> range:
        """The segments that touch a span, found by bisection: a recording can have a hundred thousand."""
        first = bisect.bisect_left(self._segments, start, key=itemgetter(1))
        return range(first, bisect.bisect_right(self._segments, stop, key=itemgetter(0)))

    def _span(self, start: float | None, stop: float | None) -> Span:
        first_sample, _ = self._segments[0]
        low = first_sample if start is None else checked(start, float, "start")
        high = self.duration if stop is None else checked(stop, float, "stop")
        if not 0 <= low <= high <= self.duration + TOLERANCE:
            raise DataError(f"{low:g} to {high:g} s is not within the recording. Choose from 0 to {self.duration:g} s.")
        return low, high

    def segment_length(self, segment: int, sfreq: float) -> int:
        """Count a segment's samples.

        Args:
            segment: The segment's position in `segments`.
            sfreq: A channel's sampling rate in Hz.

        Returns:
            The number of samples that a channel of this rate has in the segment.
        """
        start, stop = self._segments[segment]
        return samples_in(stop - start, sfreq)

    def blocks(self, channels: Sequence[Channel]) -> Iterator[tuple[int, int, np.ndarray]]:
        """Go through the whole signal in pieces of bounded size.

        Args:
            channels: Channels of one rate, as `find` gives them.

        Returns:
            For each piece, its segment, its first sample within that segment, and its data as channel x time.
        """
        names, sfreq = [channel.name for channel in channels], common_rate(channels)
        size = max(4 * BLOCK_SAMPLES // len(channels), 1)
        for segment in range(len(self._segments)):
            length = self.segment_length(segment, sfreq)
            for start in range(0, length, size):
                yield segment, start, self.source.read(names, segment, start, min(start + size, length))

    def pick(self, channels: str | Sequence[str]) -> Recording:
        """Keep only some channels.

        Args:
            channels: Requests as in `find`. A channel that is marked bad stays so; `with_montage` changes that.

        Returns:
            A recording of these channels, in this order.
        """
        found = self.find(channels)
        if not found:
            raise DataError("No channel was picked. Name at least one.")
        return attrs.evolve(self, signals=found)

    def annotate(self, onsets: ArrayLike, durations: ArrayLike, labels: Texts, channels: Texts = "") -> Recording:
        """Add annotations.

        Args:
            onsets: Each row's start in seconds.
            durations: Each row's length in seconds, or one for all rows.
            labels: Each row's text, or one for all rows. A label that starts with `BAD` marks bad time.
            channels: The one channel that each row concerns, or one for all rows; by default every channel.

        Returns:
            A recording that has these annotations as well as its own.
        """
        added = Annotations(onsets, durations, labels, channels)
        names = {request: self.find(request)[0].name if request else "" for request in set(added.channel)}
        added = Annotations(added.onset, added.duration, added.label, [names[request] for request in added.channel])
        return attrs.evolve(self, annotations=self.annotations + added)

    def noting(self, *notes: str) -> Recording:
        """Add notes, which results carry on.

        Args:
            *notes: Sentences for the reader of a result.

        Returns:
            A recording that has each of these notes once.
        """
        merged = tuple(dict.fromkeys([*self._notes, *notes]))
        return self if merged == self._notes else attrs.evolve(self, notes=merged)

    def with_montage(self, montage: Montage) -> Recording:
        """Override what the file and its labels say of the channels.

        Args:
            montage: The types, electrodes, references, regions, positions or bad marks to change.

        Returns:
            A recording of the same samples with those changes.
        """
        montage = checked(montage, Montage, "montage")
        if not self.signals:  # a study gives its montage to every member, also to one with scoring alone
            return self
        signals, regions = montage.applied_to(self.signals)
        return attrs.evolve(self, signals=signals, regions=regions or self._regions)

    def apply(self, *steps: Step) -> Recording:
        """Run steps, such as filters. Most compute nothing until samples are asked for.

        Args:
            *steps: The steps, in the order in which they run.

        Returns:
            The processed recording, whose `history` lists the steps.
        """
        from eegframe.recordings.steps.base import Step

        recording = self
        for step in steps:
            if not isinstance(step, Step):
                raise SettingsError(f"{step!r} is not a step. Pass steps one by one: rec.apply(ef.Resample(100), ...).")
            made = step.apply(recording)
            if made.history == recording.history:  # a step made of steps has already listed those
                made = attrs.evolve(made, history=(*made.history, describe(step)))
            recording = made
        return recording

    def plot(
        self,
        channels: Sequence[str] | None = None,
        start: float | None = None,
        stop: float | None = None,
        *,
        epoching: Epoching | None = None,
        spacing: float | None = None,
        events: Any = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the traces with their markers and events. To page through a long recording, use `browse`.

        Args:
            channels: Requests as in `find`; by default the EEG channels, including those that are marked bad.
            start: Where to start, in seconds; by default at the first sample.
            stop: Where to stop, in seconds; by default at the end.
            epoching: The time that it leaves out is shaded. Without one, the time that is marked bad is.
            spacing: The distance between traces in uV; by default it suits their amplitude.
            events: Detected events to shade, as in `browse`.
            ax: The Matplotlib axes to draw in; by default those of a new figure.

        Returns:
            A Matplotlib figure.
        """
        from eegframe.recordings.figures import plot_recording

        return plot_recording(self, channels, self._span(start, stop), epoching, spacing, events, ax)

    def browse(
        self,
        path: PathLike,
        *,
        events: Any = None,
        compare: Recording | None = None,
        epoching: Epoching | None = None,
        channels: Sequence[str] | None = None,
        stretches: Sequence[Span] | None = None,
        sfreq: float = 256,
        title: str | None = None,
    ) -> Path:
        """Write a web page for paging through the traces by keyboard. It is one file, and needs no network.

        An overview shows the hypnogram, the periods and a spectrogram of the whole recording. The page holds the text
        of the annotations, but neither the file's name nor the patient's details from its header.

        A page holds 100 million samples, such as 8 hours of 13 channels at 256 Hz, and `compare` counts too. Of a
        larger recording it shows evenly spread stretches, with a warning, unless you choose them.

        Args:
            path: The file to write, ending in `.html`.
            events: A detector's result, annotations, or a table with `onset` in seconds and perhaps `duration`,
                `channel` and `label`. Several are given as a list, or as a dictionary that names them.
            compare: The same recording before its steps, which is drawn behind this one.
            epoching: Its periods are shown, and the time that it leaves out of each channel, with the reason.
                Without one, the time that is marked bad is shown.
            channels: Requests as in `find`; by default all but triggers and channels of unknown kind.
            stretches: (start, stop) in seconds for each part whose traces go into the page; by default all.
            sfreq: Faster channels are resampled to this rate, in Hz.
            title: The page's heading; by default the subject's ID in a study.

        Returns:
            The path of the page.
        """
        from eegframe.recordings.viewer.page import Browse

        settings = Browse(channels=channels, epoching=epoching, stretches=stretches, sfreq=sfreq, title=title)
        return settings.write(self, path, events, compare)

    def cache(self, folder: PathLike | None = None) -> Recording:
        """Run the steps only once, and keep their signal in a temporary file.

        The channels of one type and rate are stored together, when the first of them is asked for.

        Args:
            folder: Where the file goes; by default the system's folder for temporary files.

        Returns:
            A recording of the same signal. The file lasts as long as it does.
        """
        from eegframe.recordings.disk_cache import DiskCache

        return attrs.evolve(self, source=DiskCache(self, folder))
