"""Bounded power laws. The one module that knows of powerlaw."""

import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

_CUT_OFFS = 12
_SEARCH_POINTS = 5000
_FEWEST = 50


class PowerLaw(NamedTuple):
    """The ratios are normalised log-likelihood ratios; positive favours the power law."""

    exponent: float = np.nan
    low: float = np.nan
    high: float = np.nan
    fitted: float = np.nan
    vs_exponential: float = np.nan
    vs_exponential_p: float = np.nan
    vs_lognormal: float = np.nan
    vs_lognormal_p: float = np.nan


def fit_power_law(
    values: np.ndarray, discrete: bool, limits: tuple[float, float] | None, compare: bool = True
) -> PowerLaw:
    """Between `limits`; without them, from the best of a few lower cut-offs to the largest value."""
    values = np.sort(values).astype(np.float32).astype(float)  # rounding, which differs with order, must not move a fit
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), suppress(ValueError):
        low, high = limits or (_cut_off(values, discrete), values[-1])
        inside = values[(values >= low) & (values <= high)]
        if len(inside) >= _FEWEST and len(np.unique(inside)) > 2:
            fit = _fit(inside, discrete, low, high)
            others = ("exponential", "lognormal") if compare else ()
            ratios = [
                x for other in others for x in fit.distribution_compare("power_law", other, normalized_ratio=True)
            ]
            return PowerLaw(fit.power_law.alpha, low, high, len(inside), *ratios)
    return PowerLaw()


def _fit(values: np.ndarray, discrete: bool, low: float, high: float) -> Any:
    """powerlaw caps the exponent at 3 without a word, and its discrete shortcut is biased at small cut-offs."""
    import powerlaw

    ranges = {"alpha": [1, 20]}
    return powerlaw.Fit(
        values, discrete, xmin=low, xmax=high, estimate_discrete=False, parameter_ranges=ranges, verbose=0
    )


def _cut_off(values: np.ndarray, discrete: bool) -> float:
    """The smallest Kolmogorov-Smirnov distance on a log grid that keeps a twentieth of the values.

    powerlaw's own search tries every distinct value, which takes hours.
    """
    highest = values[-min(max(len(values) // 20, 2 * _FEWEST), len(values))]
    grid = np.unique(values[np.searchsorted(values, np.geomspace(values[0], highest, _CUT_OFFS) * (1 - 1e-12))])
    distances = {}
    for low in grid.tolist():
        tail = values[values >= low]
        if len(np.unique(tail)) > 2:
            distances[low] = _fit(tail[:: -(-len(tail) // _SEARCH_POINTS)], discrete, low, values[-1]).power_law.D
    return min(distances, key=lambda low: np.nan_to_num(distances[low], nan=np.inf))
