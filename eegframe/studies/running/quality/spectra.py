"""Spectra before and after cleaning, and a spectrogram, from a bounded sample of the signal."""

import base64
import functools
import itertools
import math
import sys
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegframe.measures.spectral.quality import mains_rise
from eegframe.recordings.channels.channel import Channel, by_rate
from eegframe.recordings.epoching.epochs import block_seconds, places_within, usable
from eegframe.recordings.recording import Recording
from eegframe.recordings.timeline.clock import TOLERANCE, sample_at

WINDOW = 2.0  # s; windows overlap by half
COLUMNS = 240
COLUMN_SECONDS = 8.0  # the most signal that is read for one column
READ_WHOLE = COLUMNS * COLUMN_SECONDS  # a longer recording is sampled
_COMPARED_COLUMNS = 60
_MOST_CHANNELS = 20
_LOWEST_RATE = 4.0  # Hz
_SPECTRUM_TOP, _SPECTROGRAM_TOP = 70.0, 40.0  # Hz
_AMPLITUDE_BAND = (1.0, 30.0)
_SHADED = (0.02, 0.995)  # the quantiles of the levels between which a spectrogram's shades run


class _Piece(NamedTuple):
    """The signal that stands for one column, in seconds from its segment's start."""

    column: int
    segment: int
    start: float
    stop: float


class _Power(NamedTuple):
    """Spectral density as piece x channel x frequency. It is NaN where the signal is flat or missing."""

    density: np.ndarray
    freqs: np.ndarray
    unit: str


def spread(count: int, most: int) -> np.ndarray:
    """Up to `most` of `count` positions, evenly spread."""
    return np.arange(count) if count <= most else np.linspace(0, count - 1, most).round().astype(int)


def spectra(raw: Recording, cleaned: Recording) -> dict[str, Any]:
    """The spectrogram of the cleaned EEG, and its spectrum before and after the steps, if any changed it."""
    width = max(WINDOW, float(np.ceil(cleaned.duration / COLUMNS)))
    pieces = _pieces(cleaned, width)
    after = _power(cleaned, pieces)
    if after is None:
        return {}
    found = {"spectrogram": _spectrogram(after, pieces, width), "amplitude": _amplitude(after), "unit": after.unit}
    before = None
    if cleaned.source is not raw.source and cleaned.segments == raw.segments:
        compared = spread(len(pieces), _COMPARED_COLUMNS)
        before = _power(raw, [pieces[index] for index in compared])
        after = after._replace(density=after.density[compared])
    as_read = before or after
    mains = mains_rise(as_read.freqs, _decibels(_median(_mean(as_read.density))))
    return found | {"before": before and _spectrum(before), "after": _spectrum(after), "mains": rounded(mains, 1)}


def rounded(values: Any, decimals: int) -> Any:
    """Numbers for JSON, which has no NaN."""
    values = np.asarray(values, dtype=float).round(decimals)
    finite = np.isfinite(values)
    return (values if finite.all() else np.where(finite, values.astype(object), np.array(None))).tolist()


def _pieces(recording: Recording, width: float) -> list[_Piece]:
    """For each column, the first continuous signal that starts in it and holds a window."""
    starts, stops = np.array(recording.segments).T
    long_enough = np.flatnonzero(stops - starts >= WINDOW - TOLERANCE / 2)
    lefts = np.arange(0, recording.duration, width)
    pieces = []
    for column, place in enumerate(np.searchsorted(stops[long_enough], lefts + WINDOW - TOLERANCE / 2)):
        if place == len(long_enough):
            break
        segment = int(long_enough[place])
        start = max(lefts[column], starts[segment])
        right = lefts[column] + width
        stop = min(start + COLUMN_SECONDS, max(right, start + WINDOW), stops[segment])
        if start < right:
            pieces.append(_Piece(column, segment, start - starts[segment], stop - starts[segment]))
    return pieces


def _channels(recording: Recording) -> list[Channel]:
    """Some of the EEG channels that have the commonest rate, and one unit."""
    eeg = [channel for channel in recording.signals if channel.type == "eeg" and not channel.bad]
    if not eeg:
        return []
    of_rate = [eeg[index] for index in max(by_rate(eeg).values(), key=len)]
    alike = [channel for channel in of_rate if channel.unit == of_rate[0].unit]
    return [alike[index] for index in spread(len(alike), _MOST_CHANNELS)]


