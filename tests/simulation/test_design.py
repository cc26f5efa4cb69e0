"""The design against its stated moments and scipy's distributions."""

import numpy as np
import pytest
from scipy import stats

from pyhetEB.simulation.design import PAPER_DESIGNS, Design, draw_rows, draw_stats
from pyhetEB.simulation.noise import ERRORS


@pytest.mark.parametrize(
    "design",
    [*dict.fromkeys(design for design, _ in PAPER_DESIGNS.values()), Design(3, 2, 1, 1.5, 0.6)],
    ids=repr,
)
def test_draws_have_the_stated_moments(design):
    mu, sigma = design.draw_parameters(400_000, np.random.default_rng(0))
    a, b = mu - design.mean_mu, sigma**2 - design.mean_sigma2
    covariance = design.cor * np.sqrt(design.var_mu * design.var_sigma2)
    for error in (a, b, a**2 - design.var_mu, b**2 - design.var_sigma2, a * b - covariance):
        assert abs(error.mean()) < 4 * stats.sem(error)


def test_rho_for_exponential_variances():
    """For an exponential, cor(z, sigma^2) = E[z sigma^2] is one plain integral."""
    reach = stats.norm.expect(lambda z: -z * stats.norm.logsf(z))
    assert Design(mean_sigma2=1, var_sigma2=1, cor=0.5).rho == pytest.approx(0.5 / reach, rel=1e-8)


@pytest.mark.parametrize("shape", [0.25, 3.75, 22.5, 1e5])
def test_variances_are_gamma_quantiles(shape):
    score = np.linspace(-7, 12, 333)
    law = stats.gamma(shape, scale=2 / shape)
    exact = np.where(score < 0, law.ppf(stats.norm.cdf(score)), law.isf(stats.norm.sf(score)))
    np.testing.assert_allclose(Design(0, 1, 2, 4 / shape).sigma2(score), exact, rtol=1e-9)


LAWS = {
    "normal": stats.norm(),
    "gamma": stats.gamma(4),
    "exponential": stats.expon(),
    "laplace": stats.laplace(),
    "t5": stats.t(5),
}


@pytest.mark.parametrize("name", ERRORS)
def test_errors_follow_their_standardised_law(name):
    law = LAWS[name]
    noise = ERRORS[name](np.random.default_rng(0), 50_000)
    assert stats.kstest(law.mean() + law.std() * noise, law.cdf).pvalue > 1e-3


@pytest.mark.parametrize("draw", [draw_stats, lambda *a: draw_rows(*a)[0]], ids=["stats", "rows"])
def test_statistics_are_normal_and_chi_squared(draw):
    drawn = draw(Design(), 20_000, range(1, 6), np.random.default_rng(0))
    units, many = drawn.stats, drawn.stats.size > 1
    z = (units.mean - drawn.mu) * np.sqrt(units.size) / drawn.sigma
    uniform = stats.chi2.cdf((units.ss / drawn.sigma2)[many], units.size[many] - 1)
    assert stats.kstest(z, "norm").pvalue > 1e-3
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3
    assert not units.ss[~many].any()


def test_skewed_errors_tie_the_mean_to_the_variance():
    """cov(mean, s^2) is the third moment over J, which a normal shortcut would lose."""
    design = Design(0, 0, 1, 0, errors="exponential")
    units = draw_stats(design, 50_000, 5, np.random.default_rng(0)).stats
    product = units.mean * units.var
    assert abs(product.mean() - 2 / 5) < 4 * stats.sem(product)
