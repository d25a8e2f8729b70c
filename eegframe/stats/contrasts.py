"""Two groups or two conditions, on many variables at once: t statistics and their permutation null."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd
from scipy import linalg, special

from eegframe.errors import DataError, listing, suggestion
from eegframe.stats.tables import design, levels_of, named_reference

_AT_ONCE = 1 << 21


class Estimates(NamedTuple):
    estimate: np.ndarray
    se: np.ndarray
    df: np.ndarray
    sd: np.ndarray  # what an effect size divides by
    exact_p: np.ndarray | float = np.nan  # only where the levels differ and nothing else does, so that t is infinite

    @property
    def t(self) -> np.ndarray:
        return np.where(np.isnan(self.exact_p), self.estimate / self.se, np.copysign(np.inf, self.estimate))

    @property
    def p(self) -> np.ndarray:
        return np.where(np.isnan(self.exact_p), 2 * special.stdtr(self.df, -abs(self.t)), self.exact_p)


@attrs.frozen(eq=False)
class Contrast:
    """`values` is person x variable, NaN where missing. `labels` is 1 or 0 for each person's group; for paired
    differences it is None, and signs are permuted instead.
    """

    values: np.ndarray
    labels: np.ndarray | None
    covariates: np.ndarray

    def observed(self) -> Estimates:
        labels = np.ones(len(self.values)) if self.labels is None else self.labels
        return Estimates(*(np.asarray(part)[0] for part in self._estimates(labels[None])))

    def permuted(self, count: int, seed: int) -> Iterator[Estimates]:
        """Relabelling x variable, in batches. Whole people are relabelled, so all dependence within them is kept."""
        rng, size = np.random.default_rng(seed), max(_AT_ONCE // self.values.shape[1], 1)
        for done in range(0, count, size):
            keys = rng.random((min(size, count - done), len(self.values)))
            yield self._estimates(np.sign(keys - 0.5) if self.labels is None else self.labels[keys.argsort(axis=1)])

    def _estimates(self, labels: np.ndarray) -> Estimates:
        with np.errstate(all="ignore"):
            found = (
                self._welch(labels)
                if self.labels is not None and not self.covariates.shape[1]
                else self._least_squares(labels)
            )
        # Values that never vary leave only rounding, whose t could be anything.
        scale = np.nan_to_num(abs(self.values)).max(axis=0, initial=0)
        testable = (found.se > 1e-7 * scale) & (found.df > 0)
        separated = (found.se <= 1e-7 * scale) & (abs(found.estimate) > 1e-4 * scale)
        se, sd = (np.where(testable, part, np.nan) for part in (found.se, found.sd))
        exact = self._least_p(labels) if separated.any() else np.nan
        return found._replace(se=se, sd=sd, exact_p=np.where(separated, exact, np.nan))

    def _least_p(self, labels: np.ndarray) -> np.ndarray:
        """The chance that relabelling people gives this very split or its mirror image."""
        known = ~np.isnan(self.values)
        n = known.sum(axis=0)
        return np.minimum(2 * 0.5**n if self.labels is None else 2 / special.comb(n, labels @ known), 1)

    def _welch(self, labels: np.ndarray) -> Estimates:
        known = ~np.isnan(self.values)
        y = np.where(known, self.values - np.nansum(self.values, axis=0) / known.sum(axis=0), 0)
        n, total, squares = (np.stack([labels, 1 - labels]) @ part for part in (known.astype(float), y, y**2))
        variance = np.where(n > 1, (squares - total**2 / n).clip(0) / (n - 1), np.nan)
        df = (variance / n).sum(axis=0) ** 2 / ((variance / n) ** 2 / (n - 1)).sum(axis=0)
        pooled = np.sqrt(((n - 1) * variance).sum(axis=0) / (n.sum(axis=0) - 2))
        return Estimates(total[0] / n[0] - total[1] / n[1], np.sqrt((variance / n).sum(axis=0)), df, pooled)

    def _least_squares(self, labels: np.ndarray) -> Estimates:
        """Variables with the same missing people share one fit."""
        found = np.full((4, len(labels), self.values.shape[1]), np.nan)
        patterns, kind = np.unique(~np.isnan(self.values), axis=1, return_inverse=True)
        for index, rows in enumerate(patterns.T):
            if rows.sum() < 2:
                continue
            columns, covariates = kind.ravel() == index, self.covariates[rows] - self.covariates[rows].mean(axis=0)
            basis = (
                linalg.orth(covariates / abs(covariates).max(axis=0).clip(1e-300)) if covariates.size else covariates
            )
            basis = basis if self.labels is None else np.column_stack([basis, np.full(rows.sum(), rows.sum() ** -0.5)])
            y, x = (part - basis @ (basis.T @ part) for part in (self.values[np.ix_(rows, columns)], labels[:, rows].T))
            spread, df = (x**2).sum(axis=0)[:, None], rows.sum() - basis.shape[1] - 1
            slope = x.T @ y / np.where(spread > 1e-9, spread, np.nan)
            sd = np.sqrt(((y**2).sum(axis=0) - slope**2 * spread).clip(0) / df)
            for target, part in zip(found, (slope, sd / np.sqrt(spread), df, sd), strict=True):
                target[:, columns] = part
        return Estimates(*found)


def reference_level(levels: list, reference: object, column: str) -> object:
    """The given one; else one named like placebo or baseline; else the first."""
    if len(levels) < 2:
        raise DataError(f"{column!r} has only the level {listing(levels)}. A comparison needs two.")
    if reference is None:
        return named_reference(levels)
    if not (found := [level for level in levels if str(level) == str(reference)]):
        raise DataError(f"{column!r} has no level {reference!r}. {suggestion(reference, levels)}")
    return found[0]


def _means(values: np.ndarray, places: tuple, shape: tuple) -> np.ndarray:
    """The mean of the finite `values` that fall on each place; NaN where there are none."""
    known = np.isfinite(values)
    flat, size = np.ravel_multi_index(places, shape)[known], math.prod(shape)
    with np.errstate(invalid="ignore"):
        return (np.bincount(flat, values[known], size) / np.bincount(flat, minlength=size)).reshape(shape)


@attrs.frozen(eq=False)
class Layout:
    """A tidy table as one value per level, person and cell. `cells` has a row for each combination of `by`."""

    cells: pd.DataFrame
    levels: list
    people: np.ndarray
    present: np.ndarray  # level x person
    means: np.ndarray  # level x person x cell
    covariates: np.ndarray  # level x person x column

    @classmethod
    def of(
        cls, table: pd.DataFrame, value: str, group: str, subject: str, by: list[str], covariates: list[str]
    ) -> "Layout":
        table = table[table[group].notna().to_numpy() & table[subject].notna().to_numpy()]
        if table.empty:
            raise DataError(f"No row has both a {group!r} and a {subject!r}.")
        levels, (person, people) = levels_of(table[group]), pd.factorize(table[subject].to_numpy(), sort=True)
        level, shape = pd.Index(levels).get_indexer(table[group].to_numpy()), (len(levels), len(people))
        cell = table.groupby(by, sort=False, dropna=False, observed=True).ngroup().to_numpy() if by else 0 * level
        cells = table[by].take(np.unique(cell, return_index=True)[1]).reset_index(drop=True)
        means = _means(table[value].to_numpy(float, na_value=np.nan), (level, person, cell), (*shape, len(cells)))
        columns = [_means(column, (level, person), shape) for column in design(table, covariates).to_numpy().T]
        present = np.zeros(shape, dtype=bool)
        present[level, person] = True
        return cls(cells, levels, people, present, means, np.dstack([np.empty((*shape, 0)), *columns]))

    def contrast(self, level: object, reference: object, paired: bool | None) -> Contrast:
        sides = [self.levels.index(level), self.levels.index(reference)]
        present, means, covariates = self.present[sides], self.means[sides], self.covariates[sides]
        both = present.all(axis=0)
        if paired is None and 0 < 2 * both.sum() < present.any(axis=0).sum():
            raise DataError(
                f"{listing(self.people[both], 5)} are in both {level} and {reference}, but most are not. "
                "Check the IDs, or set paired=True."
            )
        if both.any() and paired is False:
            raise DataError(
                f"{listing(self.people[both], 5)} are in both {level} and {reference}, so the groups are not "
                "independent. Set paired=True."
            )
        if paired and not both.any():
            raise DataError(
                f"Nobody is in both {level} and {reference}, so there are no pairs. "
                "Check the IDs, or leave out paired=."
            )
        if both.any():
            values, labels, covariates = (means[0] - means[1])[both], None, covariates.mean(axis=0)[both]
        else:
            values, labels, covariates = means[present], 1.0 - np.nonzero(present)[0], covariates[present]
        complete = ~np.isnan(covariates).any(axis=1)
        return Contrast(values[complete], None if labels is None else labels[complete], covariates[complete])


def tail_share(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    """(1 + count) / (1 + N) of the null at least as large, with ties counted whatever the rounding."""
    count = len(null) - np.searchsorted(np.sort(null), observed * (1 - 1e-9))
    return np.where(np.isnan(observed), np.nan, (1 + count) / (1 + len(null)))
