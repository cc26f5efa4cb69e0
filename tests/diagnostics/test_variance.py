"""The variance of the true effects."""

import numpy as np
import pytest

import pyhetEB as eb


def test_equal_sizes_give_the_analysis_of_variance_estimate():
    rows = eb.simulate(100, 6, seed=0, var_mu=0.3).data
    y = rows["y"].to_numpy()[np.argsort(rows["unit"], kind="stable")].reshape(100, 6)
    between, within = 6 * y.mean(axis=1).var(ddof=1), y.var(axis=1, ddof=1).mean()
    fit = eb.hetEB("y ~ 1 | unit", rows, method="naive")
    assert fit.effect_variance()["estimate"] == pytest.approx((between - within) / 6)
    assert f"{np.sqrt((between - within) / 6):.4g}" in repr(fit.summary())


def test_it_is_unbiased_and_its_error_is_its_spread_even_with_many_single_rows():
    rng, found = np.random.default_rng(0), []
    size = rng.choice([1, 1, 1, 2, 4], 500)
    for _ in range(400):
        mean = rng.normal(0, np.sqrt(0.5 + 1 / size))
        var = np.where(size > 1, rng.chisquare(size.clip(2) - 1) / (size.clip(2) - 1), np.nan)
        found.append(eb.hetEB_stats(mean, var, size, method="naive").effect_variance())
    estimate, se = np.transpose(found)
    assert abs(estimate.mean() - 0.5) < 3.5 * estimate.std() / 20
    assert se.mean() == pytest.approx(estimate.std(), rel=0.1)


def test_one_unit_that_swamps_the_estimate_is_named():
    se = np.append(np.ones(99), 999)
    fit = eb.hetEB_se(np.random.default_rng(0).normal(0, 2, 100), se, method="linear")
    with pytest.warns(eb.DataWarning, match="Unit 99 has more noise"):
        fit.effect_variance()
