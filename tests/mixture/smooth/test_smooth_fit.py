"""method="smooth" from end to end."""

import numpy as np
import pytest
from scipy.special import ndtri

import pyhetEB as eb
from pyhetEB.mixture.smooth.spread import widened
from pyhetEB.mixture.smooth.training import TrainingSet
from pyhetEB.posterior.bayes import posterior_moments
from pyhetEB.simulation.design import Design, draw_stats
from pyhetEB.simulation.oracle import oracle
from pyhetEB.units import UnitStats


def draw(mu, sigma, size, rng):
    """The arguments of hetEB_stats for units with these parameters."""
    mu, sigma, size = np.broadcast_arrays(mu, sigma, size)
    var = 2 * sigma**2 * rng.standard_gamma((size - 1) / 2) / np.where(size > 1, size - 1, np.nan)
    return mu + sigma * rng.standard_normal(len(mu)) / np.sqrt(size), var, size


def smooth(*stats, **options):
    return eb.hetEB_stats(*stats, method="smooth", **options)


def coverage(fit, truth, alpha=None):
    ends = fit.interval(0.9, alpha)
    return np.mean((ends["lower"] <= truth) & (truth <= ends["upper"]))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_regret_and_coverage_on_the_calibrated_design(rng):
    units = draw_stats(Design(), 5000, 15, rng)
    fit, best = smooth(units.stats.mean, units.stats.var, 15), oracle(Design(), units.stats).mu
    regret = np.mean((fit.estimates["mu"] - best) ** 2) / np.mean((units.mu - best) ** 2)
    assert regret < 0.0089 / 2  # one round, so twice the target for the mean of many
    assert coverage(fit, units.mu) == pytest.approx(0.9, abs=0.02)
    assert coverage(fit, units.mu - 1.28155 * units.sigma, 0.1) == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize(("atoms", "size"), [(1, 15), (3, 15), (30, 2000)])
def test_it_keeps_up_with_the_npmle_on_atoms(rng, atoms, size):
    mu, sigma2 = np.linspace(0, 1, atoms), 0.2 + 0.1 * (np.arange(atoms) % 2)
    ours, theirs = 0, 0
    for _ in range(4):
        pick = rng.integers(atoms, size=600)
        stats = draw(mu[pick], np.sqrt(sigma2[pick]), size, rng)
        best = eb.hetEB_stats(*stats, prior=eb.Prior(mu, sigma2, np.ones(atoms))).quantile(0.1)
        ours += np.mean((smooth(*stats).quantile(0.1) - best) ** 2)
        theirs += np.mean((eb.hetEB_stats(*stats).quantile(0.1) - best) ** 2)
    assert ours < 1.2 * theirs


def test_overlapping_atoms_are_not_merged(rng):
    prior = eb.Prior([-0.5, -0.1, 0.3, 0.8], [1.0, 0.6, 1.4, 0.8], [3, 2, 3, 2])
    distances = []
    for _ in range(6):
        pick = rng.choice(4, 1000, p=prior.weight)
        stats = draw(prior.mu[pick], np.sqrt(prior.sigma2[pick]), 12, rng)
        size = np.full(1000, 12.0)
        best = posterior_moments(prior, UnitStats(size, size, stats[0], 11 * stats[1])).mu
        fits = (smooth(*stats), eb.hetEB_stats(*stats))
        distances.append([np.mean((fit.estimates["mu"] - best) ** 2) for fit in fits])
    ours, theirs = np.sum(distances, axis=0)
    assert ours < 1.2 * theirs


def test_very_large_units_keep_their_own_intervals(rng):
    mu = rng.standard_normal(400)
    stats = draw(mu, np.exp(0.5 * rng.standard_normal(400)), 5000, rng)
    fit, error = smooth(*stats), np.sqrt(stats[1] / 5000)
    assert np.max(np.abs(fit.estimates["mu"] - stats[0]) / error) < 0.3
    np.testing.assert_allclose(fit.interval(0.9).eval("upper - lower"), 3.29 * error, rtol=0.02)


def test_outliers_are_not_shrunk_into_the_bulk(rng):
    mu = np.r_[1e6, -4, 0.1 * rng.standard_normal(500)]
    estimates = smooth(*draw(mu, 0.5, 15, rng)).estimates
    np.testing.assert_allclose(estimates["mu"][:2], estimates["mean"][:2], atol=0.1, rtol=0)
    assert estimates["mu"][2:].std() < 0.75 * estimates["mean"][2:].std()


