import numpy as np
import pytest

import eegframe as ef
from eegframe.dsp.power_laws import fit_power_law
from eegframe.plots.figures import png
from tests.signals import noise, recording


def branching(count=8000, channels=64, seed=0):
    """Each active channel wakes a Poisson number of channels, one on average, in the next sample."""
    rng, activity = np.random.default_rng(seed), [0]
    for _ in range(count):
        active = 1
        while 0 < active <= channels:
            activity.append(active)
            active = rng.poisson(active)
        activity += [0] * 8
    order = rng.random((channels, len(activity))).argsort(axis=0)
    return recording(50.0 * (order < np.array(activity)) + noise(channels, len(activity) / 125, 125) / 20, 125)


def test_a_critical_branching_process():
    """Durations reach their exponent of 2 only slowly, from below."""
    result = ef.Avalanche(shifted=True).compute(branching())
    row = result.table().iloc[0]
    assert (row["count"], row["tau"], row["alpha"]) == (8000, pytest.approx(1.5, abs=0.1), pytest.approx(2, abs=0.25))
    assert row["size_vs_exponential"] > 3
    assert row["tau_shifted"] < 1.3 or row["tau_shifted"] > 1.7
    assert png(ef.plot_avalanches(result))


@pytest.mark.parametrize("exponent", [1.5, 3.5, 4.5])
def test_exponents_are_not_capped(exponent):
    values = np.random.default_rng(0).pareto(exponent - 1, 20_000) + 1
    assert fit_power_law(values[values < 1000], False, None).exponent == pytest.approx(exponent, rel=0.05)


def test_the_discrete_likelihood_is_exact():
    fit = fit_power_law(np.random.default_rng(0).zipf(2.5, 5000), True, (1, 10_000))
    assert (fit.exponent, fit.fitted) == (pytest.approx(2.5, abs=0.06), 5000)


@pytest.mark.parametrize("values", [[], [3] * 500, [1, 2] * 300])
def test_degenerate_values_give_nan(values):
    assert np.isnan(fit_power_law(np.array(values or [1]), True, None).exponent)


def test_sizes_silences_and_gaps():
    data = np.tile([[1.0, -1.0], [-1.0, 1.0]], 500)
    data[0, [100, 101, 300, 499]], data[1, 101] = 30, -30
    result = ef.Avalanche(bin_width=0.01).compute(recording(data, segments=[(0, 5), (6, 11)]))
    z = abs(data - data.mean(axis=1, keepdims=True)) / data.std(axis=1, keepdims=True)
    expected = [
        [1, 0.02, z[0, 100:102].sum() + z[1, 101], z[1, 101], np.nan, 1.98],
        [3, 0.01, z[0, 300], z[0, 300], 1.98, 1.98],
    ]
    np.testing.assert_allclose(result.events.iloc[:, 1:], expected)
    assert (np.isnan(result["tau"].item()), result.reasons["reason"].tolist()) == (True, ["fewer than 200 avalanches"])


def test_sweeps_and_fixed_ranges():
    rec = ef.simulate.rest(240).recording
    sweep = ef.Avalanche(threshold=[2, 3], bin_width=[0.004, 0.016], duration_range=(0.016, 0.2), size="max").compute(
        rec
    )
    single = ef.Avalanche(threshold=3, bin_width=0.004, duration_range=(0.016, 0.2), size="max").compute(rec)
    assert sweep.select("alpha", threshold=3, bin_width=0.004).item() == single["alpha"].item()
    assert (single["duration_low"].item(), single["duration_high"].item()) == pytest.approx((0.016, 0.2))
    assert sweep["count"].sum() == len(sweep.events)
