"""Posteriors under a smooth prior against brute force over (mu, z)."""

import pickle

import numpy as np
import pytest
from scipy import stats as laws

import pyhetEB as eb
from pyhetEB.mixture.smooth import SmoothPrior
from pyhetEB.posterior import decisions
from pyhetEB.posterior.bayes import Adjustment, Part, posterior_moments
from pyhetEB.units import UnitStats

TABLE = np.array([[0.7, 0, 0.3, -0.6, 0, 0.15, -0.4], [0.3, 0.5, 0.8, 0.3, 0.3, 0.5, 0.3]])


def brute_force(floor, size, weight, mean, ss):
    """The posterior masses on a fine grid, its mu and sigma, and the density of the unit."""
    reach = min(6 / np.sqrt(size), 2.5) + 2 * (size < 100)
    own = 0.5 * np.log(ss / size) if size > 100 else 0.0
    edges = np.linspace(max(own - reach, np.log(floor)), own + reach, 1201)
    t = (edges[1:] + edges[:-1])[:, None] / 2
    mu = mean + np.linspace(-1, 1, 1201) * min(14 / np.sqrt(weight), 6)
    z = np.linspace(-60, 60, 200_001)
    density = 0
    for share, centre, sd, cor, level, spread, skew in TABLE:
        curve = level + spread * (z + skew * (np.hypot(z, 3) - 3))
        score, rate = np.interp(t, curve, z), np.interp(t, curve, np.gradient(curve, z))
        kept = laws.norm.sf(np.interp(np.log(floor), curve, z))
        given = laws.norm.pdf(mu, centre + sd * cor * score, sd * np.sqrt(1 - cor**2))
        density = density + share * given * laws.norm.pdf(score) / rate / kept
    log = -size * t - (ss + weight * (mean - mu) ** 2) / (2 * np.exp(2 * t))
    mass = density * np.exp(log - log.max()) * (edges[1] - edges[0]) * (mu[1] - mu[0])
    return mass / mass.sum(), mu, np.exp(t), np.log(mass.sum()) + log.max()


@pytest.mark.parametrize(
    ("floor", "unit"),
    [
        (0.01, (1, 1, 1.5, 0)),
        (0.01, (2, 7, -0.4, 0.1)),
        (0.01, (15, 15, 0.2, 20)),
        (0.01, (5000, 5000, 0.31, 4000)),
        (0.7, (4, 4, 0.1, 0)),
        (0.7, (30, 12, -1, 9)),
    ],
)
def test_moments_and_probabilities_match_brute_force(floor, unit):
    mass, mu, sigma, log_density = brute_force(floor, *unit)
    prior, stats = SmoothPrior(TABLE, floor), UnitStats(*np.array(unit, float)[:, None])
    found = posterior_moments(prior, stats)
    mean = np.sum(mass * mu)
    sd = np.sqrt(np.sum(mass * (mu - mean) ** 2))
    expected = [mean, np.sum(mass * sigma), np.sum(mass * sigma**2), sd]
    np.testing.assert_allclose(np.ravel(list(vars(found).values()))[:4], expected, rtol=2e-4)
    assert found.log_density[0] == pytest.approx(log_density, abs=2e-4)
    lower, upper = decisions.interval([Part(slice(None), stats, prior, Adjustment())], 0.9, -1.3)
    target = mu - 1.3 * sigma
    np.testing.assert_allclose([mass[target < lower].sum(), mass[target > upper].sum()], 0.05, 0.02)


def test_the_atoms_are_a_faithful_discretisation():
    prior, stats = SmoothPrior(TABLE, 0.5), eb.simulate(50, 8, seed=0, mean_sigma2=1).stats
    atoms = eb.Prior(prior.mu, prior.sigma2, prior.weight)
    assert prior.sigma2.min() >= 0.25
    smooth, discrete = (
        eb.hetEB_stats(stats["mean"], stats["var"], 8, prior=each) for each in (prior, atoms)
    )
    np.testing.assert_allclose(smooth.estimates, discrete.estimates, atol=2e-3)
    assert smooth.loglik == pytest.approx(discrete.loglik, abs=0.02)


def test_a_prior_survives_pickling_and_says_what_it_is():
    prior = pickle.loads(pickle.dumps(SmoothPrior(TABLE, 0.5)))
    np.testing.assert_array_equal(prior._table, TABLE)
    assert repr(prior).startswith("<Prior: smooth, 2 components; mu has mean")
