"""Corrections for many tests."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from eegframe.settings import checked

Correction = Literal["fdr", "by", "holm", "none"]


def adjust(p: ArrayLike, method: Correction = "fdr") -> np.ndarray:
    """Adjusted p-values: Benjamini-Hochberg, Benjamini-Yekutieli (any dependence) or Holm. NaN counts as no test."""
    from statsmodels.stats.multitest import fdrcorrection

    adjusted = np.array(p, dtype=float)
    known = np.flatnonzero(~np.isnan(adjusted))
    if checked(method, Correction, "correction") == "holm":  # statsmodels' own collects garbage on every call
        order = known[np.argsort(adjusted[known])]
        adjusted[order] = np.minimum(np.maximum.accumulate(adjusted[order] * np.arange(len(order), 0, -1)), 1)
    elif method != "none" and len(known):
        adjusted[known] = fdrcorrection(adjusted[known], method="indep" if method == "fdr" else "negcorr")[1]
    return adjusted
