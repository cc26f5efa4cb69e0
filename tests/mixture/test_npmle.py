"""The certificate is checked by a search that shares no code with the package."""

import numpy as np
import pytest

import pyhetEB as eb
from pyhetEB.mixture.core.settings import Settings, default_floor
from pyhetEB.mixture.npmle.search import fit_location, fit_npmle
from pyhetEB.simulation.design import PAPER_DESIGNS, draw_stats
from pyhetEB.units import UnitStats

from . import naive


def check_certificate(stats, **search):
    floor = default_floor(stats)
    solution = fit_npmle(stats, Settings(floor))
    assert solution.converged
    assert solution.gap <= 1e-5
    assert solution.prior.sigma2.min() >= floor**2 * (1 - 1e-12)
    assert naive.searched_gap(stats, solution.prior, floor, **search) <= solution.gap + 1e-6
    return solution


@pytest.mark.parametrize("name", PAPER_DESIGNS)
@pytest.mark.parametrize("n", [200, 3000])
def test_gap_on_the_papers_designs(name, n):
    design, size = PAPER_DESIGNS[name]
    check_certificate(draw_stats(design, n, size, np.random.default_rng(0)).stats)


HARD = {
    "heavy-tailed means": lambda r, n: (r.standard_cauchy(n), r.gamma(9, 0.1, n), 10),
    "variances over four orders": lambda r, n: (r.normal(size=n), 10 ** r.uniform(-2, 2, n), 10),
    "half single rows": lambda r, n: (r.normal(size=n), 1.0, r.geometric(0.5, n)),
    "a few huge units": lambda r, n: (r.normal(size=n), 1.0, r.choice([3] * 30 + [5000], n)),
    "one true atom": lambda r, n: (np.zeros(n), 1.0, 10),
    "sd in step with the mean": lambda r, n: ((m := r.lognormal(0, 2, n)), (0.05 * m) ** 2, 8),
    "far outliers on both sides": lambda r, n: (np.r_[r.normal(size=n - 2), 1e9, -1e11], 1.0, 10),
    "a far outlier": lambda r, n: (np.append(r.normal(size=n - 1), 1e9), 1.0, 10),
}


@pytest.mark.parametrize("name", HARD)
def test_gap_on_hard_priors(name):
    rng = np.random.default_rng(1)
    check_certificate(naive.draw(*HARD[name](rng, 800), rng))


def test_gap_with_very_unequal_weights():
    rng = np.random.default_rng(2)
    size = rng.integers(2, 12, 600)
    weight = size * rng.lognormal(0, 2, 600)
    check_certificate(
        naive.draw(rng.normal(0, 0.3, 600), rng.gamma(5, 0.2, 600), size, rng, weight)
    )


def test_gap_with_units_of_5000_rows_and_hundreds_of_atoms():
    rng = np.random.default_rng(3)
    stats = naive.draw(rng.normal(0, 0.15, 500), rng.gamma(20, 0.013, 500), 5000, rng)
    assert len(check_certificate(stats).prior) > 200


def test_gap_when_both_binned_stages_are_used():
    rng = np.random.default_rng(4)
    stats = naive.draw(rng.normal(0, 0.15, 12_000), rng.gamma(20, 0.013, 12_000), 15, rng)
    check_certificate(stats, grid=50, polished=10)


def test_gap_when_newton_steps_run_on_fine_bins():
    rng = np.random.default_rng(8)
    n = 100_000
    stats = naive.draw(rng.normal(0, 0.15, n), rng.gamma(20, 0.013, n), rng.integers(5, 9, n), rng)
    check_certificate(stats, grid=30, polished=6, own_most=300)


def test_gap_on_real_data_with_many_single_row_units(star):
    pupils = star.dropna(subset=["math"]).groupby("id")["math"].agg(["size", "mean", "var"])[:3000]
    size = pupils["size"].to_numpy(float)
    ss = pupils["var"].fillna(0).to_numpy() * (size - 1)
    assert np.mean(size == 1) > 0.3
    check_certificate(UnitStats(size, size, pupils["mean"].to_numpy(float), ss))


def test_the_independent_search_sees_a_prior_that_is_slightly_off():
    rng = np.random.default_rng(5)
    stats = naive.draw(rng.normal(0, 0.3, 300), 1.0, 10, rng)
    floor = default_floor(stats)
    best = fit_npmle(stats, Settings(floor)).prior
    nudged = eb.Prior(best.mu + 1e-4, best.sigma2, best.weight)
    assert naive.searched_gap(stats, nudged, floor) > 2e-5


def test_separated_units_each_get_their_own_maximum():
    size = np.full(3, 8.0)
    stats = UnitStats(size, size, np.array([-100.0, 0, 100]), np.array([8.0, 32, 2]))
    prior = fit_npmle(stats, Settings(0.1, tol=1e-9)).prior
    np.testing.assert_allclose(prior.mu, [-100, 0, 100], atol=1e-4)
    np.testing.assert_allclose(prior.sigma2, [1, 4, 0.25], rtol=1e-4)
    np.testing.assert_allclose(prior.weight, 1 / 3)


def test_location_mixture_meets_its_gap_on_a_fine_grid():
    rng = np.random.default_rng(6)
    stats = naive.draw(rng.standard_t(3, 2000), 4.0, rng.integers(1, 30, 2000), rng)
    solution = fit_location(stats, 2.0, Settings(np.nan))
    np.testing.assert_allclose(solution.prior.sigma2, 4)
    grid = np.linspace(stats.mean.min(), stats.mean.max(), 3000)
    logs = naive.log_likelihood(stats, grid, 4.0) - naive.log_mixture(stats, solution.prior)
    assert np.exp(logs).mean(axis=1).max() - 1 <= solution.gap + 1e-7 <= 1.01e-5


def test_default_floor_prefers_units_of_four_rows():
    def floor(size, ss):
        size = np.array(size, float)
        return default_floor(UnitStats(size, size, np.zeros(len(size)), np.array(ss, float)))

    assert floor([1, 2, 4, 5, 9], [0, 1e-6, 16, 0, 9]) == 1
    assert floor([1, 2, 3], [0, 8, 27]) == 2
    with pytest.raises(eb.InputError, match="constant within every unit"):
        floor([2, 3], [0, 0])


@pytest.mark.parametrize(
    ("mean", "var", "options", "message"),
    [
        ([0, 1, 1e30], [1, 1, 1], {}, "mean of 1e\\+30.*cannot resolve"),
        ([1, 2, 3], [0, 1, 1], {"sigma_min": 1e-20}, "cannot resolve"),
        ([0] * 30, [1] * 29 + [1e200], {}, "too wide"),
    ],
)
def test_scales_beyond_floating_point_are_refused(mean, var, options, message):
    with pytest.raises(eb.InputError, match=message):
        eb.hetEB_stats(mean, var, 10, **options)


def test_a_floor_so_low_that_single_rows_are_not_shrunk_warns():
    rng = np.random.default_rng(7)
    stats = naive.draw(np.zeros(120), 1.0, np.tile([1, 6], 60), rng)
    with pytest.warns(eb.DataWarning, match="hardly shrunk.*sigma_min"):
        fit = eb.hetEB_stats(stats.mean, stats.var, stats.size, sigma_min=1e-6)
    assert "floor of sigma" in str(fit.summary())
