"""Zero-phase FIR filters."""

import attrs
import numpy as np

from eegframe.dsp.filters import apply_fir, band_taps
from eegframe.errors import DataError, SettingsError
from eegframe.recordings.steps.base import SignalStep
from eegframe.settings import Positive


@attrs.frozen
class BandPass(SignalStep):
    """Keeps `low` to `high` Hz, with no phase shift. Leave out `low` for a low-pass, `high` for a high-pass.

    transition: width in Hz of the slope outside each edge. By default a quarter of the edge frequency and at least
    2 Hz, as far as 0 Hz and the Nyquist frequency leave room.
    """

    low: Positive | None = None
    high: Positive | None = None
    transition: Positive | None = attrs.field(default=None, kw_only=True)

    def validate(self) -> None:
        if self.low is None and self.high is None:
            raise SettingsError("BandPass needs low, high or both, in Hz.")
        if self.low and self.high and self.low >= self.high:
            raise SettingsError(f"BandPass: low ({self.low:g}) must be below high. To remove a band, use BandStop.")

    def margin(self, sfreq: float) -> int:
        return len(self._taps(sfreq)) // 2

    def transform(self, data: np.ndarray, sfreq: float) -> np.ndarray:
        return apply_fir(data, self._taps(sfreq))

    def _taps(self, sfreq: float) -> np.ndarray:
        check_nyquist(self, self.high or self.low or 0, sfreq)
        return band_taps(self.low, self.high, sfreq, self.transition)


@attrs.frozen
class BandStop(SignalStep):
    """Removes `low` to `high` Hz, with no phase shift. Slopes of `transition` Hz lie outside that band."""

    low: Positive
    high: Positive
    transition: Positive = attrs.field(default=1.0, kw_only=True)

    def validate(self) -> None:
        if self.low >= self.high:
            raise SettingsError(f"BandStop: low ({self.low:g}) must be below high ({self.high:g}).")

    def margin(self, sfreq: float) -> int:
        return len(self._taps(sfreq)) // 2

    def transform(self, data: np.ndarray, sfreq: float) -> np.ndarray:
        return apply_fir(data, self._taps(sfreq))

    def _taps(self, sfreq: float) -> np.ndarray:
        check_nyquist(self, self.high, sfreq)
        return band_taps(self.low, self.high, sfreq, self.transition, stop=True)


def check_nyquist(step: SignalStep, edge: float, sfreq: float) -> None:
    if edge >= sfreq / 2:
        raise DataError(
            f"{type(step).__name__}: {edge:g} Hz is not below half the sampling rate of {sfreq:g} Hz. "
            "Lower the edge, or leave the slow channels out with channels=."
        )
