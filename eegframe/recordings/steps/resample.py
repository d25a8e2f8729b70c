"""Changing the sampling rate."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

import attrs
import numpy as np

from eegframe.dsp.filters import INTERPOLATION_REACH, interpolate, resample, resampling_margin
from eegframe.recordings.channels.channel import by_rate
from eegframe.recordings.recording import Recording
from eegframe.recordings.steps.base import Step, find_with_bad, read_padded
from eegframe.settings import Names, Positive

MAX_RATIO_TERM = 100_000
_NEAR_RATIO_TERM = 1000


@attrs.frozen
class Resample(Step):
    """Changes the sampling rate, from any rate to any other, with no delay.

    Up to 0.4 of the lower rate the gain is 1 within 1e-4; from half of it, aliases are 80 dB down.

    Trigger channels hold codes and are not filtered. A pulse shorter than the new sample step lasts one sample; of
    several within one step, the first is kept.

    Args:
        sfreq: The new rate in Hz; by default that of the fastest EEG channel.
        channels: Those to change; by default all.

    Example:
        >>> ef.simulate.rest(10).recording.apply(ef.Resample(100)).sfreq
        100.0
    """

    sfreq: Positive | None = None
    channels: Names | None = attrs.field(default=None, kw_only=True)

    def apply(self, recording: Recording) -> Recording:
        """Give a recording whose channels are resampled as they are read."""
        sfreq = self.sfreq or max(channel.sfreq for channel in recording.eeg())
        changed = [channel for channel in find_with_bad(recording, self.channels) if channel.sfreq != sfreq]
        ratios = {channel.name: _ratio(channel.sfreq, sfreq) for channel in changed if channel.type != "trigger"}
        # An inexact ratio would let the clock drift; 1e-9 is 0.1 ms in a day. Interpolation makes up the difference.
        reached = {name: float(ratio * Fraction(recording.rates[name])) for name, ratio in ratios.items()}
        reached = {name: sfreq if abs(rate / sfreq - 1) <= 1e-9 else rate for name, rate in reached.items()}
        if ratios:
            recording = _at_rates(recording, reached, _Polyphase(recording, ratios))
        if rest := {channel.name: sfreq for channel in changed if reached.get(channel.name) != sfreq}:
            recording = _at_rates(recording, rest, _Retimed(recording, set(rest), sfreq))
        return recording


def _at_rates(recording: Recording, rates: Mapping[str, float], source: "_Polyphase | _Retimed") -> Recording:
    signals = [attrs.evolve(c, sfreq=rates.get(c.name, c.sfreq)) for c in recording.signals]
    return attrs.evolve(recording, signals=signals, source=source)


def _ratio(old: float, new: float) -> Fraction:
    """The ratio of the rates in whole numbers: exact if those are small enough for a filter, else near."""
    exact = Fraction(new / old).limit_denominator(MAX_RATIO_TERM)
    if exact.numerator <= MAX_RATIO_TERM and abs(exact * old / new - 1) <= 1e-9:
        return exact
    above_one = Fraction(max(old, new) / min(old, new))
    near = above_one.limit_denominator(max(int(_NEAR_RATIO_TERM / above_one), 1))
    return near if new > old else 1 / near


@attrs.frozen
class _Polyphase:
    """A source whose channels are resampled by ratios of whole numbers."""

    parent: Recording
    ratios: Mapping[str, Fraction]

    def read(self, names: Sequence[str], segment: int, start: int, stop: int) -> np.ndarray:
        data = np.empty((len(names), stop - start))
        for rows in by_rate(self.parent.find(names)).values():
            group = [names[row] for row in rows]
            if group[0] not in self.ratios:
                data[rows] = self.parent.source.read(group, segment, start, stop)
                continue
            up, down = self.ratios[group[0]].as_integer_ratio()
            margin = resampling_margin(up, down)
            # Starting on a multiple of `down` puts every block's output on the same grid.
            first = (start * down // up - margin) // down * down
            source = read_padded(self.parent, group, segment, first, stop * down // up + margin + 1)
            offset = start - first * up // down
            data[rows] = resample(source, up, down)[:, offset : offset + stop - start]
        return data


@attrs.frozen
class _Retimed:
    """A source that reads channels at the times of another rate: triggers, and signals that are already near it."""

    parent: Recording
    names: Collection[str]
    sfreq: float

    def read(self, names: Sequence[str], segment: int, start: int, stop: int) -> np.ndarray:
        data, channels = np.empty((len(names), stop - start)), self.parent.find(names)
        kinds = [(channel.sfreq, channel.type == "trigger") for channel in channels]
        for old, is_trigger in set(kinds) if stop > start else ():
            rows = [row for row, kind in enumerate(kinds) if kind == (old, is_trigger)]
            group = [names[row] for row in rows]
            if group[0] not in self.names:
                data[rows] = self.parent.source.read(group, segment, start, stop)
            elif is_trigger:
                data[rows] = self._codes(group, segment, np.arange(start - 1, stop) * old / self.sfreq)
            else:
                data[rows] = self._signal(group, segment, np.arange(start, stop) * old / self.sfreq)
        return data

    def _signal(self, names: list[str], segment: int, positions: np.ndarray) -> np.ndarray:
        first, last = int(positions[0]) - INTERPOLATION_REACH, int(positions[-1]) + INTERPOLATION_REACH + 1
        return interpolate(read_padded(self.parent, names, segment, first, last), positions - first)

    def _codes(self, names: list[str], segment: int, positions: np.ndarray) -> np.ndarray:
        """The code at each position but the first, or one that came and went since the position before."""
        length = self.parent.segment_length(segment, self.parent.rates[names[0]])
        samples = np.floor(positions + 1e-6).astype(int).clip(0, length - 1)
        codes = self.parent.source.read(names, segment, int(samples[0]), int(samples[-1]) + 1)
        samples -= samples[0]
        step = np.maximum(np.searchsorted(samples, np.arange(codes.shape[1])) - 1, 0)  # of each old sample
        held = codes[:, samples]
        result = held[:, 1:].copy()
        for row, (old, before, after) in enumerate(zip(codes, held[:, :-1], held[:, 1:], strict=True)):
            brief = np.flatnonzero((old != before[step]) & (old != after[step]))
            steps, first = np.unique(step[brief], return_index=True)
            result[row, steps] = old[brief[first]]
        return result