def _reads(pieces: Sequence[_Piece], seconds: float) -> Iterator[list[_Piece]]:
    """The pieces in groups that lie in one segment and one block of these seconds, since each read has its cost."""
    for _, group in itertools.groupby(pieces, lambda piece: (piece.segment, piece.start // seconds)):
        yield list(group)


def _power(recording: Recording, pieces: Sequence[_Piece]) -> _Power | None:
    """Welch's estimate for each piece, or None if there is no EEG to speak of."""
    channels = _channels(recording)
    if not channels or not pieces or channels[0].sfreq < _LOWEST_RATE:
        return None
    sfreq = channels[0].sfreq
    freqs = _frequencies(sfreq)
    at_once = block_seconds(channels) if recording.duration <= READ_WHOLE else WINDOW
    density = np.concatenate([_welch(recording, channels, group, len(freqs)) for group in _reads(pieces, at_once)])
    return _Power(density, freqs, channels[0].unit or "a.u.") if np.isfinite(density).any() else None


@functools.lru_cache(maxsize=16)
def _frequencies(sfreq: float) -> np.ndarray:
    """Those of the bins that are shown, in Hz."""
    freqs = np.fft.rfftfreq(int(WINDOW * sfreq), 1 / sfreq)[1:]
    freqs = freqs[(freqs <= _SPECTRUM_TOP) & (freqs < sfreq / 2)]
    freqs.flags.writeable = False
    return freqs


@functools.lru_cache(maxsize=16)
def _taper(size: int) -> np.ndarray:
    taper = np.hanning(size + 1)[:-1].astype(np.float32)
    taper.flags.writeable = False
    return taper


def _welch(recording: Recording, channels: Sequence[Channel], pieces: Sequence[_Piece], bins: int) -> np.ndarray:
    """Piece x channel x frequency, from the first bin above 0 Hz, for pieces of one segment."""
    sfreq, segment = channels[0].sfreq, pieces[0].segment
    size, taper = int(WINDOW * sfreq), _taper(int(WINDOW * sfreq))
    counts = np.array([int(2 * (piece.stop - piece.start + TOLERANCE) / WINDOW) - 1 for piece in pieces])
    own_piece, place = places_within(counts)
    onsets = np.array([piece.start for piece in pieces])[own_piece] + place * WINDOW / 2
    firsts = np.minimum(sample_at(onsets, sfreq), recording.segment_length(segment, sfreq) - size)
    data = recording.source.read(
        [channel.name for channel in channels], segment, int(firsts[0]), int(firsts[-1]) + size
    )
    windows = sliding_window_view(data, size, axis=1)[:, firsts - firsts[0]]
    live = usable(windows)
    # Single precision is enough for a picture, once the offset is gone.
    with np.errstate(invalid="ignore", over="ignore"):
        centred = (windows - windows.mean(axis=-1, keepdims=True)).astype(np.float32)
        amplitudes = abs(np.fft.rfft(centred * taper)[..., 1 : bins + 1]).astype(float)
    power = np.where(live[..., None], amplitudes**2, np.nan) * (2 / (sfreq * float((taper**2).sum())))
    return (np.add.reduceat(power, np.cumsum(counts) - counts, axis=1) / counts[:, None]).swapaxes(0, 1)


def _mean(density: np.ndarray) -> np.ndarray:
    """Channel x frequency: the mean over the pieces that have signal."""
    finite = np.isfinite(density)
    if finite.all():
        return density.sum(axis=0) / len(density)
    with np.errstate(invalid="ignore"):
        return np.nansum(density, axis=0) / finite.sum(axis=0)


def _median(density: np.ndarray) -> np.ndarray:
    """Over the channels that have signal. NumPy's `nanmedian` is slow along a short axis, and warns where none has."""
    ordered = np.sort(density, axis=-2)  # NaN goes last
    finite = np.isfinite(ordered)
    if finite.all():
        count = ordered.shape[-2]
        return (ordered[..., (count - 1) // 2, :] + ordered[..., count // 2, :]) / 2
    counts = finite.sum(axis=-2, keepdims=True)
    low, high = (np.take_along_axis(ordered, middle, axis=-2) for middle in ((counts - 1) // 2, counts // 2))
    return (low + high).squeeze(axis=-2) / 2


def _decibels(density: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(density, sys.float_info.min))


def _spectrum(power: _Power) -> dict[str, Any]:
    by_channel = _mean(power.density)
    curves = np.array([np.fmin.reduce(by_channel), _median(by_channel), np.fmax.reduce(by_channel)])
    low, median, high = rounded(_decibels(curves), 1)
    facts = {"step": float(power.freqs[0]), "unit": power.unit, "channels": len(by_channel)}
    return facts | {"low": low, "median": median, "high": high}


def _amplitude(power: _Power) -> float:
    """The root mean square of the median channel, at the median time."""
    low, high = _AMPLITUDE_BAND
    variance = power.density[..., (power.freqs >= low) & (power.freqs < high)].sum(axis=-1) * power.freqs[0]
    by_piece = _median(variance[..., None])
    return math.sqrt(_median(by_piece).item())


def _spectrogram(power: _Power, pieces: Sequence[_Piece], width: float) -> dict[str, Any]:
    """Column x frequency as bytes: 0 for no signal, and 1 to 255 from `low` to `high` dB."""
    levels = _decibels(_median(power.density[..., power.freqs <= _SPECTROGRAM_TOP]))
    ordered = np.sort(levels[np.isfinite(levels)])
    low, high = np.interp(np.multiply(_SHADED, len(ordered) - 1), np.arange(len(ordered)), ordered)
    low, high = np.floor(max(low, high - 50)), np.floor(high) + 1
    shades = np.zeros((pieces[-1].column + 1, levels.shape[1]), dtype=np.uint8)
    shades[[piece.column for piece in pieces]] = np.fmax(1 + 254 * ((levels - low) / (high - low)).clip(0, 1), 0)
    return {
        "shades": base64.b64encode(shades.tobytes()).decode(),
        "rows": levels.shape[1],
        "step": float(power.freqs[0]),
        "width": width,
        "read": min(width, COLUMN_SECONDS),
        "low": float(low),
        "high": float(high),
    }
