"""Fitting a mixed model: the random effects by statsmodels, and errors that hold in small samples."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd
from scipy import linalg, special

from eegframe.stats.contrasts import satterthwaite


class RandomEffects(NamedTuple):
    """How people differ from one another."""

    terms: np.ndarray  # row x random term
    covariance: pd.DataFrame
    residual: float  # the variance that is left
    notes: list[str]


def random_effects(values: pd.Series, fixed: pd.DataFrame, slopes: pd.DataFrame, person: np.ndarray) -> RandomEffects:
    """The richest structure that converges. The first of the `slopes` is the intercept."""
    size, scale, notes = slopes.shape[1], values.std() or 1, []
    ladder = [
        ("Correlated slopes", slopes, np.ones((size, size))),
        ("Independent slopes", slopes, np.eye(size)),
        ("A random intercept alone", slopes.iloc[:, :1], np.eye(1)),
    ]
    if size * (size + 1) / 2 > len(np.unique(person)):
        ladder.pop(0)
        notes.append("Correlated slopes have more parameters than there are people, and were not tried.")
    for name, terms, free in ladder:
        fit = _converged_fit(values / scale, fixed / abs(fixed).max(), terms, free, person)
        if fit is None:
            notes.append(f"{name} did not converge.")
            continue
        if notes:
            notes.append(f"Fitted instead: {name.lower()}.")
        if np.linalg.eigvalsh(fit.cov_re).min() < 1e-4 * fit.scale:
            notes.append("The fit is singular: a random effect has next to no variance.")
        covariance = pd.DataFrame(np.asarray(fit.cov_re) * scale**2, terms.columns, terms.columns)
        return RandomEffects(terms.to_numpy(), covariance, fit.scale * scale**2, notes)
    notes.append("Least squares was used instead, with errors clustered by person.")
    return RandomEffects(np.empty((len(fixed), 0)), pd.DataFrame(), 1.0, notes)


def _converged_fit(
    values: pd.Series, fixed: pd.DataFrame, terms: pd.DataFrame, free: np.ndarray, person: np.ndarray
) -> Any:
    from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

    class WithoutErrors(MixedLM):
        """Ours come from `RobustFit`. Those of statsmodels need the Hessian, which takes a third of a fit's time."""

        def hessian(self, params: Any) -> tuple[np.ndarray, bool]:
            return -np.eye(self.k_fe + self.k_re2), False

    with warnings.catch_warnings(action="ignore"), suppress(np.linalg.LinAlgError, ValueError):
        model = WithoutErrors(values.to_numpy(), fixed.to_numpy(), person, terms.to_numpy())
        fit = model.fit(
            free=MixedLMParams.from_components(np.ones(fixed.shape[1]), free), method=["lbfgs"], maxiter=200
        )
        if fit.converged and fit.scale > 1e-10:
            return fit
    return None


@attrs.frozen(eq=False)
class RobustFit:
    """Generalised least squares, with bias-reduced errors clustered by person (Bell and McCaffrey's CR2).

    statsmodels offers only z tests, which reject too often in small samples. These errors also hold when the
    random effects are not what the model assumes. Each list has an item for each person.
    """

    coefficients: np.ndarray
    bread: np.ndarray  # the inverse of X'X, once the rows are whitened
    rows: Sequence[np.ndarray]  # whitened predictors
    weights: Sequence[np.ndarray]  # what turns a person's residuals into their pull on the coefficients
    residuals: Sequence[np.ndarray]

    @classmethod
    def of(cls, values: np.ndarray, predictors: np.ndarray, random: RandomEffects, person: np.ndarray) -> "RobustFit":
        """Fit the values, given the random effects. `person` numbers the people from 0."""
        rows, outcomes = [], []
        for index in range(person.max() + 1):
            own = person == index
            terms = random.terms[own]
            root = np.linalg.cholesky(
                terms @ random.covariance.to_numpy() @ terms.T + random.residual * np.eye(len(terms))
            )
            rows.append(linalg.solve_triangular(root, predictors[own], lower=True))
            outcomes.append(linalg.solve_triangular(root, values[own], lower=True))
        whitened = np.concatenate(rows)
        bread = np.linalg.inv(whitened.T @ whitened)
        coefficients = bread @ whitened.T @ np.concatenate(outcomes)
        weights = [_inverse_root(np.eye(len(own)) - own @ bread @ own.T) @ own @ bread for own in rows]
        residuals = [outcome - own @ coefficients for own, outcome in zip(rows, outcomes, strict=True)]
        return cls(coefficients, bread, rows, weights, residuals)

    def tests(self, combinations: np.ndarray, arms: np.ndarray, is_lopsided: bool) -> pd.DataFrame:
        """A t test of each combination of the coefficients. `arms` labels the people who share a variance.

        With lopsided values a small arm often misses the long tail, so no error is then below the model's own.
        """
        weights = [own @ combinations.T for own in self.weights]
        pulls = np.array([residuals @ own for residuals, own in zip(self.residuals, weights, strict=True)])
        shares = np.stack([own.T @ rows for rows, own in zip(self.rows, weights, strict=True)], axis=1)
        # The covariance of the people's pulls under the model, as combination x person x person.
        own_variance = np.array([(own**2).sum(axis=0) for own in weights]).T
        covariance = own_variance[..., None] * np.eye(len(weights)) - shares @ self.bread @ shares.swapaxes(1, 2)
        variances, freedoms = [], []
        with np.errstate(all="ignore"):
            for arm in np.unique(arms):
                within = covariance[:, arms == arm][:, :, arms == arm]
                freedom = np.trace(within, axis1=1, axis2=2) ** 2 / (within**2).sum(axis=(1, 2))
                variances.append((pulls[arms == arm] ** 2).sum(axis=0))
                freedoms.append(np.fmax(freedom, 1))
            se, df = satterthwaite(np.array(variances), np.array(freedoms))
        estimate = combinations @ self.coefficients
        se = np.where(se > 1e-9 * (abs(combinations) @ abs(self.coefficients)), se, np.nan)  # else only rounding
        if is_lopsided:
            se = np.maximum(se, self._pooled_errors(combinations))
        margin, t = special.stdtrit(df, 0.975) * se, estimate / se
        interval = {"ci_low": estimate - margin, "ci_high": estimate + margin}
        return pd.DataFrame(
            {"estimate": estimate, "se": se, **interval, "t": t, "df": df, "p": 2 * special.stdtr(df, -abs(t))}
        )

    def _pooled_errors(self, combinations: np.ndarray) -> np.ndarray:
        residuals = np.concatenate(self.residuals)
        variance = (residuals**2).sum() / (len(residuals) - len(self.coefficients))
        return np.sqrt(variance * ((combinations @ self.bread) * combinations).sum(axis=1))


def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    """The inverse square root of a symmetric matrix, over the directions in which it has one."""
    sizes, axes = np.linalg.eigh(matrix)
    return (axes / np.sqrt(np.where(sizes > 1e-10, sizes, np.inf))) @ axes.T
