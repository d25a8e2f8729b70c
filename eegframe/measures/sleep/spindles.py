"""Sleep spindles."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple

import attrs
import numpy as np

from eegframe.dsp.filter_bank import analytic_taps, filtered_at, kaiser_band, moving_mean, squared_size
from eegframe.dsp.long_arrays import LongArray, mean_and_sd, median, nearby
from eegframe.dsp.wavelets import FWHM_PER_SD, morlet
from eegframe.dsp.waves import largest, mean_turns, range_means
from eegframe.errors import NotApplicableError, SettingsError
from eegframe.measures.bases.events import EventDetector
from eegframe.measures.bases.measure import Arrays
from eegframe.measures.engine.channel_store import long_runs
from eegframe.measures.engine.filtered import Reduced
from eegframe.measures.engine.traces import Trace
from eegframe.results.outputs import Output
from eegframe.settings import Limit, NonNegative, NotEmpty, Positive, Range

_ENVELOPE_RATE = 50  # Hz at least: an envelope needs no more, and edges are interpolated between its samples
_SMOOTHING = 0.1  # seconds
_LUNA = {"baseline": "mean", "core_threshold": 4.5, "edge_threshold": 2}
_RIVALS = ((6, 5), (35, 7))  # frequency and cycles of the wavelets that rise with artifacts but not with spindles


@attrs.frozen(kw_only=True)
class Spindles(EventDetector):
    """Sleep spindles, from smoothed Morlet wavelet power against its baseline over the selected time.

    The wavelet's power is smoothed over 0.1 s and divided by its baseline. A spindle is a span above `edge_threshold`
    that holds a core above `core_threshold`. The result has `events`, `count`, `density` per minute, and the means of
    `duration`, `amplitude`, `frequency` and `quality`. The presets `luna` and `vignette` give Luna's thresholds.

    Args:
        channels: The channels to search; by default the EEG.
        freqs: The wavelets' centre frequencies in Hz. With several, the variables gain the axis `centre_freq`.
        cycles: The wavelet's number of cycles. More of them make it narrower in frequency.
        baseline: `median`, or Luna's `mean`, which one artifact can raise above every spindle.
        core_threshold: The multiple of the baseline that the core exceeds.
        core_duration: The seconds for which it does so.
        edge_threshold: The multiple of the baseline at which a spindle starts and ends.
        duration: The shortest and the longest spindle in seconds.
        merge: Spindles closer than this many seconds become one, unless that would be too long.
        min_quality: The least `quality` that is kept; None keeps all.

    References:
        Purcell et al. (2017), Characterizing sleep spindles in 11,630 individuals from the National Sleep Research
        Resource. Nat Commun 8:15930. The method is that of Luna's `SPINDLES`.

    Example:
        >>> time = np.arange(3000) / 100
        >>> burst = 30 * np.sin(2 * np.pi * 13 * time) * (abs(time - 15) < 0.5)
        >>> found = ef.Spindles().detect(burst + np.random.default_rng(0).normal(0, 5, 3000), sfreq=100)
        >>> found["frequency"].round().tolist()
        [13.0]
    """

    presets = {"luna": _LUNA, "vignette": _LUNA | {"freqs": 15, "min_quality": 0.3}}
    outputs = {
        "amplitude": Output("uV", about="Largest peak-to-peak amplitude within 2 Hz of the centre frequency."),
        "frequency": Output("Hz", about="Power-weighted mean frequency within 3 Hz of the centre frequency."),
        "quality": Output(about="log2 of the rise in spindle power over the larger rise at 6 or 35 Hz."),
    }
    interim = {"peak": "s"}

    freqs: Annotated[Sequence[Annotated[float, Limit(lambda f: f > 3, "above 3")]], NotEmpty] = (13.5,)
    cycles: Positive = 7.0
    baseline: Literal["median", "mean"] = "median"
    core_threshold: Positive = 10.0
    core_duration: NonNegative = 0.3
    edge_threshold: Positive = 4.0
    duration: Range = (0.5, 3.0)
    merge: NonNegative = 0.5
    min_quality: float | None = 0.0

    def validate(self) -> None:
        """Refuse repeated frequencies, and an edge above the core."""
        if self.edge_threshold > self.core_threshold or len(set(self.freqs)) < len(self.freqs):
            raise SettingsError("Spindles needs distinct freqs, and an edge_threshold no higher than core_threshold.")

    def axes(self, sfreq: float) -> Mapping[str, Any]:
        """The centre frequencies, once they are known to fit the sampling rate."""
        if max(self.freqs) + 4 >= sfreq / 2:
            raise NotApplicableError(
                f"Spindles at {max(self.freqs):g} Hz cannot be seen at {sfreq:g} Hz. Choose other channels."
            )
        return self.kinds()

    def kinds(self) -> Mapping[str, Sequence[float]]:
        """The centre frequencies, if there are several."""
        return {"centre_freq": self.freqs} if len(self.freqs) > 1 else {}

    def find(self, trace: Trace) -> Iterator[Mapping[str, Any]]:
        """The spindles of one channel, for each centre frequency and stretch."""
        channel = Reduced(trace, _ENVELOPE_RATE)
        for freq in self.freqs:
            yield from self._find_at(freq, channel)

    def _find_at(self, freq: float, channel: Reduced) -> Iterator[Mapping[str, Any]]:
        trace, powers = channel.trace, self._powers(freq, channel)
        selected = channel.ranges(trace.selected)
        by_stretch = zip(*(self._over_baseline(power, selected, channel) for power in powers), strict=True)
        for stretch, (own, *rivals) in zip(trace.stretches, by_stretch, strict=True):
            spans = self._spans(own, channel.rate)
            quality = _quality(own, rivals, spans)
            keep = quality >= (-np.inf if self.min_quality is None else self.min_quality)
            spans, quality = spans[keep], quality[keep]
            yield {
                "onset": stretch.start + spans[:, 0] / channel.rate,
                "duration": (spans[:, 1] - spans[:, 0]) / channel.rate,
                "peak": stretch.start + _peaks(own.values, spans) / channel.rate,
                "quality": quality,
                "centre_freq": freq,
                **_amplitude_and_frequency(trace.samples(stretch), spans, freq, channel),
            }

    def _powers(self, freq: float, channel: Reduced) -> list[LongArray]:
        """The smoothed power of the spindle wavelet, and then the power of each rival."""
        sfreq, width = channel.trace.sfreq, _SMOOTHING * channel.rate
        wavelets = [_wavelet(freq, self.cycles, sfreq)]
        wavelets += [_wavelet(rival, cycles, sfreq) for rival, cycles in _RIVALS if rival < 0.4 * sfreq]
        # More overlap than the wavelets need. With other frames, coupling phases would move by up to 1e-4 degrees.
        reach = max(map(len, _band_filters(freq, sfreq))) // 2
        own, *rivals = channel.filtered(wavelets, squared_size, reach)
        return [channel.smoothed(own, functools.partial(moving_mean, width=width), math.ceil(width)), *rivals]

    def _over_baseline(self, power: LongArray, selected: np.ndarray, channel: Reduced) -> list["_Power"]:
        """Each stretch's power, with the baseline of all the selected samples."""
        level = median(power, selected) if self.baseline == "median" else mean_and_sd(power.blocks(selected))[0]
        return [_Power(part, level) for part in channel.split(power)]

    def _spans(self, power: "_Power", rate: float) -> np.ndarray:
        """The (start, stop) of each spindle, in fractional samples."""
        shortest, longest = (seconds * rate for seconds in self.duration)
        cores = power.above(self.core_threshold, self.core_duration * rate)
        core_starts = cores[np.diff(cores).ravel() > self.core_duration * rate, 0]
        spans = power.above(self.edge_threshold, self.core_duration * rate)
        with_a_core = np.unique(np.searchsorted(spans[:, 0], core_starts, side="right") - 1)
        starts: list[float] = []
        stops: list[float] = []
        for start, stop in spans[with_a_core].tolist():
            if not shortest <= stop - start <= longest:
                continue
            if starts and start - stops[-1] < self.merge * rate and stop - starts[-1] <= longest:
                stops[-1] = stop
            else:
                starts.append(start)
                stops.append(stop)
        return np.column_stack([starts, stops])


