"""A measure of your own: its outputs and one method."""

import attrs
import numpy as np

import eegframe as ef


@attrs.frozen
class LineLength(ef.ChannelMeasure):
    """Mean absolute slope."""

    outputs = {"line_length": "uV/s"}

    def per_epoch(self, data, sfreq):  # epoch x channel x time
        return {"line_length": np.abs(np.diff(data)).mean(axis=-1) * sfreq}
