import numpy as np
import pytest

from pyhetEB.mixture.core.cells import Bounds, group, pool
from pyhetEB.mixture.core.likelihood import Points
from pyhetEB.mixture.core.prior import Prior
from pyhetEB.mixture.npmle.block import Block, Terms
from pyhetEB.mixture.npmle.gradient import Gradient
from pyhetEB.mixture.npmle.patch import Local, Patch
from pyhetEB.mixture.npmle.sample import Sample

from . import naive


def gradient_and_points(offset, count):
    """Half the units sit at ``offset``, so a large one forces the form without cancellation."""
    rng = np.random.default_rng(0)
    size = rng.integers(1, 12, 700)
    mu = rng.normal(0, 4, 700) + offset * (np.arange(700) % 2)
    stats = naive.draw(mu, 1.0, size, rng, size * rng.uniform(0.5, 2, 700))
    sample = Sample(stats, np.full(700, 1 / 700), Bounds(-1))
    log_density = naive.log_mixture(sample.stats, Prior(mu, np.ones(700), np.ones(700)))
    return Gradient(sample, log_density, 30.0), Points(mu[:count] + 0.1, rng.normal(0, 0.2, count))


def ratios(gradient, mu, log_sigma):
    logs = naive.log_likelihood(gradient.sample.stats, mu, np.exp(2 * log_sigma))
    return np.exp(logs - gradient.log_density)


@pytest.mark.parametrize("offset", [0, 4096])
@pytest.mark.parametrize("count", [6, 300])
def test_shape_matches_finite_differences(offset, count):
    gradient, points = gradient_and_points(offset, count)
    shape, h = gradient.shape(points), 1e-3

    def at(a, b):
        shift = h * shape.error * [[a], [b]]
        values = ratios(gradient, points.mu + shift[0], points.log_sigma + shift[1])
        return values.mean(axis=1) / shape.value

    np.testing.assert_allclose(at(0, 0), 1, atol=1e-9)
    slope = np.array([at(1, 0) - at(-1, 0), at(0, 1) - at(0, -1)]) / (2 * h)
    np.testing.assert_allclose(shape.taylor[1:3] * shape.error / shape.value, slope, atol=1e-4)
    cross = (at(1, 1) - at(1, -1) - at(-1, 1) + at(-1, -1)) / 4
    in_mu, in_sigma = at(1, 0) - 2 * at(0, 0) + at(-1, 0), at(0, 1) - 2 * at(0, 0) + at(0, -1)
    ours = shape.taylor[3:] * shape.error[[0, 0, 1]] * shape.error[[0, 1, 1]] / shape.value
    np.testing.assert_allclose(ours, np.array([in_mu, cross, in_sigma]) / h**2, atol=1e-4)


@pytest.mark.parametrize("depth", [2.0, 9.0])
def test_skipped_pairs_and_single_precision_change_d_by_less_than_the_depth_allows(depth):
    gradient, points = gradient_and_points(0, 300)
    exact = ratios(gradient, points.mu, points.log_sigma).mean(axis=1)
    missing = exact - gradient.shape(points, depth).value
    assert -1e-6 < missing.min() <= missing.max() < np.exp(-depth)


@pytest.mark.parametrize("offset", [0, 4096])
def test_hessian_matches_finite_differences(offset):
    gradient, points = gradient_and_points(offset, 6)
    mu, log_sigma, h = points.mu, points.log_sigma, 2.0**-14
    rows = np.concatenate(
        [
            (ratios(gradient, mu + h, log_sigma) - ratios(gradient, mu - h, log_sigma)) / (2 * h),
            (ratios(gradient, mu, log_sigma + h) - ratios(gradient, mu, log_sigma - h)) / (2 * h),
            ratios(gradient, mu, log_sigma),
        ]
    )
    sample = gradient.sample
    block = Block(sample.stats, sample.own.precision)
    assert block.far == bool(offset)
    patch = Patch(block, sample.share, -gradient.log_density, 1.0, sample.bounds)
    ours = Local(patch, Terms(points), np.zeros(6), None).hessian(moving=True)
    np.testing.assert_allclose(ours, rows @ rows.T / 700, rtol=1e-5, atol=1e-5)


def test_a_pooled_cell_has_the_mean_log_likelihood_of_its_members():
    rng = np.random.default_rng(1)
    stats = naive.draw(rng.normal(size=40), 1.0, rng.integers(1, 9, 40), rng, rng.uniform(1, 9, 40))
    share, codes = rng.dirichlet(np.ones(40)), np.arange(40) % 3
    cells, total = pool(stats, share, codes)
    members = np.bincount(codes, share * naive.log_likelihood(stats, 0.3, 1.7)[0])
    np.testing.assert_allclose(naive.log_likelihood(cells, 0.3, 1.7)[0] * total, members)


def test_group_keeps_keys_apart_when_their_product_overflows():
    codes, count = group(np.array([0, 1e15, 0, 1e15, 0.5]), np.array([0, 0, 1e15, 1, 0.9]))
    assert (codes.tolist(), count) == ([0, 2, 1, 3, 0], 4)
