"""The cleaning chain for anesthesia recordings."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext

import attrs

from eegframe.recordings.channels.electrodes import region_of
from eegframe.recordings.disk_cache import cached_meanwhile
from eegframe.recordings.recording import Recording
from eegframe.recordings.steps.bad_channels import BadChannels
from eegframe.recordings.steps.base import Step, find_with_bad
from eegframe.recordings.steps.detrend import Detrend
from eegframe.recordings.steps.dropouts import MarkDropouts
from eegframe.recordings.steps.ica import ICA
from eegframe.recordings.steps.iir import Butterworth, Notch
from eegframe.recordings.steps.rereference import Rereference
from eegframe.recordings.steps.resample import Resample
from eegframe.settings import Positive, Range

_SMALLEST_CAP = 6  # EEG channels, bad ones included, so that one loss does not change how a person is treated
_FEWEST_GOOD = 4
_MOSTLY_SAMPLED = 1200  # s; each fit reads much of a recording this short, so the filters run once for both
_RESAMPLED = ("type:eeg", "type:eog", "type:ecg")
_EEG = ("type:eeg",)  # other channels may be too slow for the filters


@attrs.frozen(kw_only=True)
class Cleaning(Step):
    """The usual cleaning of an anesthesia recording, in one step.

    In order, it marks drop-outs, downsamples, detrends, removes the mains, band-passes, treats bad channels, takes the
    average reference and runs ICA. Bad channels go before the average, which would spread them everywhere. None turns
    a part off.

    A forehead strip, or any cap of under six channels, gets no average reference and no ICA: both would remove the
    signal that its channels share. A note says so.

    Args:
        sfreq: Faster EEG is brought down to this rate, in Hz.
        detrend: How slow drift is removed.
        mains: The mains frequency, 50 or 60 Hz. A 45 Hz edge alone only weakens 50 Hz fourfold.
        band: The edges of the Butterworth band-pass, in Hz.
        bad_channels: How bad channels are found and treated.
        reference: The new reference.
        ica: How artifacts are removed by independent component analysis.

    Example:
        >>> cleaned = ef.simulate.rest(20).recording.apply(ef.Cleaning(ica=None))
    """

    sfreq: Positive | None = 250.0
    detrend: Detrend | None = Detrend()
    mains: Positive | None = None
    band: Range = (0.5, 45.0)
    bad_channels: BadChannels | None = BadChannels()
    reference: Rereference | None = Rereference("average")
    ica: ICA | None = ICA()

    def subjects(self) -> Sequence[str]:
        """The people whom the overrides of its parts name."""
        return [subject for step in (self.bad_channels, self.ica) if step for subject in step.subjects()]

    def apply(self, recording: Recording) -> Recording:
        """The cleaned recording. Its `fitted` and `notes` say which channels and components went, and why."""
        fastest = max(channel.sfreq for channel in recording.eeg())
        sfreq = min(self.sfreq or fastest, fastest)
        filtered = recording.apply(*self._filters(recording, sfreq))
        covers_the_head = _covers_the_head(recording)
        is_read_twice = self.bad_channels and self.ica and covers_the_head and recording.duration <= _MOSTLY_SAMPLED
        with cached_meanwhile(filtered) if is_read_twice else nullcontext(filtered) as filtered:
            if self.bad_channels:
                filtered = filtered.apply(self.bad_channels)
            return self._unmixed(filtered.noting(*self._beyond_nyquist(sfreq)), covers_the_head)

    def _unmixed(self, filtered: Recording, covers_the_head: bool) -> Recording:
        """With the new reference and ICA, as far as the cap allows them."""
        if covers_the_head and len(filtered.eeg()) >= _FEWEST_GOOD:
            return filtered.apply(*filter(None, (self.reference, self.ica)))
        left_out = []
        if self.reference and self.reference.to == ("average",):
            left_out.append("the average reference")
        elif self.reference:
            filtered = filtered.apply(self.reference)
        if self.ica:
            left_out.append("ICA")
        note = f"Cleaning left out {' and '.join(left_out)}: there are too few EEG channels, or only on the forehead."
        return filtered.noting(note) if left_out else filtered

    def _filters(self, recording: Recording, sfreq: float) -> Iterator[Step]:
        low, high = self.band
        yield MarkDropouts()
        if any(channel.sfreq != sfreq for channel in find_with_bad(recording, _RESAMPLED)):
            yield Resample(sfreq, channels=_RESAMPLED)
        if self.detrend:
            yield self.detrend
        if self.mains and self.mains < sfreq / 2:
            yield Notch([self.mains], channels=_EEG)
        if low or high < sfreq / 2:
            yield Butterworth(low or None, high if high < sfreq / 2 else None, design_rate=self.sfreq, channels=_EEG)

    def _beyond_nyquist(self, sfreq: float) -> list[str]:
        filters = {"low-pass": self.band[1], "notch": self.mains or 0}
        return [
            f"Cleaning left out the {freq:g} Hz {kind}: a rate of {sfreq:g} Hz holds nothing that fast."
            for kind, freq in filters.items()
            if freq >= sfreq / 2
        ]


def _covers_the_head(recording: Recording) -> bool:
    regions = [region_of(channel.electrode) for channel in recording.signals if channel.type == "eeg"]
    return len(regions) >= _SMALLEST_CAP and not set(regions) <= {"prefrontal", "frontal"}