class _Power(NamedTuple):
    """A wavelet's power in one stretch, and its baseline in the whole channel."""

    values: LongArray
    baseline: float

    def above(self, multiple: float, shortest: float) -> np.ndarray:
        """Where the power crosses a multiple of the baseline upwards and then downwards.

        The crossings lie between samples, so that durations are free of the rate. Spans that cannot last `shortest`
        samples are left out.
        """
        level = multiple * self.baseline
        inside = long_runs((block > level for block in self.values.blocks()), shortest - 1) - np.array([0, 1])
        outside = (inside + np.array([-1, 1])).clip(0, len(self.values) - 1)
        high, low = self.values.take(inside), self.values.take(outside)
        share = np.nan_to_num((high - level) / (high - low), posinf=0)
        return inside + (outside - inside) * share

    def rise(self, spans: np.ndarray) -> np.ndarray:
        """The mean power in each span, as a multiple of the baseline."""
        first, past = _samples_within(spans)
        means = np.empty(len(spans))
        for group, part in nearby(first, past):
            means[group] = range_means(self.values[part], first[group] - part.start, past[group] - part.start)
        return means / self.baseline


def _samples_within(spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first whole sample of each span, and the one after its last."""
    return np.ceil(spans[:, 0]).astype(np.int64), spans[:, 1].astype(np.int64) + 1


def _quality(own: _Power, rivals: Sequence[_Power], spans: np.ndarray) -> np.ndarray:
    return np.log2(own.rise(spans) / np.max([rival.rise(spans) for rival in rivals], axis=0))


def _peaks(power: LongArray, spans: np.ndarray) -> np.ndarray:
    """Where each span's power is greatest, from the parabola through its largest sample and their neighbours."""
    first, past = _samples_within(spans)
    top = np.empty(len(spans), dtype=np.int64)
    for group, part in nearby(first, past):
        top[group] = part.start + largest(power[part], first[group] - part.start, past[group] - part.start)
    before, at, after = power.take((top[:, None] + np.array([-1, 0, 1])).clip(0, len(power) - 1)).T
    shift = np.nan_to_num((before - after) / (2 * (before - 2 * at + after))).clip(-0.5, 0.5)
    return (top + shift).clip(0, len(power) - 1)


def _amplitude_and_frequency(samples: LongArray, spans: np.ndarray, freq: float, channel: Reduced) -> Arrays:
    """Both come from band-passed signal, which is computed only within the spindles."""
    for_amplitude, for_frequency = _band_filters(freq, channel.trace.sfreq)
    first, past = _samples_within(spans)
    amplitudes, turns = np.empty((2, len(spans)))
    for group, _ in nearby(first, past):
        lengths = past[group] - first[group]
        stops = np.cumsum(lengths)
        starts = stops - lengths  # of each spindle, among the samples of all laid end to end
        places = channel.step * (np.arange(stops[-1]) + np.repeat(first[group] - starts, lengths))
        amplitudes[group] = 2 * np.maximum.reduceat(abs(filtered_at(samples, for_amplitude, places)), starts)
        turns[group] = mean_turns(filtered_at(samples, for_frequency, places), starts, stops)
    # At the envelopes' low rate a turn per sample is known only up to whole turns, so take the one nearest freq.
    excess_turn = np.angle(np.exp(1j * (turns - 2 * np.pi * freq / channel.rate)))
    return {"amplitude": amplitudes, "frequency": freq + excess_turn * channel.rate / (2 * np.pi)}


def _wavelet(freq: float, cycles: float, sfreq: float) -> np.ndarray:
    return morlet(freq, FWHM_PER_SD * cycles / (2 * np.pi * freq), sfreq)


@functools.lru_cache(maxsize=16)
def _band_filters(freq: float, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Luna's filter for amplitude, and a flat-topped one for frequency, which slopes would pull to the centre."""
    for_amplitude = kaiser_band(freq - 2, freq + 2, sfreq, 0.02, 4)
    for_frequency = kaiser_band(freq - 3, freq + 3, sfreq, 0.02, 2)
    return analytic_taps(for_amplitude), analytic_taps(for_frequency)
