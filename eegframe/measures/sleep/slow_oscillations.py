"""Slow oscillations."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import attrs
import numpy as np

from eegframe.dsp.filter_bank import FilterBank, kaiser_band
from eegframe.dsp.waves import HalfWaves, half_waves
from eegframe.errors import NotApplicableError
from eegframe.measures.bases.events import EventDetector
from eegframe.measures.bases.measure import Arrays
from eegframe.measures.engine.traces import Trace
from eegframe.recordings.channels.channel import require_microvolts
from eegframe.results.outputs import Output
from eegframe.settings import Limit, Positive, Range

_NO_LIMITS = {"trough": None, "peak_to_peak": None, "negative_duration": None, "positive_duration": None}


@attrs.frozen(kw_only=True)
class SlowOscillations(EventDetector):
    """Slow oscillations: waves of the band-passed signal from one falling zero crossing to the next.

    A wave counts if its durations lie within their limits (lower < duration <= upper) and it is large enough. None
    turns a criterion off. The result has `events`, `count`, `density` per minute, and the means of the waves' shapes.

    Args:
        channels: The channels to search; by default the EEG.
        band: The filter's edges in Hz.
        trough: The level in uV that the trough must reach.
        peak_to_peak: The least rise from trough to peak in uV.
        relative: Both must also reach this multiple of their median over the selected waves that pass the durations.
        duration: The limits of the whole wave in seconds.
        negative_duration: The limits of its negative half in seconds.
        positive_duration: The limits of its positive half in seconds.

    References:
        The criteria are those of Luna's `SO`.

    Example:
        >>> wave = -60 * np.sin(2 * np.pi * 0.8 * np.arange(6000) / 100)
        >>> float(np.median(ef.SlowOscillations().detect(wave, sfreq=100)["duration"]))
        1.25
    """

    presets = {
        "vignette": {},
        "relative": _NO_LIMITS | {"relative": 2, "duration": (0.5, 2)},
        "luna": _NO_LIMITS | {"band": (0.5, 4)},
    }
    outputs = {
        "trough": Output("uV", about="Lowest value of the filtered wave."),
        "peak": Output("uV", about="Highest value."),
        "peak_to_peak": Output("uV", about="peak - trough."),
        "negative_duration": Output("s", about="Length of the negative half-wave."),
        "positive_duration": Output("s", about="Length of the positive half-wave."),
        "transition": Output("s", about="Time from trough to peak."),
        "slope": Output("uV/s", about="Depth of the trough over the time from there to zero."),
    }
    interim = {"trough_time": "s"}

    band: Annotated[Range, Limit(lambda band: band[0] > 0, "and low above 0")] = (0.3, 4.0)
    trough: Annotated[float, Limit(lambda value: value <= 0, "of 0 or less")] | None = -40.0
    peak_to_peak: Positive | None = 75.0
    relative: Positive | None = None
    duration: Range | None = None
    negative_duration: Range | None = (0.3, 1.5)
    positive_duration: Range | None = (0.0, 1.0)

    def taps(self, sfreq: float) -> np.ndarray:
        """The band-pass filter's taps at a sampling rate of `sfreq` Hz."""
        if self.band[1] >= sfreq / 2:
            raise NotApplicableError(
                f"The band's {self.band[1]:g} Hz cannot be seen at {sfreq:g} Hz. Choose other channels."
            )
        return kaiser_band(*self.band, sfreq)

    def find(self, trace: Trace) -> Iterator[Mapping[str, Any]]:
        """The waves of one channel that pass every criterion."""
        if self.trough or self.peak_to_peak:
            require_microvolts([trace.channel], "SlowOscillations with absolute criteria")
        bank = FilterBank([self.taps(trace.sfreq)])
        parts = []
        for stretch in trace.stretches:
            filtered = (block for (block,) in bank.blocks(trace.samples(stretch)))
            parts += [self._waves(halves, stretch.start, trace.sfreq) for halves in half_waves(filtered)]
        waves = {}
        for name in parts[0]:
            waves[name] = np.concatenate([part[name] for part in parts])
        trough, size = self.trough or 0, self.peak_to_peak or 0
        chosen = trace.selected.covers(waves["onset"], waves["onset"] + waves["duration"])
        if self.relative and chosen.any():
            trough = min(trough, self.relative * np.median(waves["trough"][chosen]))
            size = max(size, self.relative * np.median(waves["peak_to_peak"][chosen]))
            trace.details |= {"trough": trough, "peak_to_peak": size}
        keep = (waves["trough"] <= trough) & (waves["peak_to_peak"] >= size)
        yield {name: column[keep] for name, column in waves.items()}

    def _waves(self, halves: HalfWaves, origin: float, sfreq: float) -> Arrays:
        """The whole waves that pass the duration limits, in a stretch that starts at `origin` seconds."""
        edges = halves.edges
        falls = np.flatnonzero((halves.heights < 0) & (edges[:-1] > 0))  # the first sample is no crossing
        negative = falls[:-1]
        start, middle, stop = edges[negative], edges[negative + 1], edges[negative + 2]
        lengths = {"duration": stop - start, "negative_duration": middle - start, "positive_duration": stop - middle}
        keep = np.ones(len(start), dtype=bool)
        for name, samples in lengths.items():
            shortest, longest = getattr(self, name) or (0, np.inf)
            keep &= (samples / sfreq > shortest) & (samples / sfreq <= longest)
        negative = negative[keep]
        low, high = halves.summits[negative], halves.summits[negative + 1]
        trough, peak = halves.heights[negative], halves.heights[negative + 1]
        return {name: samples[keep] / sfreq for name, samples in lengths.items()} | {
            "onset": origin + start[keep] / sfreq,
            "trough_time": origin + low / sfreq,
            "trough": trough,
            "peak": peak,
            "peak_to_peak": peak - trough,
            "transition": (high - low) / sfreq,
            "slope": -trough * sfreq / (middle[keep] - low),
        }
