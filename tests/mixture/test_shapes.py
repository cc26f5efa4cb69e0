"""The two families of laws against brute force, and the parts that they share."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from pyhetEB.methods.robust.evidence import by_unit
from pyhetEB.mixture.shapes.cells import Cells
from pyhetEB.mixture.shapes.errors_fit import fit_errors
from pyhetEB.mixture.shapes.nodes import Frame, Grid, expect
from pyhetEB.mixture.shapes.tilt_fit import fit_tilt
from pyhetEB.mixture.shapes.warp import Warp


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(400), rng.integers(1, 16, 400))
    y = rng.normal(0, 0.5, 400)[unit] + (rng.standard_gamma(4, len(unit)) - 4) / 2
    return by_unit(y, None, unit)


@pytest.mark.parametrize("turns", [1, 7])
def test_nodes_return_the_moments_of_a_normal_frame_exactly(turns):
    frame = Frame(*np.array([[1.0], [-2.0], [0.3], [0.5], [2.0]]).repeat(9, axis=1))
    nodes = frame.nodes(Grid.of(3, 7, 1.1, turns))
    points = np.stack(np.broadcast_arrays(nodes.first, nodes.second), axis=-1)
    mass = np.exp(nodes.log_area) * stats.multivariate_normal([1, -2], [[0.34, 0.6], [0.6, 4]]).pdf(
        points
    )
    assert mass.sum(axis=(1, 2)) == pytest.approx(np.ones(9))
    for found, given in zip(
        vars(frame.moved(nodes, mass)).values(), vars(frame).values(), strict=True
    ):
        assert found == pytest.approx(given)


def test_the_tilt_s_factored_sums_match_a_plain_softmax(rows):
    model, block = fit_tilt(list(rows.blocks())), rows.block(slice(20))
    found, family = model.posterior(block), model.family
    s, t = family.scores.T
    law = softmax(
        found.nodes.first[..., None] * s + found.nodes.second[..., None] * t + family.log_base,
        axis=3,
    )
    counts = family.counts(block)
    assert counts.sum(axis=1) == pytest.approx(rows.count[:20])
    assert found.laws.log_likelihood() == pytest.approx(
        np.einsum("nvub,nb->nvu", np.log(law), counts)
    )
    assert found.laws.moments()[0] == pytest.approx(law @ family.cells.mean)


@pytest.mark.parametrize("fit", [fit_tilt, lambda blocks: fit_errors(blocks, 0.0)])
def test_adaptive_nodes_agree_with_a_dense_grid_over_the_prior(rows, fit):
    model, block = fit(list(rows.blocks())), rows.block(slice(25))
    found = model.posterior(block)
    dense = model.on(
        block, model.prior.frame(block.covariates, block.spread), Grid.of(21, 121, 0.1)
    )
    means = [each.laws.moments()[0] for each in (found, dense)]
    mu, exact = expect(found.probability, means[0]), expect(dense.probability, means[1])
    sd = np.sqrt(expect(dense.probability, means[1] ** 2) - exact**2)
    assert np.abs((mu - exact) / sd).max() < 0.05
    assert found.log_density == pytest.approx(dense.log_density, abs=0.05)


def test_the_scores_of_the_error_density_are_its_gradient(rows):
    model, block = fit_errors(list(rows.blocks()), 0.0), rows.block(slice(50))
    frame, grid = model.frame(block), model.family.grid
    found = model.on(block, frame, grid)
    change = 1e-6 * np.cos(np.arange(len(model.family.heights)))
    moved = replace(model, family=replace(model.family, heights=model.family.heights + change))
    gain = moved.on(block, frame, grid).log_density - found.log_density
    # The allowance for stray rows, a ten-thousandth of the mass, is left out of the scores.
    assert found.laws.scores(found.probability) @ change == pytest.approx(gain, abs=2e-8)


def test_cells_keep_ties_together_and_give_back_the_pooled_law():
    rng = np.random.default_rng(0)
    y = rng.exponential(size=5000) * (rng.random(5000) < 0.6)
    cells, share = Cells.of(y, np.ones(5000))
    assert np.bincount(cells.holding(y)) / 5000 == pytest.approx(share)
    assert share @ (cells.mean**2 + cells.variance) == pytest.approx(np.mean(y**2))
    assert cells.quantile(share, 0.3) == 0
    assert cells.quantile(share, 0.9) == pytest.approx(np.quantile(y, 0.9), rel=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_warp_makes_lognormal_means_symmetric_and_can_be_undone(sign):
    means = sign * (np.exp(stats.norm.ppf(np.arange(1, 1000) / 1000)) - 1)
    warp = Warp.of(means, 1.0)
    parameter = warp.parameter(means)[0]
    assert abs(stats.skew(parameter)) < 0.2
    assert warp.location(parameter) == pytest.approx(means)


def test_thinning_draws_distinct_rows_whatever_their_order():
    y, unit = np.arange(205.0), np.repeat([0, 1], [5, 200])
    first, second = (
        by_unit(y[o], None, unit[o]).thinned(20) for o in (slice(None), slice(None, None, -1))
    )
    assert first.count.tolist() == [5, 20] and len(set(first.y)) == 25
    assert sorted(first.y) == sorted(second.y)
