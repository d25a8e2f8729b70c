"""Running means and co-moments of many variables, which can be merged, and the regressions that they allow."""

from typing import NamedTuple

import numpy as np


class Moments(NamedTuple):
    """For each variable: its count, and the means and summed cross-products of (predictors..., outcome)."""

    n: np.ndarray
    mean: np.ndarray
    products: np.ndarray

    @classmethod
    def of_one(cls, predictors: np.ndarray, values: np.ndarray) -> "Moments":
        """One person. A NaN value counts as no observation."""
        rows, known = np.column_stack([np.tile(predictors, (len(values), 1)), values]), ~np.isnan(values)
        return cls(
            known.astype(float),
            np.where(known[:, None], rows, 0),
            np.zeros((len(values), rows.shape[1], rows.shape[1])),
        )

    def merged(self, other: "Moments", sign: int = 1) -> "Moments":
        """By Chan's formula; a sign of -1 takes `other` out again."""
        n, shift = self.n + sign * other.n, other.mean - self.mean
        share = sign * other.n / np.maximum(n, 1)
        between = (self.n * share)[:, None, None] * shift[:, :, None] * shift[:, None, :]
        return Moments(n, self.mean + share[:, None] * shift, self.products + sign * other.products + between)

    def placed(self, rows: np.ndarray, size: int) -> "Moments":
        """Spread over a longer list of variables."""
        wide = Moments(*(np.zeros((size, *part.shape[1:])) for part in self))
        for target, part in zip(wide, self, strict=True):
            target[rows] = part
        return wide

    def predict(self, predictors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """At these predictors: the fitted outcome, the residual SD, the leverage, and the degrees of freedom."""
        inverse = np.linalg.pinv(self.products[:, :-1, :-1], 1e-12, hermitian=True)
        offset = predictors - self.mean[:, :-1]
        slopes = (inverse @ self.products[:, :-1, -1:])[..., 0]
        df = np.where(self.n > self.mean.shape[1], self.n - self.mean.shape[1], np.nan)
        variance = (self.products[:, -1, -1] - (slopes * self.products[:, :-1, -1]).sum(axis=1)) / df
        leverage = 1 / (df + self.mean.shape[1]) + np.einsum("vi,vij,vj->v", offset, inverse, offset)
        return (
            self.mean[:, -1] + (slopes * offset).sum(axis=1),
            np.sqrt(np.where(variance > 1e-24, variance, np.nan)),
            leverage,
            df,
        )
