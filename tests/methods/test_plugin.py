"""het-s, hom and naive, against versions written from their definitions."""

import numpy as np
import pytest
from scipy import stats

import pyhetEB as eb
from benchmarks.accuracy.extension_designs import draw_stats


@pytest.fixture(scope="module")
def units():
    rng, n = np.random.default_rng(0), 150
    drawn = draw_stats(rng, rng.choice([-1, 1], n), rng.uniform(1, 2, n), rng.integers(5, 12, n))
    drawn.loc[0, ["n", "var"]] = 1, np.nan
    drawn.loc[1, "var"] = 0.0
    return drawn


def variances(units, method):
    pooled = (units["var"] * (units["n"] - 1)).sum() / (units["n"] - 1).sum()
    return units["var"].where((units["var"] > 0) & (method != "hom"), pooled).to_numpy()


def fit_to(units, method):
    return eb.hetEB_stats(units["mean"], units["var"], units["n"], method=method)


@pytest.mark.parametrize("method", ["het-s", "hom"])
def test_mu_matches_em_on_a_fine_grid(units, method):
    variance, grid = (
        variances(units, method),
        np.linspace(units["mean"].min(), units["mean"].max(), 301),
    )
    se = np.sqrt(variance / units["n"].to_numpy())
    likelihood = stats.norm.pdf(units["mean"].to_numpy()[:, None], grid, se[:, None])
    mass = np.full(len(grid), 1 / len(grid))
    for _ in range(20_000):
        mass *= (1 / (likelihood @ mass)) @ likelihood / len(units)
        mass[mass < 1e-100] = 0.0
    density = likelihood @ mass
    fit = fit_to(units, method)
    np.testing.assert_allclose(fit.estimates["mu"], likelihood @ (mass * grid) / density, atol=0.02)
    np.testing.assert_allclose(fit.estimates["sigma2"], variance)
    # The rows' density is that of the mean, times that of the deviations from it.
    rest = (
        -(units["n"] - 1) / 2 * (np.log(2 * np.pi * variance) + units["var"].fillna(0) / variance)
    )
    assert fit.loglik == pytest.approx(np.sum(np.log(density / units["n"] ** 0.5) + rest), abs=0.02)


def test_naive_is_each_units_own(units):
    fit, sigma = fit_to(units, "naive"), np.sqrt(variances(units, "naive"))
    np.testing.assert_array_equal(fit.estimates["mu"], units["mean"])
    np.testing.assert_allclose(fit.quantile(0.1), units["mean"] + stats.norm.ppf(0.1) * sigma)
    assert fit.prior is None
    assert "2 unit(s) with no positive sample variance" in repr(fit.summary())


@pytest.mark.parametrize("method", ["het-s", "hom", "naive"])
def test_no_variance_to_plug_in(method):
    with pytest.raises(eb.InputError, match="needs a pooled variance"):
        eb.hetEB_stats([0, 1, 2], [0, 0, 0], 4, method=method)
