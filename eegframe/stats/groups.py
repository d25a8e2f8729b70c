"""Comparing groups of people. Rows of one person are averaged first, always: windows are not independent."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd
from scipy import ndimage, special, stats

from eegframe.errors import DataError
from eegframe.settings import AtLeastOne, checked
from eegframe.stats.contrasts import Contrast, Estimates, Layout, reference_level, tail_share
from eegframe.stats.corrections import Correction, adjust
from eegframe.stats.tables import Columns, names, one_row_per_person, require

AnyCorrection = Correction | Literal["max"]


def _contrasts(
    table: pd.DataFrame,
    value: str,
    group: str,
    subject: str,
    by: list[str],
    covariates: Columns,
    paired: bool | None,
    reference: object,
) -> Iterator[tuple[pd.DataFrame, Contrast]]:
    """For each level but the reference: the cells, labelled with both levels, and the contrast."""
    require(table, [group, subject, *by, *names(covariates)], numeric=[value])
    if table.empty or len({value, group, subject, *by}) < 3 + len(by):
        raise DataError("The table is empty, or value, group, subject and by do not name different columns.")
    layout = Layout.of(table, value, group, subject, by, names(covariates))
    reference = reference_level(layout.levels, reference, group)
    for level in (level for level in layout.levels if level != reference):
        yield layout.cells.assign(level=level, reference=reference), layout.contrast(level, reference, paired)


def compare_groups(
    table: pd.DataFrame,
    value: str,
    group: str = "group",
    subject: str = "subject",
    by: Columns = None,
    *,
    covariates: Columns = None,
    paired: bool | None = None,
    reference: object = None,
    correction: AnyCorrection = "fdr",
    permutations: int = 5000,
    seed: int = 0,
) -> pd.DataFrame:
    """Each `level` of `group` minus the `reference`, for each combination of the columns `by`.

    Welch's test; least squares with covariates; a paired test where people are in both levels. `effect_size` is
    Hedges' g, of the differences if paired. `q` corrects `p` over all rows: by `fdr`, `by`, `holm`, or `max`, which
    permutes people and controls the chance of any false row. Where the levels differ and nobody within them does,
    t is infinite, `p` is the exact permutation one, and there is no interval or effect size.

    reference: by default a level named placebo, control, sham, reference, baseline, rest or pre; else the first.
    """
    correction = checked(correction, AnyCorrection, "correction")
    count = checked(permutations, AtLeastOne, "permutations")
    contrasts, parts = list(_contrasts(table, value, group, subject, names(by), covariates, paired, reference)), []
    for cells, contrast in contrasts:
        found = contrast.observed()
        columns = _described(found, contrast)
        if correction == "max":  # on the scale of p, since degrees of freedom differ where people are missing
            null = np.concatenate([_evidence(batch).max(axis=1) for batch in contrast.permuted(count, seed)])
            share = np.minimum(len(contrasts) * tail_share(_evidence(found), null), 1)
            columns["q"] = np.where(np.isnan(found.p), np.nan, share)
        parts.append(pd.DataFrame(dict(cells.items()) | columns))
    result = pd.concat(parts, ignore_index=True)
    return result if correction == "max" else result.assign(q=adjust(result["p"], correction))


def _described(found: Estimates, contrast: Contrast) -> dict[str, np.ndarray | bool]:
    known, paired = ~np.isnan(contrast.values), contrast.labels is None
    n, margin = known.sum(axis=0), special.stdtrit(found.df, 0.975) * found.se
    in_level = n if paired else known[contrast.labels == 1].sum(axis=0)
    residual_df = found.df if paired or contrast.covariates.shape[1] else n - 2
    return {
        "estimate": found.estimate,
        "ci_low": found.estimate - margin,
        "ci_high": found.estimate + margin,
        "effect_size": found.estimate / found.sd * (1 - 3 / (4 * residual_df - 1)),
        "n": n,
        "n_level": in_level,
        "n_reference": n if paired else n - in_level,
        "paired": paired,
        "t": found.t,
        "df": found.df,
        "p": found.p,
    }


def _evidence(found: Estimates) -> np.ndarray:
    """|t| as a normal deviate, by Wallace's approximation; 0 where there is no test."""
    t = found.t
    z = (8 * found.df + 1) / (8 * found.df + 3) * np.sqrt(found.df * np.log1p(t**2 / found.df))
    if (separated := np.isinf(t)).any():
        z[separated] = -special.ndtri(np.asarray(found.exact_p)[separated].clip(1e-300) / 2)
    return np.nan_to_num(z)


