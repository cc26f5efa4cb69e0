"""Theorem 1 by quadrature, against Bayes' rule over the atoms and a conjugate closed form."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import gammaln, softmax

import pyhetEB as eb

MU = np.array([-1.0, 0.0, 0.3, 2.0])
SIGMA2 = np.array([0.5, 1.0, 1.1, 4.0])
WEIGHT = np.array([0.2, 0.4, 0.3, 0.1])


def log_joint(mean, var, size, mu, sigma2):
    k = (size - 1) / 2
    mean, var = np.asarray(mean)[..., None], np.asarray(var)[..., None]
    of_mean = stats.norm.logpdf(mean, mu, np.sqrt(sigma2 / size))
    return np.log(WEIGHT) + of_mean + stats.gamma.logpdf(var, k, scale=sigma2 / k)


def mixture(size, mu=MU, sigma2=SIGMA2):
    return lambda mean, var: np.exp(log_joint(mean, var, size, mu, sigma2)).sum(axis=-1)


def draw(size, mu=MU, sigma2=SIGMA2, n=24):
    rng, atom = np.random.default_rng(size), np.arange(n) % len(mu)
    mean = rng.normal(mu[atom], np.sqrt(sigma2[atom] / size))
    return mean, sigma2[atom] * rng.chisquare(size - 1, n) / (size - 1)


def assert_is_bayes(table, mean, var, size, mu=MU, sigma2=SIGMA2):
    posterior = softmax(log_joint(mean, var, size, mu, sigma2), axis=-1)
    sigma = posterior @ np.sqrt(sigma2)
    assert np.max(np.abs(table["mu"] - posterior @ mu) / sigma) < 1e-8
    np.testing.assert_allclose(table["sigma"], sigma, rtol=1e-8)
    np.testing.assert_allclose(table["sigma2"], posterior @ sigma2, rtol=1e-8)


@pytest.mark.parametrize("size", [4, 5, 15, 200, 5000])
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_equals_bayes_rule(size, scale):
    atoms = MU * scale, SIGMA2 * scale**2
    mean, var = draw(size, *atoms)
    assert_is_bayes(eb.tweedie(mixture(size, *atoms), mean, var, size), mean, var, size, *atoms)


@pytest.mark.parametrize(
    "atoms",
    [(MU + 1e6, SIGMA2), (MU / 100, np.array([1e-4, 1e-2, 1.0, 1e4]))],
    ids=["large offset", "variances over eight orders"],
)
@pytest.mark.parametrize("size", [4, 15])
def test_awkward_priors(atoms, size):
    mean, var = draw(size, *atoms)
    assert_is_bayes(eb.tweedie(mixture(size, *atoms), mean, var, size), mean, var, size, *atoms)


def test_units_far_from_every_atom():
    mean, var = np.array([12.0, -9.0, 0.0, 0.0]), np.array([1.0, 1.0, 1e-9, 150.0])
    assert_is_bayes(eb.tweedie(mixture(7), mean, var, 7), mean, var, 7)


def test_a_conjugate_prior_whose_density_has_heavy_tails():
    size, shape, rate, prior_rows = 4, 1.5, 2.0, 3.0
    k, pull = (size - 1) / 2, size * prior_rows / (size + prior_rows)

    def posterior_rate(mean, var):
        return rate + k * var + pull * mean**2 / 2

    after = shape + size / 2
    mean, var = np.array([0.5, -4.0]), np.array([0.2, 9.0])
    table = eb.tweedie(lambda m, v: v ** (k - 1) / posterior_rate(m, v) ** after, mean, var, size)
    root = np.sqrt(posterior_rate(mean, var)) * np.exp(gammaln(after - 0.5) - gammaln(after))
    np.testing.assert_allclose(table["mu"], mean * size / (size + prior_rows), rtol=1e-8)
    np.testing.assert_allclose(table["sigma"], root, rtol=1e-8)
    np.testing.assert_allclose(table["sigma2"], posterior_rate(mean, var) / (after - 1), rtol=1e-8)


def with_math(mean, var, size=101):
    return sum(
        w * s2 ** (-size / 2) * math.pow(var, (size - 3) / 2)
        * math.exp(-((size - 1) * var + size * (mean - mu) ** 2) / (2 * s2))
        for mu, s2, w in zip(MU, SIGMA2, WEIGHT, strict=True)
    )  # fmt: skip


def with_a_sum_over_everything(mean, var):
    return np.sum([with_math(m, v) for m, v in np.broadcast(mean, var)])


@pytest.mark.parametrize("density", [with_math, with_a_sum_over_everything])
def test_a_density_that_takes_numbers_only_and_overflows(density):
    mean, var = draw(101, n=4)
    assert_is_bayes(eb.tweedie(density, mean, var, 101), mean, var, 101)


def test_keeps_the_index_and_takes_scalars():
    mean = pd.Series([0.1, 0.2], index=["b", "a"])
    table = eb.tweedie(mixture(9), mean, [1.0, 2.0], [9, 9])
    assert table.index.tolist() == ["b", "a"]
    assert table.attrs["error"] < 1e-8
    np.testing.assert_allclose(eb.tweedie(mixture(9), 0.2, 2.0, 9).iloc[0], table.loc["a"])


def test_a_rough_density_warns_and_reports_its_error():
    def rough(mean, var):
        return mixture(9)(mean, var) * np.where(var > 1.3, 1.01, 1.0)

    with pytest.warns(eb.ConvergenceWarning, match="did not converge for 1 of 1"):
        table = eb.tweedie(rough, 0.0, 1.0, 9)
    assert table.attrs["error"] > 1e-8
    assert table.notna().all(axis=None)


@pytest.mark.parametrize(
    "density",
    [lambda m, v: np.exp(-(m**2)) / np.sqrt(v), lambda m, v: 0 * m],
    ids=["divergent", "zero"],
)
def test_no_number_is_given_where_there_is_none(density):
    with pytest.warns(eb.ConvergenceWarning, match=r"1 unit\(s\) get NaN"):
        assert eb.tweedie(density, 0.0, 1.0, 4).isna().all(axis=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((mixture(9), 0.0, 1.0, 3), "size above 3"),
        ((mixture(9), 0.0, 1.0, 4.5), "whole size"),
        ((mixture(9), [0, 0], [1, 1], [5, 6]), "one call for each size"),
        ((mixture(9), [0, 0], [1], 9), "mean has 2 values, var 1"),
        ((mixture(9), [0, 0], [1, 0], 9), "var must be above zero"),
        ((mixture(9), np.nan, 1.0, 9), "mean has 1 missing"),
        ((1.0, 0.0, 1.0, 9), "must be a function"),
        ((lambda m, v: -v, 0.0, 1.0, 9), "not its logarithm"),
        ((lambda m, v: np.ones(2), 0.0, 1.0, 9), "one number"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(eb.InputError, match=message):
        eb.tweedie(*arguments)
