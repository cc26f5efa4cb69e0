"""Fits that need hundreds of atoms, and many small fits at once."""

from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import pyhetEB as eb
from pyhetEB.mixture.core import threads, tiles
from pyhetEB.mixture.core.cells import Bounds
from pyhetEB.mixture.core.settings import Settings, default_floor
from pyhetEB.mixture.npmle.peaks import Climb, climb
from pyhetEB.mixture.npmle.sample import Sample
from pyhetEB.mixture.npmle.search import fit_npmle
from pyhetEB.mixture.npmle.start import first_mixture
from pyhetEB.mixture.npmle.together import fit_together
from pyhetEB.posterior.bayes import posterior_moments
from pyhetEB.units import UnitStats

from . import naive


def hard(n, seed=0):
    rng = np.random.default_rng(seed)
    return naive.draw(rng.standard_t(2, n), rng.lognormal(size=n), rng.integers(2, 201, n), rng)


def fitted(stats):
    return fit_npmle(stats, Settings(sigma_min=default_floor(stats)))


@pytest.fixture(scope="module")
def case():
    stats = hard(1000)
    return stats, fitted(stats)


def test_gap_with_heavy_tails_and_mixed_sizes(case):
    stats, solution = case
    assert solution.converged
    assert len(solution.prior) > 200
    assert naive.searched_gap(stats, solution.prior, default_floor(stats)) <= solution.gap + 1e-6


def test_rounding_order_shift_and_scale_move_no_estimate(case):
    stats, solution = case
    rng = np.random.default_rng(1)
    order, noise = rng.permutation(len(stats)), 1 + 1e-12 * rng.normal(size=(2, len(stats)))
    other = replace(stats, mean=7 + 3 * stats.mean * noise[0], ss=9 * stats.ss * noise[1])[order]
    ours = posterior_moments(solution.prior, stats[order])
    theirs = posterior_moments(fitted(other).prior, other)
    np.testing.assert_allclose((theirs.mu - 7) / 3, ours.mu, rtol=0, atol=1e-7)
    np.testing.assert_allclose(theirs.sigma / 3, ours.sigma, rtol=1e-7)


def test_threads_change_nothing(case, monkeypatch):
    stats, solution = case
    monkeypatch.setattr(tiles, "_THREADS_FROM", 0)
    monkeypatch.setattr(threads, "_allowed_threads", lambda: 3)
    with threadpool_limits(1):
        prior = fitted(stats).prior
    np.testing.assert_array_equal(prior.mu, solution.prior.mu)
    np.testing.assert_array_equal(prior.weight, solution.prior.weight)


def test_gap_when_many_units_are_the_same():
    rng = np.random.default_rng(2)
    rows = [
        rng.binomial(4, p, size)
        for p, size in zip(rng.beta(4, 3, 1500), rng.geometric(0.3, 1500), strict=True)
    ]
    size = np.array([len(each) for each in rows], float)
    mean, ss = np.array([(each.mean(), each.var() * len(each)) for each in rows]).T
    stats = UnitStats(size, size, mean, ss)
    solution = fitted(stats)
    assert solution.converged
    assert naive.searched_gap(stats, solution.prior, default_floor(stats)) <= solution.gap + 1e-6


def test_groups_fitted_together_each_meet_their_own_gap():
    rng = np.random.default_rng(3)
    counts = rng.integers(1, 9, 40)
    n, scale = counts.sum(), np.repeat(rng.lognormal(0, 1.5, 40), counts)
    stats = naive.draw(scale * rng.standard_t(2, n), scale**2, rng.integers(1, 12, n), rng)
    groups = np.split(np.arange(n), np.cumsum(counts)[:-1])
    settings = Settings(sigma_min=default_floor(stats))
    found = fit_together(stats, groups, settings)
    assert len(found) == 40
    for number, solution in found.items():
        own, floor = stats[groups[number]], settings.sigma_min
        gap = naive.searched_gap(own, solution.prior, floor, grid=30, polished=3)
        assert gap <= solution.gap + 1e-6 <= 1.1e-5


def test_by_with_many_small_levels_agrees_with_separate_fits():
    rows = eb.simulate(120, seed=4).data.assign(g=lambda rows: rows["unit"] % 40)
    options = {"sigma_min": 0.1, "tol": 1e-9}
    with pytest.warns(eb.DataWarning, match="too few to learn"):
        fit = eb.hetEB("y ~ 1 | unit", rows, by="g", **options)
    assert fit.converged
    for level in (0, 17, 39):
        alone = eb.hetEB("y ~ 1 | unit", rows[rows["g"] == level], **options).estimates["mu"]
        np.testing.assert_allclose(fit.estimates["mu"][alone.index], alone, atol=1e-5)


def test_a_search_that_is_left_with_no_points_finds_no_peak():
    sample = Sample.of(hard(50), Bounds(-3.0))
    mixture = first_mixture(sample, 20.0)
    for how in (Climb(1e-5), Climb(1e-5, rough=9.0)):
        nothing = mixture.gradient.shape(mixture.points[:0], how.rough)
        found = climb(mixture.gradient, nothing, how, mixture)
        assert (len(found.summits), found.log_top) == (0, 0)