def cluster_test(
    table: pd.DataFrame,
    value: str,
    along: str,
    group: str = "group",
    subject: str = "subject",
    by: Columns = None,
    *,
    covariates: Columns = None,
    paired: bool | None = None,
    reference: object = None,
    threshold: float = 0.05,
    permutations: int = 5000,
    seed: int = 0,
) -> pd.DataFrame:
    """Runs of neighbouring times or frequencies whose p is below `threshold`, each against the largest run by chance.

    One row per cluster, with `start`, `stop`, `mass`, mean `estimate`, and a `p` that holds over all clusters and all
    of `by`. It says that the groups differ, not exactly where.
    """
    require(table, names(by), numeric=[along])
    ordered, limit = table.sort_values([*names(by), along]), stats.norm.isf(threshold / 2)
    contrasts = list(_contrasts(ordered, value, group, subject, [*names(by), along], covariates, paired, reference))
    rows = []
    for cells, contrast in contrasts:
        lines = cells.groupby(names(by), sort=False, dropna=False, observed=True).ngroup().to_numpy() if by else 0
        columns = np.arange(len(cells)) + lines  # an empty column parts each line from the next
        found = contrast.observed()
        null = np.concatenate(
            [_largest_masses(_spread(batch, columns), limit) for batch in contrast.permuted(permutations, seed)]
        )
        z = _spread(found, columns)[0]
        for sign in (1, -1):
            for (run,) in ndimage.find_objects(ndimage.label(sign * z > limit)[0]):
                inside, mass = (columns >= run.start) & (columns < run.stop), z[run].sum()
                span = {"start": cells[along][inside].min(), "stop": cells[along][inside].max(), "mass": mass}
                p = min(len(contrasts) * float(tail_share(abs(mass), null)), 1)
                rows.append(
                    cells[inside].iloc[0].drop(along).to_dict()
                    | span
                    | {"estimate": found.estimate[inside].mean(), "p": p}
                )
    heading = [*names(by), "level", "reference", "start", "stop", "mass", "estimate", "p"]
    return pd.DataFrame(rows, columns=heading).astype({"p": float}).sort_values("p", ignore_index=True)


def _spread(found: Estimates, columns: np.ndarray) -> np.ndarray:
    z = np.zeros((len(np.atleast_2d(found.t)), columns[-1] + 1))
    z[:, columns] = np.sign(np.nan_to_num(found.t)) * _evidence(found)
    return z


def _largest_masses(z: np.ndarray, limit: float) -> np.ndarray:
    largest = np.zeros(len(z))
    for signed in (z, -z):
        totals = np.cumsum(np.where(signed > limit, signed, 0), axis=1)
        largest = np.maximum(
            largest, (totals - np.maximum.accumulate(np.where(signed > limit, 0, totals), axis=1)).max(axis=1)
        )
    return largest


def association_test(
    table: pd.DataFrame,
    category: str,
    group: str = "group",
    subject: str = "subject",
    *,
    permutations: int = 10_000,
    seed: int = 0,
) -> pd.DataFrame:
    """Whether a class, one per person, depends on the group: Fisher's exact test for two by two, else a permutation
    of the chi-square. One row, with `chi_square`, `cramers_v`, `n`, `p` and `method`.
    """
    require(table, [category, group, subject])
    people = one_row_per_person(table.astype({category: object, group: object}), [category, group], subject)
    (classes, kinds), (arms, levels) = (pd.factorize(people[column]) for column in (category, group))
    if len(levels) < 2:
        raise DataError(f"{group!r} has fewer than two levels among the people with a {category}.")
    keys = np.random.default_rng(seed).random((checked(permutations, AtLeastOne, "permutations"), len(people)))
    shuffled = np.vstack([arms, arms[keys.argsort(axis=1)]])
    counts = np.stack([(shuffled == arm) @ np.eye(len(kinds))[classes] for arm in range(len(levels))], axis=1)
    expected = np.outer(np.bincount(arms), np.bincount(classes)) / len(people)
    chi = ((counts - expected) ** 2 / expected).sum(axis=(1, 2))
    exact = expected.shape == (2, 2)
    p = stats.fisher_exact(counts[0].astype(int))[1] if exact else float(tail_share(chi[0], chi[1:]))
    strength = np.sqrt(chi[0] / len(people) / max(min(expected.shape) - 1, 1))
    return pd.DataFrame(
        [
            {
                "chi_square": chi[0],
                "cramers_v": strength,
                "n": len(people),
                "p": p,
                "method": "exact" if exact else "permutation",
            }
        ]
    )
