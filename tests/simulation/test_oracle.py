"""The oracle against closed forms and a brute-force integral in two dimensions."""

import numpy as np
import pytest
from scipy import special, stats

from pyhetEB.simulation.design import Design, draw_stats
from pyhetEB.simulation.oracle import oracle
from pyhetEB.units import UnitStats


def brute_force(design, size, mean, ss, mu, log_sigma2):
    """Bayes' rule on a grid, from the copula's density and scipy's marginals."""
    mu, sigma2 = mu[:, None], np.exp(log_sigma2)
    scale = design.var_sigma2 / design.mean_sigma2
    law = stats.gamma(design.mean_sigma2 / scale, scale=scale)
    below = law.cdf(sigma2)
    score = np.where(below < 0.5, stats.norm.ppf(below), stats.norm.isf(law.sf(sigma2)))
    sd, rho = design.var_mu**0.5, design.rho
    log = stats.norm.logpdf(mu, design.mean_mu + rho * sd * score, sd * np.sqrt(1 - rho**2))
    log += law.logpdf(sigma2) + log_sigma2
    log -= size / 2 * log_sigma2 + (ss + size * (mean - mu) ** 2) / (2 * sigma2)
    mass = special.softmax(log)
    assert max(mass[[0, -1]].max(), mass[:, [0, -1]].max()) < 1e-12
    centre = np.sum(mass * mu)
    area = (mu[1, 0] - mu[0, 0]) * (log_sigma2[1] - log_sigma2[0])
    return [
        centre,
        np.sum(mass * sigma2**0.5),
        np.sum(mass * sigma2),
        np.sum(mass * (mu - centre) ** 2) ** 0.5,
        special.logsumexp(log) + np.log(area),
    ]


@pytest.mark.parametrize("design", [Design(), Design(var_sigma2=0.018, cor=-0.76)], ids=repr)
@pytest.mark.parametrize(
    ("size", "mean", "var"),
    [(1, 0.4, 0), (2, -1, 0.01), (15, 0.1, 0.3), (15, 3, 40), (400, 0, 0.02), (1e6, -0.2, 0.4)],
)
def test_against_brute_force(design, size, mean, var):
    unit = UnitStats(*np.array([[size], [size], [mean], [var * (size - 1)]], float))
    found = np.concatenate(list(vars(oracle(design, unit)).values()))
    span = np.linspace(-1, 1, 601)
    mu = found[0] + 14 * found[3] * span
    reach = 14 / np.sqrt(size / 2 + design.mean_sigma2**2 / design.var_sigma2)
    log_sigma2 = np.log(found[2]) + reach * (span * 0.75 - 0.25 if size < 10 else span)
    expected = brute_force(design, size, mean, var * (size - 1), mu, log_sigma2)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


def test_constant_variance_is_normal_shrinkage():
    design = Design(mean_mu=1, var_mu=2, mean_sigma2=3, var_sigma2=0, cor=-0.9)
    units = draw_stats(design, 1500, range(1, 50), np.random.default_rng(0)).stats
    kept = 2 / (2 + 3 / units.size)
    best = oracle(design, units)
    np.testing.assert_allclose(best.mu, 1 + kept * (units.mean - 1), atol=1e-9)
    np.testing.assert_allclose(best.mu_sd**2, kept * 3 / units.size, rtol=1e-8)
    np.testing.assert_allclose(best.sigma2, 3)


@pytest.mark.parametrize("shape", [0.25, 1, 22.5])
def test_constant_mean_gives_a_generalised_inverse_gaussian(shape):
    design = Design(0, 0, mean_sigma2=shape, var_sigma2=shape)
    units = draw_stats(design, 1500, range(1, 30), np.random.default_rng(0)).stats
    squares = units.ss + units.size * units.mean**2
    order, x = shape - units.size / 2, np.sqrt(2 * squares)
    usable = np.isfinite(special.kve(order, x))
    order, x = order[usable], x[usable]
    exact = x / 2 * special.kve(order + 1, x) / special.kve(order, x)
    assert usable.mean() > 0.99
    np.testing.assert_allclose(oracle(design, units).sigma2[usable], exact, rtol=1e-6)


def test_posterior_variance_is_the_expected_loss():
    draw = draw_stats(Design(), 40_000, 15, np.random.default_rng(0))
    best = oracle(Design(), draw.stats)
    excess = (best.mu - draw.mu) ** 2 - best.mu_sd**2
    assert abs(excess.mean()) < 4 * stats.sem(excess)
