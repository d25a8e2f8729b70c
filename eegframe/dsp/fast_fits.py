"""The fit of Donoghue et al. (2020), without a knee, compiled: a line, then peaks above it, then the line again."""

import numpy as np

from eegframe.dsp.compiled import inlined, kernel
from eegframe.dsp.spectral_fits import Fits, Model
from eegframe.dsp.threads import in_threads

_PASSES = 100  # about how often a fit goes over its spectrum
_MOST_STEPS = 200
_SDS_PER_HALF_WIDTH = 1 / np.sqrt(2 * np.log(2))


def fit_compiled(freqs: np.ndarray, spectra: np.ndarray, model: Model) -> Fits:
    """Fit each row of `spectra`, which holds linear power at the evenly spaced `freqs`."""
    fits = model.empty(len(spectra))
    rows, freqs = np.flatnonzero((np.isfinite(spectra) & (spectra > 0)).all(axis=1)), freqs.astype(float)
    power, slopes = np.log10(spectra[rows]), np.column_stack([np.ones(len(freqs)), -np.log10(freqs)])
    below = power <= _lines(slopes, power, np.ones(power.shape)) @ slopes.T  # peaks cannot be among these bins
    rows, power, below = (part[below.sum(axis=1) > 1] for part in (rows, power, below))
    flat = power - _lines(slopes, power, below) @ slopes.T
    gaussians, peaks = _fitted_peaks(freqs, flat, model)
    fits.gaussians[rows] = gaussians
    lines = _lines(slopes, power - peaks, np.ones(power.shape))
    fitted = lines @ slopes.T + peaks
    a, b = (part - part.mean(axis=1, keepdims=True) for part in (power, fitted))
    fits.aperiodic[rows] = np.insert(lines, 1, 0, axis=1)
    fits.quality[rows, 0] = (a * b).sum(axis=1) ** 2 / ((a**2).sum(axis=1) * (b**2).sum(axis=1))
    fits.quality[rows, 1] = abs(power - fitted).mean(axis=1)
    return fits


