"""Zero-phase FIR filters."""

import attrs
import numpy as np

from eegframe.dsp.filters import apply_fir, band_taps
from eegframe.errors import DataError, SettingsError
from eegframe.recordings.steps.base import SignalStep
from eegframe.settings import Positive


@attrs.frozen
class _Convolution(SignalStep):
    _restarts_after_missing = True

    def _taps(self, sfreq: float) -> np.ndarray:
        raise NotImplementedError

    def margin(self, sfreq: float) -> int:
        """Half the filter's length in samples, at a rate of `sfreq` Hz."""
        return len(self._taps(sfreq)) // 2

    def transform(self, data: np.ndarray, sfreq: float) -> np.ndarray:
        """Filter `data`, channel x time at `sfreq` Hz."""
        return apply_fir(data, self._taps(sfreq))


@attrs.frozen
class BandPass(_Convolution):
    """Keeps a band of frequencies, with a Hamming-windowed sinc filter that shifts no phase.

    The filter starts afresh after a gap, and after samples that are missing in one channel.

    Args:
        low: The lowest frequency that passes whole, in Hz. Leave it out for a low-pass.
        high: The highest frequency that passes whole, in Hz. Leave it out for a high-pass.
        transition: The width in Hz of the slope outside each edge. By default it is a quarter of the edge frequency
            and at least 2 Hz, as far as 0 Hz and the Nyquist frequency leave room.

    Example:
        >>> filtered = ef.simulate.rest(10).recording.apply(ef.BandPass(0.3, 35))
    """

    low: Positive | None = None
    high: Positive | None = None
    transition: Positive | None = attrs.field(default=None, kw_only=True)

    def validate(self) -> None:
        """Refuse a band without edges, or with its edges the wrong way round."""
        if self.low is None and self.high is None:
            raise SettingsError("BandPass needs low, high or both, in Hz.")
        if self.low and self.high and self.low >= self.high:
            raise SettingsError(f"BandPass: low ({self.low:g}) must be below high. To remove a band, use BandStop.")

    def _taps(self, sfreq: float) -> np.ndarray:
        check_nyquist(self, self.high or self.low or 0, sfreq)
        return band_taps(self.low, self.high, sfreq, self.transition)


@attrs.frozen
class BandStop(_Convolution):
    """Removes a band of frequencies, with a Hamming-windowed sinc filter that shifts no phase.

    Args:
        low: The lowest frequency that is removed, in Hz.
        high: The highest frequency that is removed, in Hz.
        transition: The width in Hz of the slopes, which lie outside that band.
    """

    low: Positive
    high: Positive
    transition: Positive = attrs.field(default=1.0, kw_only=True)

    def validate(self) -> None:
        """Refuse edges that are the wrong way round."""
        if self.low >= self.high:
            raise SettingsError(f"BandStop: low ({self.low:g}) must be below high ({self.high:g}).")

    def _taps(self, sfreq: float) -> np.ndarray:
        check_nyquist(self, self.high, sfreq)
        return band_taps(self.low, self.high, sfreq, self.transition, stop=True)


def check_nyquist(step: SignalStep, edge: float, sfreq: float) -> None:
    """Refuse a filter edge that the sampling rate cannot hold."""
    if edge >= sfreq / 2:
        raise DataError(
            f"{type(step).__name__}: {edge:g} Hz is not below half the sampling rate of {sfreq:g} Hz. "
            "Lower the edge, or leave the slow channels out with channels=."
        )
