"""Rejection by amplitude."""

import attrs
import numpy as np

from eegframe.recordings.rejection.base import Rejection
from eegframe.settings import Positive


@attrs.frozen
class MaxAmplitude(Rejection):
    """Rejects epochs with a sample more than `limit` uV from the epoch's mean."""

    needs_microvolts = True

    limit: Positive = 250.0

    def features(self, data: np.ndarray, sfreq: float) -> np.ndarray:
        mean = data.mean(axis=-1)
        return np.maximum(data.max(axis=-1) - mean, mean - data.min(axis=-1))

    def flag(self, features: np.ndarray) -> np.ndarray:
        return features[:, 0] > self.limit
