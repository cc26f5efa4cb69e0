"""The weight solver on fixed atoms. Each gap is recomputed here from a plain matrix."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats as distributions
from threadpoolctl import threadpool_limits

from pyhetEB.mixture.core.grid import BlockKernel, DenseKernel, solve_weights
from pyhetEB.mixture.core.likelihood import Likelihood, Points
from pyhetEB.units import UnitStats

TIGHT = 1e-10


def problem(n, seed=0, skew=0.3, size=15, points=20):
    """Units whose log variances have standard deviation `skew`, and an even grid across them."""
    rng = np.random.default_rng(seed)
    variance = np.exp(skew * rng.normal(size=n))
    mean = 0.3 * rng.standard_t(3, n) + np.sqrt(variance / size) * rng.normal(size=n)
    sizes = np.full(n, float(size))
    stats = UnitStats(sizes, sizes, mean, variance * rng.chisquare(size - 1, n))
    u, v = (np.linspace(x.min(), x.max(), points) for x in (mean, stats.var))
    return stats, Points(np.tile(u, points), np.repeat(0.5 * np.log(v), points))


def matrix_of(stats, points):
    sigma = np.exp(points.log_sigma)[:, None]
    logs = distributions.norm.logpdf(stats.mean, points.mu[:, None], sigma / np.sqrt(stats.size))
    logs += distributions.chi2.logpdf(stats.ss, stats.size - 1, scale=sigma**2)
    return np.exp(logs - logs.max(axis=0))


def even(n):
    return np.full(n, 1 / n)


def certified(matrix, share, kernel=None, tol=TIGHT):
    found = solve_weights(kernel or DenseKernel(matrix), share, tol)
    assert found.converged
    assert found.weight.min() >= 0
    assert found.weight.sum() == pytest.approx(1, abs=1e-13)
    counted = matrix[:, share > 0]
    gap = (counted @ (share[share > 0] / (found.weight @ counted))).max() - 1
    assert gap <= found.gap + 1e-12 <= tol + 1e-12
    return found


def test_two_atoms_have_a_closed_form():
    # 3 log(1 + 3w) + 2 log(4 - 3w) is largest at w = 2/3.
    matrix = np.array([[4.0, 4, 4, 1, 1], [1, 1, 1, 4, 4]])
    found = certified(matrix, even(5))
    np.testing.assert_allclose(found.weight, [2 / 3, 1 / 3], atol=1e-9)
    np.testing.assert_allclose(found.density, [0.75, 0.75, 0.75, 0.5, 0.5], atol=1e-9)


@pytest.mark.parametrize("n", [1, 7, 500])
def test_units_that_share_no_atom_each_get_their_share(n):
    share = np.arange(1, n + 1) / (n * (n + 1) / 2)
    np.testing.assert_allclose(certified(np.eye(n), share).weight, share, rtol=1e-8)


def test_em_climbs_to_the_same_densities():
    matrix = np.random.default_rng(0).random((6, 40)) ** 3
    weight = even(6)
    for _ in range(20_000):
        weight *= matrix @ (even(40) / (weight @ matrix))
    found = certified(matrix, even(40))
    np.testing.assert_allclose(found.weight @ matrix, weight @ matrix, rtol=1e-7)


@pytest.mark.parametrize("size", [2, 15, 5000])
@pytest.mark.parametrize("skew", [0.1, 1, 3, 6])
@pytest.mark.parametrize("seed", range(3))
def test_skewed_variances_reach_a_tight_gap(seed, skew, size):
    certified(matrix_of(*problem(300, seed, skew, size)), even(300))


@pytest.mark.parametrize("jitter", [0, 1e-12, 1e-7])
def test_duplicate_atoms_change_no_density(jitter):
    matrix = matrix_of(*problem(200))
    tripled = np.repeat(matrix, 3, axis=0)
    tripled *= 1 + jitter * np.random.default_rng(1).uniform(-1, 1, tripled.shape)
    expected = certified(matrix, even(200)).density
    np.testing.assert_allclose(certified(tripled, even(200)).density, expected, rtol=1e-5)


def test_flat_and_empty_atoms():
    found = certified(np.vstack([np.zeros(5), np.ones((3, 5))]), even(5))
    assert found.weight[0] == 0


def test_a_zero_share_is_the_same_as_leaving_the_unit_out():
    matrix = matrix_of(*problem(200, skew=2))
    kept = np.arange(200) % 3 > 0
    found = certified(matrix, kept / kept.sum())
    alone = certified(matrix[:, kept], even(kept.sum()))
    np.testing.assert_allclose(found.density[kept], alone.density, rtol=1e-7)
    np.testing.assert_allclose(found.density, found.weight @ matrix, atol=1e-15)


def test_a_unit_with_no_share_may_have_no_density():
    found = certified(np.eye(3), np.array([0.5, 0, 0.5]))
    assert found.weight[1] == found.density[1] == 0


def test_a_whole_number_share_is_the_same_as_repeating_the_unit():
    matrix, counts = matrix_of(*problem(60)), np.arange(60) % 4 + 1
    repeated = certified(np.repeat(matrix, counts, axis=1), even(counts.sum()))
    found = certified(matrix, counts / counts.sum())
    np.testing.assert_allclose(np.repeat(found.density, counts), repeated.density, rtol=1e-7)


@pytest.mark.parametrize("orders", [12, 200])
@pytest.mark.parametrize("seed", range(5))
def test_shares_that_span_many_orders_of_magnitude(seed, orders):
    share = 10 ** np.random.default_rng(seed).uniform(-orders, 0, 300)
    certified(matrix_of(*problem(300, seed, skew=3, size=200)), share / share.sum())


@pytest.mark.parametrize("power", [-1040, -900, -200, 200, 1020])
def test_the_scale_of_a_unit_does_not_matter(power):
    matrix = np.round(matrix_of(*problem(100)) * 2**20) / 2**20  # exact even when subnormal
    powers = np.where(np.arange(100) % 2, power, 0)
    scaled = np.ldexp(matrix, powers)
    before, kernel = scaled.copy(), DenseKernel(scaled)
    found = certified(matrix, even(100), kernel)
    np.testing.assert_allclose(found.density, certified(matrix, even(100)).density, rtol=1e-8)
    np.testing.assert_allclose(kernel.log_scale, powers * np.log(2))
    np.testing.assert_array_equal(scaled, before)


def test_a_loose_tolerance_stops_sooner_and_its_gap_bounds_the_loss():
    matrix = matrix_of(*problem(500))
    loose, tight = certified(matrix, even(500), tol=0.3), certified(matrix, even(500))
    assert 0 < np.mean(np.log(tight.density / loose.density)) <= loose.gap


def test_an_impossible_tolerance_ends_soon_and_says_so():
    ticks = []
    found = solve_weights(DenseKernel(matrix_of(*problem(500))), even(500), -1.0, ticks.append)
    assert not found.converged
    assert found.gap < 1e-12
    assert len(ticks) < 50


@pytest.mark.parametrize("held", [0, 200_000, 10**7])
def test_the_block_kernel_is_the_plain_matrix_however_much_is_held(held):
    stats, points = problem(1000, skew=1)
    matrix, likelihood = matrix_of(stats, points), Likelihood(stats)
    kernel = BlockKernel.of(likelihood, points, held)
    atoms, vector = np.array([399, 3, 50]), np.random.default_rng(0).random(1000)
    np.testing.assert_array_equal(kernel.best(), matrix.argmax(axis=0))
    np.testing.assert_allclose(kernel.log_scale, likelihood.log(points).max(axis=0))
    np.testing.assert_allclose(kernel.rows(atoms), matrix[atoms], rtol=1e-9, atol=1e-100)
    np.testing.assert_allclose(kernel.dot(vector), matrix @ vector, rtol=1e-9, atol=1e-100)
    certified(matrix, even(1000), kernel)


def test_threads_do_not_change_the_result():
    stats, points = problem(6000)
    results = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            kernel = BlockKernel.of(Likelihood(stats), points, held=0)
            results.append(solve_weights(kernel, even(6000), 1e-8).weight)
    np.testing.assert_array_equal(*results)


def test_the_block_kernel_needs_far_less_memory_than_the_matrix():
    stats, points = problem(10_000, points=40)
    tracemalloc.start()
    try:
        with threadpool_limits(1):
            kernel = BlockKernel.of(Likelihood(stats), points, held=0)
            found = solve_weights(kernel, even(10_000), 1e-6)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert found.converged
    assert peak < 8 * len(stats) * len(points) / 4
