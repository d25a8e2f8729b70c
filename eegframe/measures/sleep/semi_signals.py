"""The upper and lower "semi-signals" of Luna's polarity heuristic, for comparison with its published results."""

from typing import Any

import numpy as np

from eegframe.dsp.long_arrays import LongArray, mean_and_sd, nearby
from eegframe.dsp.spectra import Transform
from eegframe.dsp.waves import half_waves, semi_signals
from eegframe.measures.bases.events import WITH_TIME
from eegframe.measures.engine.filtered import Reduced
from eegframe.results.outputs import Output

_HJORTH = ("activity", "mobility", "complexity")
OUTPUTS = {
    f"t_{name}": Output(
        about=f"t over 30 s windows of the upper minus the lower semi-signal's {name}.", depends_on=WITH_TIME
    )
    for name in _HJORTH
} | {
    "spectrum_difference": Output(
        dims="freq", about="Upper minus lower share of power in [freq, freq + 1); mean of windows."
    ),
    "t_spectrum": Output(
        dims="freq", about="t of that difference. Upright channels dip below zero near 1 to 2 Hz.", depends_on=WITH_TIME
    ),
}


def t_value(values: np.ndarray) -> tuple[Any, Any, Any]:
    """t, mean and standard error along the first axis."""
    mean = values.sum(axis=0) / np.float64(len(values))
    error = np.sqrt(((values - mean) ** 2).sum(axis=0) / np.float64(len(values) * (len(values) - 1)))
    return mean / error, mean, error


class SemiSignals:
    """The half-waves of a band-passed signal that exceed one SD of its selected ranges."""

    def __init__(self, signal: LongArray, channel: Reduced, ranges: np.ndarray, freqs: np.ndarray) -> None:
        self.signal, self.rate, self.freqs = signal, channel.rate, freqs
        self.mean, self.sd = mean_and_sd(signal.blocks(ranges.T))
        self.keep = channel.empty(bool)
        for stretch, keep in zip(channel.split(signal), channel.split(self.keep), strict=True):
            for halves in half_waves(map(self._standardised, stretch.blocks())):
                keep.write(halves.edges[0], np.repeat(abs(halves.heights) > 1, np.diff(halves.edges)))

    def _standardised(self, values: np.ndarray) -> np.ndarray:
        return (values - self.mean) / self.sd

    def differences(self, starts: np.ndarray, stops: np.ndarray) -> dict[str, Any]:
        """The variables of `OUTPUTS`, over windows given by their first samples and their ends."""
        if not len(starts):
            return {name: np.full(self.freqs.shape if out.dims else (), np.nan) for name, out in OUTPUTS.items()}
        hjorth, spectra = np.empty((len(starts), len(_HJORTH))), []
        for group, part in nearby(starts, stops):
            z, own_starts = self._standardised(self.signal[part]), starts[group] - part.start
            joined, lengths, hjorth[group] = semi_signals(z, self.keep[part], own_starts, stops[group] - part.start)
            spectra.append(self._spectra(joined, own_starts, lengths.min(axis=1)))
        t_values, _, _ = t_value(hjorth[~np.isnan(hjorth).any(axis=1)])
        found = {f"t_{name}": t for name, t in zip(_HJORTH, t_values, strict=True)}
        t, mean, _ = t_value(np.vstack(spectra))
        return found | {"spectrum_difference": mean, "t_spectrum": t}

    def _spectra(self, joined: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Window x frequency, from Welch spectra of both semi-signals cut to the shorter one."""
        size = round(4 * self.rate)
        starts, lengths = starts[lengths > size], lengths[lengths > size]
        if not len(starts):
            return np.empty((0, len(self.freqs)))
        counts = np.maximum((lengths - size // 2) // (size // 2), 2)
        firsts = np.cumsum(counts) - counts
        index = np.arange(counts.sum()) - np.repeat(firsts, counts)
        segments = np.repeat(starts, counts) + index * np.repeat((lengths - size) // (counts - 1), counts)
        planes = (
            Transform(size, size, ("tukey",), detrend=False)
            .apply(joined, segments, slice(1, len(self.freqs) + 4))
            .planes
        )
        power = np.add.reduceat((planes**2).sum(axis=(1, 3)), firsts, axis=-1)
        bands = np.lib.stride_tricks.sliding_window_view(power, 4, axis=0).sum(axis=-1)
        upper, lower = (bands / bands.sum(axis=0)).transpose(1, 2, 0)
        return upper - lower
