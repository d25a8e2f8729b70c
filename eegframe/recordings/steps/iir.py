"""Zero-phase recursive filters."""

from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np
from scipy import signal

from eegframe.dsp.filters import apply_sos, butterworth, settling
from eegframe.errors import SettingsError
from eegframe.recordings.steps.base import SignalStep
from eegframe.recordings.steps.filters import check_nyquist
from eegframe.settings import AtLeastOne, NotEmpty, Positive


@attrs.frozen
class _Recursive(SignalStep):
    def sections(self, sfreq: float) -> np.ndarray:
        raise NotImplementedError

    def margin(self, sfreq: float) -> int:
        return settling(self.sections(sfreq))

    def transform(self, data: np.ndarray, sfreq: float) -> np.ndarray:
        return apply_sos(data, self.sections(sfreq))


@attrs.frozen
class Butterworth(_Recursive):
    """A Butterworth filter run forwards and backwards: half gain at `low` and `high` Hz; either may be None."""

    low: Positive | None = None
    high: Positive | None = None
    order: AtLeastOne = 5

    def validate(self) -> None:
        if not (self.low or self.high) or (self.low or 0) >= (self.high or np.inf) or self.order > 20:
            raise SettingsError(
                "Butterworth needs low, high or both in Hz, with low below high, and an order up to 20."
            )

    def sections(self, sfreq: float) -> np.ndarray:
        check_nyquist(self, self.high or self.low or 0, sfreq)
        return butterworth(self.low, self.high, self.order, sfreq)


@attrs.frozen
class Notch(_Recursive):
    """Removes the mains at `freqs`, such as 50 or [60, 120]. The gain is a half at `width` / 2 Hz from each."""

    freqs: Annotated[Sequence[Positive], NotEmpty]
    width: Positive = 2.0

    def sections(self, sfreq: float) -> np.ndarray:
        check_nyquist(self, max(*self.freqs, self.width), sfreq)
        return np.vstack([signal.tf2sos(*signal.iirnotch(freq, freq / self.width, sfreq)) for freq in self.freqs])
