import numpy as np
import pandas as pd
from scipy import stats


def people(n, cells=1, windows=1, effect=0, seed=0, paired=False, smooth=False):
    """A person's windows differ far less than people do, so counting windows would find anything."""
    rng, arms = np.random.default_rng(seed), 2 if paired else 1
    own = rng.standard_normal((n, arms, cells)) + paired * 3 * rng.standard_normal((n, 1, cells))
    own = own.cumsum(axis=2) / np.sqrt(np.arange(1, cells + 1)) if smooth else own
    subject, arm, cell, _ = np.indices((n, arms, cells, windows)).reshape(4, -1)
    drug, age = arm if paired else subject % 2, rng.uniform(30, 70, n)
    value = own[subject, arm, cell] + 0.2 * rng.standard_normal(len(cell)) + effect * drug
    group = np.array(["placebo", "caffeine"], dtype=object)[drug]
    return pd.DataFrame({"subject": subject, "group": group, "cell": cell, "age": age[subject], "value": value})


def assert_nominal(p, name, discrete=False):
    """Inside the 99.9% binomial range of a 5% test. One with few possible p-values can only be held to the top."""
    p = np.asarray(p, dtype=float)
    low, high = stats.binom.interval(0.999, len(p), 0.05)
    print(f"RATE {name}: {(p <= 0.05).mean():.1%} of {len(p)}")
    assert not np.isnan(p).any()
    assert (1 if discrete else low) <= (p <= 0.05).sum() <= high
