"""The kernel method, against oracles and against eb.tweedie on the density that it fitted."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyhetEB as eb
from benchmarks.accuracy.extension_designs import draw_stats, loss, normal_oracle


def fit_to(units):
    return eb.hetEB_stats(units["mean"], units["var"], units["n"], method="kernel")


@pytest.fixture(scope="module")
def two_peaks():
    rng, n = np.random.default_rng(0), 4000
    return draw_stats(rng, rng.choice([-0.4, 0.4], n), rng.choice([0.4, 1.0], n), 10)


@pytest.mark.parametrize("size", [15, 4, range(1, 31)])
def test_regret_on_the_calibrated_design(size):
    sim = eb.simulate(5000, size, seed=0)
    found = fit_to(sim.stats).estimates
    for column in ("mu", "sigma", "sigma2"):
        regret = np.mean((found[column] - sim.oracle[column]) ** 2)
        assert regret < 0.15 * np.mean((sim.oracle[column] - sim.truth[column]) ** 2)


def test_it_learns_a_shape_that_its_pilot_lacks(two_peaks):
    sigmas = np.array([0.4, 1.0])
    best, linear = (
        loss(two_peaks, normal_oracle(two_peaks, *prior, sigmas)[0])
        for prior in [([-0.4, 0.4], 0.0), (0.0, 0.16)]
    )
    assert loss(two_peaks, fit_to(two_peaks).estimates["mu"]) - best < 0.4 * (linear - best)


@pytest.mark.filterwarnings("ignore::pyhetEB.ConvergenceWarning")  # splines are not analytic
def test_estimates_are_theorem_one_on_the_fitted_density(two_peaks):
    fit = fit_to(two_peaks)
    trend, (surface,) = fit._record.rule.trend, fit._record.rule.surfaces
    location, (spread, scale), tails = trend.base[0], np.exp(trend.base[1:]), trend.tails

    def density(mean, var):
        pulled = (trend.freedom * scale**2 + 9 * var) / (trend.freedom + 9)
        of_var = stats.f(9, trend.freedom, scale=scale**2)
        centre = location + trend.slope * np.log(pulled / scale**2)
        of_mean = stats.t(tails, centre, np.sqrt(spread**2 + pulled / 10))
        scores = stats.norm.ppf([of_mean.cdf(mean), of_var.cdf(var)])
        return of_mean.pdf(mean) * of_var.pdf(var) * np.exp(surface.at(*scores)[0])

    some = two_peaks.head(12)
    expected = eb.tweedie(density, some["mean"], some["var"], 10)
    np.testing.assert_allclose(fit.estimates[expected.columns].head(12), expected, atol=5e-3)


def test_tails_are_stable(two_peaks):
    mean, var = (a.ravel() for a in np.meshgrid(np.linspace(-30, 30, 241), np.logspace(-12, 6, 19)))
    found = fit_to(two_peaks).predict({"mean": mean, "var": var, "n": np.full(len(mean), 10)})
    assert np.isfinite(found[["mu", "sigma", "sigma2"]]).all(axis=None)
    assert (found["sigma"] > 0).all()
    assert (found["sigma"] ** 2 <= found["sigma2"] * (1 + 1e-12)).all()
    assert (np.abs(found["mu"] - mean) < 6 * found["sigma"] / np.sqrt(10)).all()


def test_weights_count_as_precision():
    rng, n, size = np.random.default_rng(0), 3000, 6
    weight, mu = rng.choice([0.25, 4.0], n), rng.normal(0, 0.3, n)
    unit = np.arange(n).repeat(size)
    rows = {"y": rng.normal(mu[unit], weight[unit] ** -0.5), "w": weight[unit], "unit": unit}
    found = eb.hetEB("y ~ 1 | unit", rows, weights="w", method="kernel").estimates
    best = found["mean"] * 0.09 / (0.09 + 1 / (size * weight))
    assert np.mean((found["mu"] - best) ** 2) < 0.03 * np.mean((best - mu) ** 2)
    np.testing.assert_allclose(found["sigma"], 1, atol=0.2)


def test_small_and_constant_units_are_shrunk_and_counted():
    sim = eb.simulate(9000, np.repeat([1, 3, 12], 3000), seed=0)
    units = sim.stats
    units.loc[8999, "var"] = 0.0
    fit = fit_to(units)
    found, best, truth = (t["mu"].head(6000) for t in (fit.estimates, sim.oracle, sim.truth))
    assert np.mean((found - best) ** 2) < 0.15 * np.mean((best - truth) ** 2)
    assert fit.estimates.loc[8999, "sigma"] > 0.2
    assert "6,000 smaller and 1 constant" in " ".join(repr(fit.summary()).split())


def test_it_needs_some_units_above_three_rows():
    with pytest.raises(eb.InputError, match="more than 3 rows"):
        fit_to(eb.simulate(50, 3, seed=0).stats)


def test_it_has_no_posterior(two_peaks):
    fit = fit_to(two_peaks.head(100))
    assert fit.prior is None
    assert pd.isna([fit.loglik, fit.gap, *fit.estimates["mu_sd"]]).all()
    with pytest.raises(eb.InputError, match="no prior"):
        fit.interval()
