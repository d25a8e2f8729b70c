"""The public bases of measures."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

import attrs
import numpy as np

from eegframe.errors import DataError, MeasureError, NotApplicableError, SettingsError
from eegframe.measures.engine.batches import Batch, require_mapping, run_batches
from eegframe.measures.engine.compute import compute
from eegframe.measures.engine.selection import By, Selection, Values
from eegframe.measures.engine.sites import Sites
from eegframe.recordings.channels.channel import Channel, common_rate
from eegframe.recordings.epoching.epoching import Epoching
from eegframe.recordings.recording import Recording
from eegframe.results.outputs import Output
from eegframe.results.result import Result
from eegframe.settings import Names, NotEmpty, Settings

Arrays = dict[str, np.ndarray]
Outputs = Mapping[str, str | Output]


@attrs.frozen(kw_only=True)
class Measure(Settings):
    """The base of all measures: settings as fields, declared `outputs`, and a method that computes them.

    Most measures subclass a more specific base, such as `ChannelMeasure`, `PairMeasure`, `CapMeasure`, `BandMeasure`,
    `SpectralMeasure`, `EventDetector`, `EventMeasure` or `DerivedMeasure`.

    Args:
        channels: Labels, electrodes or groups such as `region:frontal`; by default the EEG channels.
    """

    outputs: ClassVar[Outputs] = {}
    interim: ClassVar[Outputs] = {}  # combined like outputs and handed to `finish`, but not kept
    headline: ClassVar[str | None] = None  # the output that plots and reports show; by default the first
    observation: ClassVar[str] = "epochs"  # what `n` counts
    needs_microvolts: ClassVar[bool] = False  # for amplitude thresholds: channels of unknown unit are refused
    padding: ClassVar[Literal["constant", "reflect"]] = "constant"  # what margins hold beyond a segment's end
    min_channels: ClassVar[int] = 1  # the good channels that a value for the whole recording needs
    window_seconds: ClassVar[float | None] = None  # cuts up whole stretches, where the Epoching has no length

    channels: Names | None = None

    def compute(self, recording: Recording, epoching: Epoching | None = None, by: By = "period") -> Result:
        """Run the measure on one recording.

        Args:
            recording: The recording.
            epoching: The time to analyse. By default, each continuous stretch is taken whole.
            by: `period` for one row in each period, or `epoch` for one in each kept epoch.

        Returns:
            The labelled values, with their units, counts and notes.
        """
        return compute([self], recording, epoching, by)[0]

    def declared(self, outputs: Outputs | None = None) -> dict[str, Output]:
        """List the variables that these settings produce.

        Args:
            outputs: The declarations to go by; by default the class's `outputs`.

        Returns:
            Each variable's `Output`, without those that need a setting which is off.
        """
        listed = self.outputs if outputs is None else outputs
        full = {name: Output(output) if isinstance(output, str) else output for name, output in listed.items()}
        return {name: output for name, output in full.items() if not output.needs or getattr(self, output.needs)}

    def sites(self, recording: Recording) -> Sites:
        """Choose the places for which there are values.

        Args:
            recording: The recording to be measured.

        Returns:
            By default, each of `channels`.
        """
        return Sites.of_channels(recording.eeg(self.channels))

    def axes(self, sfreq: float) -> Mapping[str, Any]:
        """Label the axes that the outputs' `dims` name.

        Args:
            sfreq: The sampling rate in Hz.

        Returns:
            The labels along each axis. For `band`, a mapping of bands will do.
        """
        return {}

    def margin(self, sfreq: float) -> int:
        """Ask for continuous signal at each end of every epoch, in which a filter can settle.

        The measure must cut the margins off after filtering, which `check_measure` tests. `BandMeasure` does both.

        Args:
            sfreq: The sampling rate in Hz.

        Returns:
            The number of samples to add at each end.
        """
        return 0

    def evaluate(self, selection: Selection, values: Values) -> Iterable[tuple[int, float]] | None:
        """Fill `values`. Override this only for work that does not go epoch by epoch.

        Args:
            selection: The epochs and sites to work on.
            values: The arrays to fill, and the counts `n` to set.

        Returns:
            Nothing; or it yields `selection.position(epoch)` as it goes, so that measures share their reads.
        """
        return run_batches(self, selection, values)

    def per_batch(self, batch: Batch) -> Arrays:
        """Compute the measure for all sites of some epochs at once.

        Args:
            batch: The samples, with their rate, sites and margin.

        Returns:
            An array of epoch x site x ... for each output or interim value.
        """
        raise MeasureError(f"{type(self).__name__} computes nothing. Define per_epoch, per_batch or evaluate.")

    def finish(self, values: Arrays, sites: Sites, sfreq: float) -> Arrays:
        """Derive outputs once epochs have been combined, as a ratio of two means must be.

        Args:
            values: An array of row x site x ... for everything that `per_batch` returned.
            sites: The sites along their second axis.
            sfreq: The sampling rate in Hz.

        Returns:
            Such an array for each output.
        """
        return values


@attrs.frozen(kw_only=True)
class ChannelMeasure(Measure):
    """The base of a measure of each channel on its own: define `per_epoch`.

    Args:
        channels: The channels to use; by default the EEG.

    Example:
        >>> class Range(ef.ChannelMeasure):
        ...     outputs = {"range": "uV"}
        ...     def per_epoch(self, data, sfreq):
        ...         return {"range": np.ptp(data, axis=-1)}
        >>> Range().compute(ef.Recording.from_array([np.arange(101)], 100, ["Cz"], "uV"))["range"].item()
        100.0
    """

    def per_epoch(self, data: np.ndarray, sfreq: float) -> Arrays:
        """Compute the measure for some epochs.

        Args:
            data: The samples as epoch x channel x time, in uV and read-only.
            sfreq: The sampling rate in Hz.

        Returns:
            For each output, an array of epoch x channel, followed by any axes that its `dims` declare.
        """
        raise MeasureError(f"{type(self).__name__} computes nothing. Define per_epoch(self, data, sfreq).")

    def per_batch(self, batch: Batch) -> Arrays:
        """Call `per_epoch`."""
        return self.per_epoch(batch.data, batch.sfreq)


@attrs.frozen(kw_only=True)
class PairMeasure(Measure):
    """The base of a measure of two channels: define `per_epoch`, or `per_batch` to do all pairs at once.

    By default every pair of `channels` appears once, in channel order.

    Args:
        channels: The channels whose pairs are measured; by default the EEG.
        pairs: Only these pairs, such as `[("C3", "C4")]`.
        against: Pairs each of `channels` with each of these.
    """

    ordered: ClassVar[bool] = False  # the two channels have different roles, so (a, b) and (b, a) both count

    pairs: Annotated[Sequence[tuple[str, str]], NotEmpty] | None = None
    against: Names | None = None

    def __attrs_post_init__(self) -> None:
        Settings.__attrs_post_init__(self)
        if self.pairs and (self.channels or self.against):
            raise SettingsError(
                f"{type(self).__name__}: pairs= names its own channels. Leave out channels and against."
            )

    def sites(self, recording: Recording) -> Sites:
        """The pairs that the settings name."""
        channels, pairs = self._named_pairs(recording) if self.pairs else self._all_pairs(recording)
        if not self.ordered:
            pairs = np.sort(pairs, axis=1)
        if not len(pairs):
            raise NotApplicableError(
                f"{type(self).__name__} needs two channels, but has only {channels[0].name}. Set channels=."
            )
        common_rate(channels)
        return Sites.of_pairs(channels, pairs)

    def _named_pairs(self, recording: Recording) -> tuple[list[Channel], np.ndarray]:
        named = [(recording.find(first)[0], recording.find(second)[0]) for first, second in self.pairs or ()]
        for first, second in named:
            if first == second and not self.ordered:
                raise DataError(f"pairs= sets {first.name} against itself. Name two different channels.")
        involved = list(itertools.chain.from_iterable(named))
        channels = [channel for channel in recording.signals if channel in involved]
        return channels, np.array([(channels.index(first), channels.index(second)) for first, second in named])

    def _all_pairs(self, recording: Recording) -> tuple[list[Channel], np.ndarray]:
        left = recording.eeg(self.channels)
        right = recording.eeg(self.against) if self.against else left
        channels = list(dict.fromkeys(left + right))
        places = {channel.name: place for place, channel in enumerate(channels)}
        first, second = np.meshgrid(np.arange(len(left)), [places[channel.name] for channel in right])
        return channels, np.column_stack([first[first != second], second[first != second]])

    def per_epoch(self, x: np.ndarray, y: np.ndarray, sfreq: float) -> Arrays:
        """Compute the measure for some epochs of one pair.

        Args:
            x: The samples of `ch1` as epoch x time, in uV and read-only.
            y: Those of `ch2`.
            sfreq: The sampling rate in Hz.

        Returns:
            For each output, one value per epoch, followed by any axes that its `dims` declare.
        """
        raise MeasureError(f"{type(self).__name__} computes nothing. Define per_epoch(self, x, y, sfreq).")

    def per_batch(self, batch: Batch) -> Arrays:
        """Call `per_epoch` for each pair."""
        pairs = zip(batch.sites.first, batch.sites.second, strict=True)
        found = [self.per_epoch(batch.data[:, a], batch.data[:, b], batch.sfreq) for a, b in pairs]
        require_mapping(found[0], type(self).__name__)
        stacked = {}
        for name in found[0]:
            stacked[name] = np.stack([np.atleast_1d(pair[name]) for pair in found], axis=1)
        return stacked
