"""The account of how much time went into a result, and of what was lost."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from eegframe.recordings.channels.channel import Channel
from eegframe.recordings.timeline.intervals import Intervals

if TYPE_CHECKING:
    from eegframe.recordings.epoching.epochs import Epochs


def account(epochs: "Epochs", channels: Sequence[Channel], lost: Mapping[str, Intervals]) -> dict[str, Any]:
    """The plain values that `Epochs.summary` describes."""
    good, selected = epochs.good(channels), epochs.selected(channels)
    in_use = np.asarray(good.any(axis=1)) if channels else epochs.kept
    kept = epochs.time(in_use)
    seconds = _seconds(epochs, good, channels, lost)
    rejected = (selected & ~good)[epochs.kept].sum(axis=0)
    coverage, counts = [], {}
    for index, name in enumerate(epochs.periods):
        in_period = (epochs.period == index)[:, None]
        own_good, own_selected = good & in_period, selected & in_period
        analysed = seconds if len(epochs.periods) == 1 else _seconds(epochs, own_good, channels, lost)
        offered = _seconds(epochs, own_selected, channels, {})
        counts[name] = [int(mask.any(axis=1).sum()) for mask in (own_good, own_selected)]
        coverage.append(
            {
                "period": name,
                "seconds": float(analysed[analysed > 0].mean()) if analysed.any() else 0.0,
                "rejected": float(1 - analysed.sum() / offered.sum()) if offered.any() else None,
                "sfreq": min((channel.sfreq for channel in channels), default=None),
                "channels": [channel.name for channel, time in zip(channels, analysed, strict=True) if time],
            }
        )
    return {
        "recorded_seconds": Intervals(epochs.recording.segments).duration,
        "kept_seconds": kept.duration,
        "analysed_seconds": float(seconds.mean()) if channels else kept.duration,
        "channel_seconds": {channel.name: float(time) for channel, time in zip(channels, seconds, strict=True)},
        "epochs": len(epochs),
        "kept_epochs": int(in_use.sum()),
        "periods": counts,
        "coverage": coverage,
        "dropped": dict(Counter(epochs.reason[~epochs.kept])),
        "rejected": {channel.name: int(count) for channel, count in zip(channels, rejected, strict=True) if count},
    }


def _seconds(
    epochs: "Epochs", mask: np.ndarray, channels: Sequence[Channel], lost: Mapping[str, Intervals]
) -> np.ndarray:
    """Each channel's time in an epoch x channel mask. Time that overlapping epochs share counts once."""
    times: dict[bytes, Intervals] = {}  # most channels have the same epochs
    seconds = np.zeros(len(channels))
    for column, channel in enumerate(channels):
        pattern = mask[:, column].tobytes()
        if pattern not in times:
            times[pattern] = epochs.time(mask[:, column])
        time = times[pattern] - lost[channel.name] if channel.name in lost else times[pattern]
        seconds[column] = time.duration
    return seconds
