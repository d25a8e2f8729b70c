"""The cleaning chain for anesthesia recordings."""

from collections.abc import Iterator, Sequence

import attrs

from eegframe.recordings.recording import Recording
from eegframe.recordings.steps.bad_channels import BadChannels
from eegframe.recordings.steps.base import Step
from eegframe.recordings.steps.detrend import Detrend
from eegframe.recordings.steps.dropouts import MarkDropouts
from eegframe.recordings.steps.ica import ICA
from eegframe.recordings.steps.iir import Butterworth, Notch
from eegframe.recordings.steps.rereference import Rereference
from eegframe.recordings.steps.resample import Resample
from eegframe.settings import Positive, Range

_FEWEST_CHANNELS = 4


@attrs.frozen(kw_only=True)
class Cleaning(Step):
    """Mark drop-outs, downsample, detrend, notch, band-pass, treat bad channels, average reference, ICA.

    Bad channels go before the average reference, which would spread them everywhere. None turns a part off.

    sfreq: faster EEG is brought down to this rate.
    mains: 50 or 60. A 45 Hz edge alone only weakens 50 Hz fourfold.
    """

    sfreq: Positive | None = 250.0
    detrend: Detrend | None = Detrend()
    mains: Positive | None = None
    band: Range = (0.5, 45.0)
    bad_channels: BadChannels | None = BadChannels()
    reference: Rereference | None = Rereference("average")
    ica: ICA | None = ICA()

    def subjects(self) -> Sequence[str]:
        return [subject for step in (self.bad_channels, self.ica) if step for subject in step.subjects()]

    def apply(self, recording: Recording) -> Recording:
        recording = recording.apply(*self._filters(max(channel.sfreq for channel in recording.eeg())))
        if len(recording.eeg()) < _FEWEST_CHANNELS:
            return recording.noting(
                f"With under {_FEWEST_CHANNELS} EEG channels, there was no re-referencing and no ICA."
            )
        return recording.apply(*filter(None, (self.reference, self.ica)))

    def _filters(self, sfreq: float) -> Iterator[Step]:
        yield from (
            MarkDropouts(),
            Resample(min(self.sfreq or sfreq, sfreq), channels=["type:eeg", "type:eog", "type:ecg"]),
        )
        eeg = ["type:eeg"]  # other channels may be too slow for these filters
        yield from [self.detrend] if self.detrend else []
        yield from [Notch([self.mains], channels=eeg)] if self.mains else []
        yield Butterworth(self.band[0] or None, self.band[1], channels=eeg)
        yield from [self.bad_channels] if self.bad_channels else []
