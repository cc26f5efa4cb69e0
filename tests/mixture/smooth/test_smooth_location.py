"""The smooth prior of mu alone, for estimates with known standard errors."""

import numpy as np
import pytest
from scipy import stats as laws

from pyhetEB.mixture.core.settings import Settings
from pyhetEB.mixture.smooth import fit_smooth_location
from pyhetEB.posterior import decisions
from pyhetEB.posterior.bayes import Adjustment, Part
from pyhetEB.units import UnitStats

LEVELS = (np.arange(1000) + 0.5) / 1000
EFFECTS = {
    "normal": laws.norm.ppf(LEVELS),
    "skewed": laws.expon.ppf(LEVELS),
    "two points": np.where(LEVELS < 0.8, -0.5, 2),
    "heavy-tailed": 0.6 * laws.t.ppf(LEVELS, 3),
}


def fitted(estimate, se, sigma=0.7):
    ones = np.ones(len(estimate))
    stats = UnitStats(ones, (sigma / se) ** 2 * ones, np.asarray(estimate, float), 0 * ones)
    prior = fit_smooth_location(stats, sigma, Settings(sigma_min=sigma)).prior
    return Part(slice(None), stats, prior, Adjustment())


@pytest.mark.parametrize("name", EFFECTS)
def test_it_is_close_to_the_oracle_and_covers(name):
    rng, atoms = np.random.default_rng(0), EFFECTS[name]
    mu, se = rng.choice(atoms, 3000), rng.uniform(0.4, 1.5, 3000)
    estimate = rng.normal(mu, se)
    likelihood = np.exp(-0.5 * ((estimate[:, None] - atoms) / se[:, None]) ** 2)
    best = likelihood @ atoms / likelihood.sum(axis=1)
    part = fitted(estimate, se)
    assert np.mean((part.estimates().mu - best) ** 2) < 0.02 * np.mean((mu - best) ** 2)
    lower, upper = decisions.interval([part], 0.9, 0.0)
    assert 0.87 < np.mean((lower <= mu) & (mu <= upper)) < (1 if name == "two points" else 0.93)


def test_posteriors_are_those_of_a_mixture_of_normals():
    rng = np.random.default_rng(0)
    se = rng.uniform(0.2, 1, 400)
    estimate = rng.normal(rng.exponential(size=400) ** 2, se)
    part = fitted(estimate, se)
    weight, centre, sd = part.prior._table.T[:3, :, None]
    share = weight * laws.norm.pdf(estimate, centre, np.hypot(sd, se))
    means = (centre * se**2 + estimate * sd**2) / (se**2 + sd**2)
    found = part.estimates()
    assert len(weight) > 1
    np.testing.assert_allclose(found.mu, (share * means).sum(0) / share.sum(0), atol=1e-9)
    np.testing.assert_allclose(found.sigma, 0.7)
    below = laws.norm.cdf(
        decisions.interval([part], 0.9, 0.0)[0], means, sd * se / np.hypot(sd, se)
    )
    np.testing.assert_allclose((share * below).sum(0) / share.sum(0), 0.05, atol=1e-7)


def test_exact_and_useless_estimates_leave_the_rest_alone():
    rng = np.random.default_rng(0)
    se = np.r_[np.full(10, 1e-9), np.full(10, 1e9), np.ones(300)]
    estimate = rng.normal(rng.normal(size=320), se)
    found = fitted(estimate, se).estimates()
    np.testing.assert_allclose(found.mu[:10], estimate[:10], atol=1e-12)
    np.testing.assert_allclose(found.mu_sd[:10], 1e-9, rtol=1e-6)
    np.testing.assert_allclose(found.mu[10:20], 0, atol=0.2)
    np.testing.assert_allclose(found.mu_sd[10:20], 1, atol=0.2)
    assert np.polyfit(estimate[20:], found.mu[20:], 1)[0] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("estimate", [[3], [0, 1], [2, 2], [0, 0.1, 50]])
def test_a_few_estimates_give_intervals_with_width(estimate):
    part = fitted(estimate, 1.0)
    lower, upper = decisions.interval([part], 0.9, 0.0)
    assert np.all((upper - lower > 1) & (upper - lower < 3.5))
    np.testing.assert_allclose(part.estimates().mu, estimate, atol=0.5)
