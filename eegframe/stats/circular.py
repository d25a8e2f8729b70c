"""Statistics of angles, in degrees. NaN is skipped."""

import numpy as np
from numpy.typing import ArrayLike


def _mean_vector(degrees: ArrayLike) -> tuple[complex, int]:
    angles = np.radians(np.asarray(degrees, dtype=float))
    angles = angles[~np.isnan(angles)]
    return (complex(np.exp(1j * angles).mean()) if len(angles) else complex(np.nan, np.nan)), len(angles)


def circular_mean(degrees: ArrayLike) -> float:
    """From 0 to 360."""
    return float(np.degrees(np.angle(_mean_vector(degrees)[0])) % 360)


def resultant_length(degrees: ArrayLike) -> float:
    """1 if all angles agree, near 0 if they are spread evenly."""
    return abs(_mean_vector(degrees)[0])


def circular_difference(first: ArrayLike, second: ArrayLike) -> np.ndarray:
    """`first - second`, from -180 to 180."""
    return (np.asarray(first) - np.asarray(second) + 180) % 360 - 180


def rayleigh_test(degrees: ArrayLike) -> float:
    """p for independent angles being uniform, by Zar's approximation."""
    mean, n = _mean_vector(degrees)
    return float(np.exp(np.sqrt(1 + 4 * n + 4 * n**2 * (1 - abs(mean) ** 2)) - (1 + 2 * n)))
