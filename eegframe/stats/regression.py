"""Regression with one row per person, and its diagnostics."""

import warnings
from typing import Any, Literal

import numpy as np
import pandas as pd

from eegframe.errors import DataError
from eegframe.stats.tables import Columns, design, levels_of, names, one_row_per_person, require

_COLUMNS = ["term", "estimate", "se", "ci_low", "ci_high", "statistic", "p", "n", "r_squared", "note"]


def _subject(table: pd.DataFrame, subject: str | None) -> str | None:
    require(table, [] if subject == "subject" else [subject])
    return subject if subject in table else None


def regress(
    table: pd.DataFrame,
    outcome: str,
    predictors: Columns,
    *,
    subject: str | None = "subject",
    family: Literal["linear", "logistic"] = "linear",
    univariate: bool = False,
) -> pd.DataFrame:
    """One row per term: of one model with all predictors, or with `univariate` of one model for each.

    Logistic estimates are log odds of the outcome's second level, and p comes from the likelihood ratio.
    """
    if family not in ("linear", "logistic"):
        raise DataError(f"family must be 'linear' or 'logistic', not {family!r}.")
    models = [[name] for name in names(predictors)] if univariate else [names(predictors)]
    fits = []
    for columns in models:
        people = one_row_per_person(table, [outcome, *columns], _subject(table, subject))
        x = design(people, columns)
        x.insert(0, "intercept", 1.0)
        scaled = x.to_numpy() / abs(x.to_numpy()).max(axis=0, initial=1e-300)
        if len(x) <= x.shape[1] or np.linalg.matrix_rank(scaled) < x.shape[1]:
            raise DataError(
                f"{len(x)} people cannot separate the terms {', '.join(x.columns)}. "
                "Drop a constant or duplicate predictor."
            )
        fit = _linear(people, outcome, x) if family == "linear" else _logistic(people, outcome, x)
        fits.append(fit.iloc[1:] if univariate else fit)
    return pd.concat(fits).rename_axis("term").reset_index()[_COLUMNS]


def _summary(fit: Any, terms: pd.Index, **more: object) -> pd.DataFrame:
    low, high = fit.conf_int().T
    columns = {"estimate": fit.params, "se": fit.bse, "ci_low": low, "ci_high": high, "statistic": fit.tvalues}
    return pd.DataFrame(columns | {"p": fit.pvalues, "n": int(fit.nobs), "note": ""} | more, terms)


def _linear(people: pd.DataFrame, outcome: str, x: pd.DataFrame) -> pd.DataFrame:
    from statsmodels.regression.linear_model import OLS

    require(people, [], numeric=[outcome])
    fit = OLS(people[outcome].to_numpy(float), x.to_numpy()).fit()
    return _summary(fit, x.columns, r_squared=fit.rsquared)


def _logistic(people: pd.DataFrame, outcome: str, x: pd.DataFrame) -> pd.DataFrame:
    from scipy import stats
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    if len(levels := levels_of(people[outcome])) != 2:
        raise DataError(f"Logistic regression needs two levels of {outcome!r}, not {len(levels)}.")
    y, matrix = (people[outcome] == levels[1]).to_numpy(float), x.to_numpy()
    with warnings.catch_warnings(action="ignore"):  # separation is reported in the table
        fit = GLM(y, matrix, Binomial()).fit()
        without = [np.delete(matrix, term, axis=1) for term in range(x.shape[1])]
        gains = [GLM(y, rest, Binomial()).fit().deviance - fit.deviance if rest.size else np.nan for rest in without]
        table = _summary(fit, x.columns, r_squared=1 - fit.deviance / fit.null_deviance)
    # The chi-square is too eager in small samples. This is the F that the same likelihood ratio has in least squares.
    table["p"] = stats.f.sf(np.expm1(np.array(gains) / len(x)) * fit.df_resid, 1, fit.df_resid)
    if _separated(matrix, y):
        table[["estimate", "se", "ci_low", "ci_high", "statistic"]] = np.nan
        table["note"] = "The predictors separate the levels, so the estimates are infinite."
    return table


def _separated(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether some direction puts nobody on the wrong side, and somebody on the right one."""
    from scipy.optimize import linprog

    signed = x / abs(x).max(axis=0) * (2 * y - 1)[:, None]
    return bool(linprog(-signed.sum(axis=0), -signed, np.zeros(len(x)), bounds=(-1, 1)).fun < -1e-6)


def correlation_matrix(table: pd.DataFrame, columns: Columns, *, subject: str | None = "subject") -> pd.DataFrame:
    """Pearson's r between predictors. Above 0.7 in size, two of them say much the same."""
    return design(one_row_per_person(table, names(columns), _subject(table, subject)), names(columns)).corr()


def vif(table: pd.DataFrame, columns: Columns, *, subject: str | None = "subject") -> pd.DataFrame:
    """Each `term`'s variance inflation factor, its largest |r| with another, and whether either is `high` (5, 0.7)."""
    r = correlation_matrix(table, columns, subject=subject)
    known = r.fillna(0).to_numpy() * (1 - np.eye(len(r))) + np.eye(len(r))
    factors = np.diag(np.linalg.inv(known + 1e-12 * np.eye(len(r))))
    factors, largest = np.where(factors > 1e9, np.inf, factors), abs(known - np.eye(len(r))).max(axis=0)
    return pd.DataFrame(
        {"term": r.columns, "vif": factors, "largest_r": largest, "high": (factors > 5) | (largest > 0.7)}
    )


def lasso(
    table: pd.DataFrame,
    outcome: str,
    predictors: Columns,
    *,
    subject: str | None = "subject",
    folds: int = 5,
    seed: int = 0,
) -> pd.DataFrame:
    """Coefficients per SD of each term, with the penalty chosen by cross-validation over people. There is no valid p.

    An outcome of two text levels counts as 0 and 1. `cv_r_squared` is that of the best penalty, and so a little kind.
    """
    from sklearn.linear_model import LassoCV
    from sklearn.model_selection import KFold

    people = one_row_per_person(table, [outcome, *names(predictors)], _subject(table, subject))
    x, y = design(people, names(predictors)), design(people, [outcome])
    if y.shape[1] != 1 or not 2 <= folds <= len(x):
        raise DataError(
            f"The lasso needs an outcome of numbers or two levels, and at least {folds} people for its folds."
        )
    fit = LassoCV(cv=KFold(folds, shuffle=True, random_state=seed), max_iter=20_000).fit(
        ((x - x.mean()) / x.std(ddof=0)).fillna(0), y.iloc[:, 0]
    )
    score = 1 - fit.mse_path_.mean(axis=1).min() / y.iloc[:, 0].var(ddof=0)
    return pd.DataFrame(
        {
            "term": x.columns,
            "coefficient": fit.coef_,
            "selected": fit.coef_ != 0,
            "penalty": fit.alpha_,
            "cv_r_squared": score,
        }
    )
