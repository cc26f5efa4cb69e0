import numpy as np
import pytest
from scipy.special import softmax

from pyhetEB.mixture.core.cells import Bounds, own_maxima
from pyhetEB.mixture.core.likelihood import Points
from pyhetEB.mixture.core.posteriors import log_densities
from pyhetEB.mixture.core.prior import Prior
from pyhetEB.mixture.core.tiles import Tiles, sort_into_tiles
from pyhetEB.posterior.bayes import posterior_moments

from . import naive


@pytest.fixture(scope="module")
def stats():
    rng = np.random.default_rng(0)
    size = rng.integers(1, 200, 2000)
    weight = size * rng.lognormal(0, 0.5, 2000)
    return naive.draw(rng.standard_t(2, 2000), rng.lognormal(size=2000), size, rng, weight)


def test_the_bound_holds_for_every_unit_and_skips_most_pairs(stats):
    rng = np.random.default_rng(1)
    bounds = Bounds(-1.0)
    order, starts = sort_into_tiles(stats, own_maxima(stats, bounds))
    assert sorted(order) == list(range(len(stats)))
    stats = stats[order]
    own = own_maxima(stats, bounds)
    points = Points(rng.standard_t(2, 300), rng.normal(0, 0.7, 300).clip(-1))
    sigma2 = np.exp(2 * own.log_sigma)
    top = -0.5 * stats.size * np.log(sigma2) - stats.ss / (2 * sigma2)
    fall = top - naive.log_likelihood(stats, points.mu, np.exp(2 * points.log_sigma))
    bound = Tiles(stats, own, starts).fall(points)
    assert np.all(bound <= np.minimum.reduceat(fall, starts, axis=1).T * (1 + 1e-9) + 1e-9)
    assert np.mean(bound > 10) > 0.4


@pytest.mark.parametrize("shift", [0, 300], ids=["among the units", "far from them all"])
def test_posteriors_under_many_atoms_match_the_dense_sums(stats, shift):
    rng = np.random.default_rng(2)
    mu, sigma2 = stats.mean[:300] + shift, rng.lognormal(size=300)
    prior = Prior(mu, sigma2, rng.lognormal(0, 3, 300))
    joint = naive.log_likelihood(stats, mu, sigma2) + np.log(prior.weight)[:, None]
    probability = softmax(joint, axis=0)
    mean = mu @ probability
    ours = posterior_moments(prior, stats)
    np.testing.assert_allclose(ours.mu, mean, rtol=0, atol=1e-9)
    np.testing.assert_allclose(ours.sigma2, sigma2 @ probability, rtol=1e-9)
    variance = ((mu[:, None] - mean) ** 2 * probability).sum(axis=0)
    np.testing.assert_allclose(ours.mu_sd**2, variance, rtol=1e-8, atol=1e-11)
    found = log_densities(stats, Points(mu, 0.5 * np.log(sigma2)), prior.weight)
    np.testing.assert_allclose(found, naive.log_mixture(stats, prior), rtol=1e-11, atol=1e-9)
