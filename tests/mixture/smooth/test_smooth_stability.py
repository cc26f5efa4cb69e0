"""Rounding error in the input, such as another build gives, does not move the estimates."""

import numpy as np
import pandas as pd
import pytest

import pyhetEB as eb

JOLT = 1e-12


def assert_steady(formula, rows, **options):
    outcome, rng = formula.split()[0], np.random.default_rng(1)
    jolted = rows.assign(**{outcome: rows[outcome] * (1 + JOLT * rng.standard_normal(len(rows)))})
    before, after = (
        eb.hetEB(formula, each, method="smooth", **options).estimates for each in (rows, jolted)
    )
    assert not before["mean"].equals(after["mean"])
    assert np.max(np.abs(after["mu"] - before["mu"]) / before["mu_sd"]) < 1e-6
    np.testing.assert_allclose(after["sigma"], before["sigma"], rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"by": "size"}, {"given": "size"}], ids=str)
def test_star(options):
    assert_steady("score ~ lag + sx + ses | tch", eb.datasets.star(), **options)


def test_heavy_tails_and_mixed_sizes():
    rng = np.random.default_rng(0)
    unit = np.arange(800).repeat(rng.integers(1, 60, 800))
    y = rng.normal(rng.standard_t(2, 800)[unit], np.exp(0.5 * rng.standard_normal(800))[unit])
    assert_steady("y ~ 1 | unit", pd.DataFrame({"y": y, "unit": unit}))


@pytest.mark.filterwarnings("ignore:Within units, the rows")
@pytest.mark.parametrize("kind", ["counts", "yes or no", "symmetric"])
def test_tied_units(kind):
    rng = np.random.default_rng(0)
    if kind == "symmetric":
        y = np.arange(-3.0, 4).repeat(20)[:, None] + np.linspace(-1.5, 1.5, 10)
    elif kind == "counts":
        y = rng.poisson(rng.gamma(3, size=(1500, 1)), (1500, 10))
    else:
        y = rng.random((1500, 10)) < rng.beta(3, 3, (1500, 1))
    mean, var = y.mean(axis=1), y.var(axis=1, ddof=1)
    jolt = JOLT * rng.standard_normal((2, len(y)))
    before = eb.hetEB_stats(mean, var, 10, method="smooth").estimates
    after = eb.hetEB_stats(mean + jolt[0], var * (1 + jolt[1]), 10, method="smooth").estimates
    assert np.max(np.abs(after["mu"] - before["mu"]) / before["mu_sd"]) < 1e-6
    np.testing.assert_allclose(after["sigma"], before["sigma"], rtol=1e-6)
