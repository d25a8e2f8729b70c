"""Zero-phase recursive filters."""

import functools
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np
from scipy import signal

from eegframe.dsp.filters import apply_fir, apply_sos, butterworth, settling
from eegframe.errors import SettingsError
from eegframe.recordings.steps.base import SignalStep
from eegframe.recordings.steps.filters import check_nyquist
from eegframe.settings import AtLeastOne, NotEmpty, Positive


@attrs.frozen
class _Recursive(SignalStep):
    _restarts_after_missing = True

    def sections(self, sfreq: float) -> np.ndarray:
        """The filter for a rate of `sfreq` Hz, as SciPy's second-order sections."""
        raise NotImplementedError

    def margin(self, sfreq: float) -> int:
        return settling(self.sections(sfreq))

    def transform(self, data: np.ndarray, sfreq: float) -> np.ndarray:
        return apply_sos(data, self.sections(sfreq))


@attrs.frozen
class Butterworth(_Recursive):
    """A Butterworth filter, run forwards and backwards so that it shifts no phase.

    Args:
        low: The lower frequency of half gain, in Hz. Leave it out for a low-pass.
        high: The upper frequency of half gain, in Hz. Leave it out for a high-pass.
        order: The order of each pass, up to 20.
        design_rate: A digital filter's slopes steepen towards half the sampling rate, so the same edges pass more or
            less power at different rates. With this, slower channels get the very gain that the filter has at this
            rate in Hz.
    """

    low: Positive | None = None
    high: Positive | None = None
    order: AtLeastOne = 5
    design_rate: Positive | None = attrs.field(default=None, kw_only=True)

    def validate(self) -> None:
        """Refuse missing or reversed edges, and an order above 20."""
        if not (self.low or self.high) or (self.low or 0) >= (self.high or np.inf) or self.order > 20:
            raise SettingsError(
                "Butterworth needs low, high or both in Hz, with low below high, and an order up to 20."
            )

    def sections(self, sfreq: float) -> np.ndarray:
        """The filter for a rate of `sfreq` Hz, as SciPy's second-order sections."""
        check_nyquist(self, self.high or self.low or 0, sfreq)
        return butterworth(self.low, self.high, self.order, sfreq)

    def transform(self, data: np.ndarray, sfreq: float) -> np.ndarray:
        """Filter `data`, channel x time at `sfreq` Hz."""
        if not self.design_rate or self.design_rate <= sfreq:
            return apply_sos(data, self.sections(sfreq))
        return apply_fir(data, _taps_with_gain_of(attrs.evolve(self, channels=None), sfreq))


@functools.lru_cache(maxsize=16)
def _taps_with_gain_of(step: Butterworth, sfreq: float) -> np.ndarray:
    """An FIR filter for `sfreq` Hz whose gain is that of the step at its design rate."""
    rate, reach = step.design_rate or sfreq, step.margin(sfreq)
    size = 2 * reach + 1
    _, response = signal.sosfreqz(step.sections(rate), np.fft.rfftfreq(size, 1 / sfreq), fs=rate)
    return np.roll(np.fft.irfft(abs(response) ** 2, size), reach)


@attrs.frozen
class Notch(_Recursive):
    """Removes mains interference with a notch filter, run forwards and backwards.

    Args:
        freqs: The frequencies to remove in Hz, such as 50 or `[60, 120]`.
        width: The width of each notch in Hz, between its two points of half gain.
    """

    freqs: Annotated[Sequence[Positive], NotEmpty]
    width: Positive = 2.0

    def sections(self, sfreq: float) -> np.ndarray:
        """One second-order section for each notch, at a rate of `sfreq` Hz."""
        check_nyquist(self, max(*self.freqs, self.width), sfreq)
        return np.vstack([signal.tf2sos(*signal.iirnotch(freq, freq / self.width, sfreq)) for freq in self.freqs])