def _lines(terms: np.ndarray, power: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Each row's least-squares offset and exponent over its used bins."""
    normal = np.einsum("sf,fi,fj->sij", used, terms, terms)
    return np.linalg.solve(normal, np.einsum("sf,fi->si", used * power, terms)[..., None])[..., 0]


def _fitted_peaks(freqs: np.ndarray, flat: np.ndarray, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Spectrum x peak x (centre, height, SD), NaN after the last peak; and the sum of each spectrum's peaks."""
    gaussians = _distinct(_guesses(freqs, flat, model), freqs)
    centre, _, sd = np.moveaxis(gaussians, -1, 0)
    narrowest, widest = (width / 2 for width in model.peak_widths)
    lowest = np.stack(np.broadcast_arrays(np.maximum(centre - 3 * sd, freqs[0]), 0, narrowest), axis=-1)
    highest = np.stack(np.broadcast_arrays(np.minimum(centre + 3 * sd, freqs[-1]), np.inf, widest), axis=-1)
    counts, sums = np.isfinite(centre).sum(axis=1), np.zeros(flat.shape)

    def refine(part: slice) -> None:
        for row in part.start + np.flatnonzero(counts[part]):
            found, low, high = (each[row, : counts[row]].ravel() for each in (gaussians, lowest, highest))
            _refine(freqs, flat[row], found, low, high, sums[row])

    in_threads(refine, len(flat), flat.size * _PASSES)
    return _by_centre(gaussians), sums


def _guesses(freqs: np.ndarray, flat: np.ndarray, model: Model) -> np.ndarray:
    """Each spectrum's highest point, taken away in turn as a Gaussian, until only noise is left."""
    guesses = np.full((len(flat), model.max_peaks, 3), np.nan)
    rows, rest, bins = np.arange(len(flat)), flat, np.arange(len(freqs))
    narrowest, widest = (width / 2 for width in model.peak_widths)
    for peak in range(model.max_peaks):
        stands_out = rest.max(axis=1) > np.maximum(model.threshold * rest.std(axis=1), model.min_height)
        rows, rest = rows[stands_out], rest[stands_out]
        top, height = rest.argmax(axis=1, keepdims=True), rest.max(axis=1, keepdims=True)
        is_below_half = (rest <= height / 2) & (bins > 0)
        reach = np.where(is_below_half, abs(bins - top), np.inf).min(axis=1, keepdims=True)
        sd = np.clip(reach * (freqs[1] - freqs[0]) * _SDS_PER_HALF_WIDTH, narrowest, widest)
        guesses[rows, peak] = np.hstack([freqs[top], height, sd])
        rest = rest - height * np.exp(-0.5 * ((freqs - freqs[top]) / sd) ** 2)
    return guesses


def _distinct(gaussians: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    """Without those within an SD of the range's ends, and without the lower of two that overlap."""
    centre, _, sd = np.moveaxis(gaussians, -1, 0)
    is_inside = np.minimum(centre - freqs[0], freqs[-1] - centre) > sd
    gaussians = _by_centre(np.where(is_inside[..., None], gaussians, np.nan))
    centre, height, sd = np.moveaxis(gaussians, -1, 0)
    rows, left = np.nonzero(np.diff(centre) < 0.75 * (sd[:, 1:] + sd[:, :-1]))
    gaussians[rows, left + (height[rows, left + 1] < height[rows, left])] = np.nan
    return _by_centre(gaussians)


def _by_centre(gaussians: np.ndarray) -> np.ndarray:
    """Each spectrum's peaks from low to high frequency, and then its empty places."""
    return np.take_along_axis(gaussians, gaussians[..., :1].argsort(axis=1, kind="stable"), axis=1)


# The loops below are spelled out because numba takes seconds to compile array expressions and `np.linalg.solve`.


@kernel
def _refine(
    freqs: np.ndarray, flat: np.ndarray, found: np.ndarray, low: np.ndarray, high: np.ndarray, total: np.ndarray
) -> None:
    """Move the parameters `found` by Levenberg-Marquardt within bounds, and leave their curve in `total`."""
    count = len(found)
    slopes, trial_slopes = np.empty((count, len(freqs))), np.empty((count, len(freqs)))
    system = np.empty((count, count + 1))
    trial, trial_total = np.empty(count), np.empty(len(freqs))
    cost, damping = _misfit(freqs, flat, found, total, slopes), 0.1
    for _ in range(_MOST_STEPS):
        _normal_equations(slopes, flat, total, system)
        for index in range(count):  # a parameter that presses against its bound sits the step out
            pressing = found[index] <= low[index] if system[index, count] < 0 else found[index] >= high[index]
            system[index, index] += 1e30 if pressing else damping * (system[index, index] + 1e-3)
        _solve(system)
        for index in range(count):
            trial[index] = min(max(found[index] + system[index, count], low[index]), high[index])
        gain = cost - _misfit(freqs, flat, trial, trial_total, trial_slopes)
        if gain > 0:
            for index in range(count):
                found[index] = trial[index]
            for index in range(len(freqs)):
                total[index] = trial_total[index]
            slopes, trial_slopes, cost = trial_slopes, slopes, cost - gain
        damping = max(damping / 3, 1e-6) if gain > 0 else damping * 4
        if abs(gain) <= 1e-9 * cost:
            break


@inlined
def _misfit(
    freqs: np.ndarray, flat: np.ndarray, parameters: np.ndarray, total: np.ndarray, slopes: np.ndarray
) -> float:
    """The squared error of a sum of Gaussians. Fills in that sum, and its slope in each parameter."""
    error = 0.0
    for index in range(len(freqs)):
        total[index] = 0.0
        for first in range(0, len(parameters), 3):
            centre, height, sd = parameters[first], parameters[first + 1], parameters[first + 2]
            z = (freqs[index] - centre) / sd
            bell = np.exp(-0.5 * z * z)
            total[index] += height * bell
            slopes[first, index], slopes[first + 1, index] = height * bell * z / sd, bell
            slopes[first + 2, index] = height * bell * z * z / sd
        residual = flat[index] - total[index]
        error += residual * residual
    return error


@inlined
def _normal_equations(slopes: np.ndarray, flat: np.ndarray, total: np.ndarray, system: np.ndarray) -> None:
    """Fill `system` with the products of the slopes, and its last column with the way downhill."""
    count = len(slopes)
    for row in range(count):
        for column in range(row + 1):
            product = 0.0
            for index in range(len(flat)):
                product += slopes[row, index] * slopes[column, index]
            system[row, column] = system[column, row] = product
        downhill = 0.0
        for index in range(len(flat)):
            downhill += slopes[row, index] * (flat[index] - total[index])
        system[row, count] = downhill


@inlined
def _solve(system: np.ndarray) -> None:
    """Gauss-Jordan elimination, which leaves the solution in the last column. Positive definite, so no pivoting."""
    count = len(system)
    for pivot in range(count):
        for row in range(count):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                for column in range(pivot + 1, count + 1):
                    system[row, column] -= factor * system[pivot, column]
    for row in range(count):
        system[row, count] /= system[row, row]
