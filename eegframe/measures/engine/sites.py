"""The places for which a measure gives values: channels, pairs of channels, or the recording as a whole."""

from collections.abc import Iterable, Sequence
from typing import Literal

import attrs
import numpy as np

from eegframe.recordings.channels.channel import Channel


@attrs.frozen(eq=False)
class Sites:
    """The places for which a measure gives values: channels, pairs of channels, or the recording as a whole.

    Args:
        kind: `channel`, `pair` or `recording`.
        channels: The channels involved, in the order of the data's channel axis.
        first: For each site, the position of its `ch1` among the channels. A single channel has its own position.
        second: The same for `ch2`.
    """

    kind: Literal["channel", "pair", "recording"]
    channels: Sequence[Channel]
    first: np.ndarray
    second: np.ndarray

    @classmethod
    def of_channels(cls, channels: Sequence[Channel]) -> "Sites":
        """One site for each of `channels`."""
        return cls("channel", channels, np.arange(len(channels)), np.arange(len(channels)))

    @classmethod
    def of_pairs(cls, channels: Sequence[Channel], pairs: Iterable[tuple[int, int]] | np.ndarray) -> "Sites":
        """One site for each of `pairs`, which are positions among `channels`."""
        listed = np.array(pairs if isinstance(pairs, np.ndarray) else list(pairs), dtype=np.int64)
        codes = np.unique(listed[:, 0] * len(channels) + listed[:, 1])  # in order, and each pair once
        first, second = np.divmod(codes, len(channels))
        return cls("pair", channels, first, second)

    @classmethod
    def of_recording(cls, channels: Sequence[Channel]) -> "Sites":
        """A single site, which rests on all of `channels`."""
        return cls("recording", channels, np.zeros(1, dtype=int), np.zeros(1, dtype=int))

    def __len__(self) -> int:
        return len(self.first)

    @property
    def names(self) -> list[str]:
        """The names of the channels."""
        return [channel.name for channel in self.channels]

    def among(self, columns: np.ndarray, places: np.ndarray | None = None) -> "Sites":
        """Narrow the sites down to some channels.

        Args:
            columns: The positions of the channels to keep, in rising order.
            places: The positions of the sites to keep; by default all that those channels make up.

        Returns:
            Sites that index the kept channels alone.
        """
        channels = [self.channels[column] for column in columns.tolist()]
        if self.kind == "recording":
            return Sites.of_recording(channels)
        if places is None:
            is_kept = np.zeros(len(self.channels), dtype=bool)
            is_kept[columns] = True
            places = np.flatnonzero(is_kept[self.first] & is_kept[self.second])
        first, second = np.searchsorted(columns, self.first[places]), np.searchsorted(columns, self.second[places])
        return Sites(self.kind, channels, first, second)

    def size(self, kind: str | None) -> int:
        """How many values an output has whose `per` is `kind`."""
        if kind in (None, self.kind):
            return len(self)
        return len(self.channels) if kind == "channel" else 1

    def mask(self, good: np.ndarray, kind: str | None = None) -> np.ndarray:
        """Say which sites have their channels: a pair needs both, and the recording any.

        Args:
            good: A mask whose last axis is the channels.
            kind: The kind of site, if it is not the own one.

        Returns:
            A mask whose last axis is the sites.
        """
        if (kind or self.kind) == "recording":
            return np.asarray(good.any(axis=-1, keepdims=True))
        return good if (kind or self.kind) == "channel" else good[..., self.first] & good[..., self.second]

    def by_name(self) -> tuple[np.ndarray, np.ndarray]:
        """`first` and `second` in alphabetical order, so that surrogates do not depend on the order of channels."""
        names = np.array(self.names)
        swap = names[self.first] > names[self.second]
        return np.where(swap, self.second, self.first), np.where(swap, self.first, self.second)

    def per_channel(self, values: np.ndarray, sign: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Gather the values of pairs by channel, skipping NaN.

        Args:
            values: An array whose first axis is the pairs.
            sign: The factor for a pair's `ch2`; -1 suits an antisymmetric value.

        Returns:
            The sum and the number of each channel's values.
        """
        total, count = np.zeros((2, len(self.channels), *values.shape[1:]))
        for index, factor in ((self.first, 1), (self.second, sign)):
            np.add.at(total, index, factor * np.nan_to_num(values))
            np.add.at(count, index, ~np.isnan(values))
        return np.where(count > 0, total, np.nan), count