def test_units_of_huge_sigma_are_shrunk_into_the_bulk(rng):
    stats = draw(rng.standard_normal(1000), np.exp(1.5 * rng.standard_normal(1000)), 10, rng)
    assert np.abs(stats[0]).max() > 10
    assert smooth(*stats).estimates["mu"].abs().max() < 5


@pytest.mark.parametrize("n", [150, 2000])
def test_order_shift_and_scale_do_not_matter(rng, n):
    mean, var, size = draw(rng.exponential(size=n), 1.0, rng.integers(2, 20, n), rng)
    order = rng.permutation(n)
    fit = smooth(mean, var, size)
    moved = smooth(1e4 + 250 * mean[order], 250**2 * var[order], size[order], seed=7)
    np.testing.assert_allclose(
        (moved.interval() - 1e4) / 250, fit.interval().iloc[order], atol=1e-5
    )
    np.testing.assert_allclose(moved.ranks(0.1), fit.ranks(0.1).iloc[order], atol=1e-4)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_extreme_scales_give_the_same_intervals(scale):
    mean, var = np.array([0, 1, 1.5]), np.array([1, 2, 1.0])
    found = smooth(scale * mean, scale**2 * var, 3000).interval() / scale
    np.testing.assert_allclose(found, smooth(mean, var, 3000).interval(), atol=1e-7)


def test_the_fitted_prior_reproduces_the_fit(rng):
    stats = draw(rng.standard_t(3, 300), 1.0, 6, rng)
    fit = smooth(*stats)
    again = eb.hetEB_stats(*stats, prior=fit.prior)
    assert isinstance(fit.prior, eb.Prior)
    assert again.estimates.equals(fit.estimates)
    assert again.interval().equals(fit.interval())
    assert fit.loglik <= eb.hetEB_stats(*stats).loglik


def test_weights_count_as_precisions(rng):
    mu, unit = rng.normal(0, 0.5, 600), np.arange(600).repeat(6)
    weight = np.exp(rng.normal(size=600))[unit]
    rows = {"y": mu[unit] + rng.normal(size=3600) / np.sqrt(weight), "unit": unit, "w": weight}
    fit = eb.hetEB("y ~ 1 | unit", rows, method="smooth", weights="w")
    assert coverage(fit, mu) == pytest.approx(0.9, abs=0.04)
    assert fit.estimates["sigma"].mean() == pytest.approx(1, abs=0.05)


def test_single_rows_are_shrunk_like_any_other(rng):
    stats = draw(rng.standard_normal(300), 1.0, np.resize([1, 8, 8], 300), rng)
    single = smooth(*stats).estimates.query("n == 1")
    assert np.polyfit(single["mean"], single["mu"], 1)[0] == pytest.approx(0.5, abs=0.12)


def test_single_rows_alone_keep_sigma_by_the_floor(rng):
    stats = draw(2 * rng.standard_normal(500), 1.0, 1, rng)
    found = smooth(*stats, sigma_min=1).estimates
    assert np.polyfit(found["mean"], found["mu"], 1)[0] > 0.6  # a sigma of 1 gives 0.8


def test_a_vague_spread_is_widened_and_a_sharp_one_is_not(rng):
    table = np.array([[1, 0, 0.2, 0, 0, 0.1, 0]])
    for n, least, most in [(40, 1.1, 2), (3000, 1, 1)]:
        size = np.full(n, 10.0)
        scores = ndtri((np.arange(n) + 0.5) / n)
        stats = UnitStats(size, size, np.sqrt(0.2**2 + 0.1) * scores, rng.chisquare(9, n))
        assert least <= widened(table, TrainingSet.of(stats, 0.01))[0, 2] / 0.2 <= most


def test_the_floor_holds_for_constant_units_and_is_reported(rng):
    mean, var, size = draw(rng.standard_normal(200), 1.0, 10, rng)
    var[:20] = 0
    fit = smooth(mean, var, size, sigma_min=0.2)
    assert fit.prior.sigma2.min() >= 0.04
    assert fit.estimates["sigma"][:20].between(0.2, 0.25).all()
    assert fit.estimates["sigma"][20:].mean() == pytest.approx(1, abs=0.06)
    assert "20 unit(s) vary too little" in str(fit.summary())


@pytest.mark.parametrize("mean", [[0, 1], [2, 2], [0, 0.1, 50]])
def test_a_few_units_give_intervals_with_width(mean):
    fit = smooth(mean, np.ones(len(mean)), 10)
    assert fit.interval().eval("upper - lower").between(0.3, 1.5).all()
    np.testing.assert_allclose(fit.estimates["mu"], mean, atol=0.3)
