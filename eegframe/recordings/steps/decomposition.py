"""Splitting a signal into independent components."""

import importlib.metadata
import warnings
from typing import NamedTuple

import numpy as np

from eegframe.errors import DataError

_FEWEST_COMPONENTS = 3
_LEAST_PER_WEIGHT, _AMPLE_PER_WEIGHT = 10, 40  # samples for each entry of the unmixing matrix
_AMPLE_SAMPLES = 15_000
_TOLERANCE = 4e-3  # of the gradient: half of its sampling error with that many samples
_MOST_ITERATIONS = 200
_FACTORS = 1000  # of at most 2 each, whose product cannot overflow


class Decomposition(NamedTuple):
    """Components in order of size. Each is scaled so that the largest weight of its map is +1."""

    unmixing: np.ndarray  # component x channel
    maps: np.ndarray  # component x channel
    covariance: np.ndarray  # channel x channel, of the data
    converged: bool


class _LogCosh:
    """Picard's usual density. Its own class switches to numexpr if that is installed, and is slower without."""

    def log_lik(self, values: np.ndarray) -> np.ndarray:
        """Only the mean, which is all that Picard takes. One logarithm then serves many factors."""
        size = abs(values)
        products = np.multiply.reduceat(1 + np.exp(-2 * size), np.arange(0, len(size), _FACTORS))
        return (size.sum() + np.log(products).sum()) / len(size)

    def score_and_der(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        score = np.tanh(values)
        return score, 1 - score**2


def algorithm() -> str:
    """The method and its implementation, for a paper."""
    return f"extended infomax (Picard {importlib.metadata.version('python-picard')})"


def decompose(data: np.ndarray, most: int | None, seed: int) -> Decomposition:
    """Fit extended infomax to `data`, channel x time, with as many components as its rank or `most` allows."""
    from picard import picard

    covariance = np.atleast_2d(np.cov(data))
    whitening = _whitening(covariance)[:most]
    count, samples = len(whitening), data.shape[1]
    if count < _FEWEST_COMPONENTS or samples < _LEAST_PER_WEIGHT * count**2:
        raise DataError(f"ICA cannot find {count} components in {samples} samples. Leave it out, or set components=.")
    thinned = data[:, :: max(samples // max(_AMPLE_SAMPLES, _AMPLE_PER_WEIGHT * count**2), 1)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Picard did not converge")  # the caller makes a note of it
        warnings.filterwarnings("ignore", "Using a different density")  # it is the same one
        _, weights, _, iterations = picard(
            whitening @ thinned,
            _LogCosh(),
            check_fun=False,
            ortho=False,
            extended=True,
            whiten=False,
            tol=_TOLERANCE,
            max_iter=_MOST_ITERATIONS,
            random_state=seed,
            return_n_iter=True,
        )
    unmixing = weights @ whitening
    maps = np.linalg.pinv(unmixing).T
    order = np.argsort(-(unmixing @ thinned).var(axis=1) * (maps**2).sum(axis=1))
    peaks = np.take_along_axis(maps, abs(maps).argmax(axis=1, keepdims=True), axis=1)
    converged = iterations < _MOST_ITERATIONS - 1
    return Decomposition((unmixing * peaks)[order], (maps / peaks)[order], covariance, converged)


def _whitening(covariance: np.ndarray) -> np.ndarray:
    """Principal axis x channel, the largest first, without the axes that a reference or interpolation has emptied."""
    variances, axes = np.linalg.eigh(covariance)
    filled = variances > 1e-7 * variances[-1]
    axes, variances = axes[:, filled].T[::-1], variances[filled][::-1]
    # An axis has no sign of its own. Fixing one gives the same fit with every linear algebra library.
    signs = np.sign(np.take_along_axis(axes, abs(axes).argmax(axis=1, keepdims=True), axis=1))
    return signs * axes / np.sqrt(variances)[:, None]
