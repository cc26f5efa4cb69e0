import numpy as np
import pytest
from scipy.optimize import lsq_linear, minimize_scalar

from pyhetEB.mixture.core import quadratic
from pyhetEB.mixture.core.quadratic import minimise
from pyhetEB.mixture.core.solver import newton_target, step_length


def clipped_least_squares(matrix, target):
    """The kind of wrong answer that some releases of nnls give."""
    return np.linalg.solve(matrix, target).clip(0), 0.0


@pytest.mark.parametrize("free", [0, 4])
@pytest.mark.parametrize("nnls", [quadratic.nnls, clipped_least_squares])
def test_quadratic_programme_matches_bounded_least_squares(free, nnls, monkeypatch):
    monkeypatch.setattr(quadratic, "nnls", nnls)
    rng = np.random.default_rng(0)
    matrix, target = rng.normal(size=(40, 12)), rng.normal(size=40)
    lower = np.where(np.arange(12) < free, -np.inf, 0)
    expected = lsq_linear(matrix, target, (lower, np.inf), method="bvls").x
    ours = minimise(matrix.T @ matrix, matrix.T @ target, np.zeros(12), free)
    assert (expected[free:] == 0).any()
    np.testing.assert_allclose(ours, expected, atol=1e-8)


def test_an_atom_that_no_unit_wants_does_not_disturb_the_others():
    rng = np.random.default_rng(1)
    columns = np.vstack([rng.uniform(size=(5, 60)) ** 3, np.full(60, 1e-130)])

    def target(weight):
        ratio = columns[: len(weight)] / (weight @ columns[: len(weight)])
        return newton_target(ratio.mean(axis=1), ratio @ ratio.T / 60, weight)

    without = target(np.full(5, 0.2))
    np.testing.assert_allclose(target(np.append(np.full(5, 0.2), 0)), [*without, 0], atol=1e-9)


def test_a_step_that_would_leave_a_unit_no_density_stops_near_the_best_length():
    ratio, share = np.array([1e-40, 1.3, 1.3, 1.3, 1.3, 1.3]), np.full(6, 1 / 6)
    best = minimize_scalar(lambda a: -share @ np.log1p(a * (ratio - 1)), bounds=(0, 0.99)).x
    assert 0.8 * best <= step_length(ratio, share) <= best
