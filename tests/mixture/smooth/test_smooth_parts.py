"""The smooth prior's stand-ins, gradient and optimiser."""

import numpy as np
import pytest
from scipy.optimize import minimize

from pyhetEB.mixture.smooth import SmoothPrior, objective
from pyhetEB.mixture.smooth.ascent import maximise
from pyhetEB.mixture.smooth.atoms import AtomFit
from pyhetEB.mixture.smooth.objective import ComponentFit
from pyhetEB.mixture.smooth.standins import stand_ins
from pyhetEB.mixture.smooth.training import TrainingSet
from pyhetEB.posterior.bayes import posterior_moments
from pyhetEB.simulation.design import Design, draw_stats
from pyhetEB.units import UnitStats

TABLE = np.array([[0.7, 0, 0.1, -0.5, -0.7, 0.1, -0.3], [0.3, 0.1, 0.2, 0.3, -0.6, 0.2, 0.2]])


def draw(n, size=15):
    return draw_stats(Design(), n, size, np.random.default_rng(0)).stats


@pytest.mark.parametrize("noisy", [0, 2.5])
def test_the_gradient_matches_finite_differences(noisy, monkeypatch):
    monkeypatch.setattr(
        objective, "NODES", 25
    )  # the two agree only as far as the integral is exact
    sample = TrainingSet.of(draw(80, range(8, 30)), 0.01)
    table = TABLE.copy()
    table[1, 4] += noisy  # past the cap on the noise in the penalty
    mixture = ComponentFit.at(sample, table)
    steps = 1e-5 * np.eye(14).reshape(14, 2, 7)
    values = [
        [ComponentFit(sample, mixture.free + s * step).value for step in steps] for s in (1, -1)
    ]
    np.testing.assert_allclose(mixture.system()[0], np.subtract(*values) / 2e-5, atol=1e-4)


def test_the_gradient_holds_below_the_floor(monkeypatch):
    monkeypatch.setattr(objective, "NODES", 150)  # the soft floor has a kink in its curvature
    data = TrainingSet.of(draw(60, range(1, 6)), 0.45)
    assert data.soft_floor == pytest.approx(np.log(0.45))
    fit = ComponentFit.at(data, TABLE)
    steps = 1e-5 * np.eye(14).reshape(14, 2, 7)
    slopes = [(fit.moved(step).value - fit.moved(-step).value) / 2e-5 for step in steps]
    np.testing.assert_allclose(fit.system()[0], slopes, rtol=0.01, atol=0.01)


def test_the_gradient_of_atoms_matches_finite_differences():
    data = TrainingSet.of(draw(80, range(1, 30)), 0.01)
    fit = AtomFit(data, np.array([[0, -0.1, -0.8], [0.5, 0.2, -0.6]]))
    steps = 1e-5 * np.eye(6).reshape(6, 2, 3)
    slopes = [(fit.moved(step).value - fit.moved(-step).value) / 2e-5 for step in steps]
    np.testing.assert_allclose(fit.system()[0], slopes, atol=1e-5)


def test_merging_passes_through_the_true_atoms_and_keeps_a_lone_outlier():
    rng, size = np.random.default_rng(0), np.full(601, 25.0)
    mu = np.append(rng.choice([-0.6, 0, 0.7], 600), 3)
    stats = UnitStats(size, size, rng.normal(mu, 0.2), rng.chisquare(24, 601))
    path = AtomFit.histogram(TrainingSet.of(stats, 0.01)).sparer(lambda _: -np.inf)
    best = max(path, key=lambda fit: fit.loglik - 5 * len(fit))
    np.testing.assert_allclose(np.sort(best.points.mu), [-0.6, 0, 0.7, stats.mean[-1]], atol=0.06)


def test_maximise_reaches_what_a_general_optimiser_does():
    sample = TrainingSet.of(draw(150), 0.01)
    start = ComponentFit.at(sample, TABLE[1:])
    best = minimize(
        lambda free: -ComponentFit(sample, free[None]).value, start.free[0], method="Powell"
    )
    assert start.value < -best.fun - 10
    assert maximise(start).value == pytest.approx(-best.fun, abs=0.1)


@pytest.mark.parametrize("size", [15, range(1, 12), range(2, 200)])
def test_stand_ins_keep_the_likelihood_ratio_of_two_priors(size):
    stats = draw(20_000, size)
    few, count = stand_ins(stats, 1000, 0.01)
    assert len(few) < len(stats) / 4
    assert count.sum() == pytest.approx(len(stats))

    def log_ratio(units):
        priors = (SmoothPrior([1, 0, sd, -0.4, -0.7, 0.1, 0], 0.01) for sd in (0.134, 0.12))
        return np.subtract(*(posterior_moments(prior, units).log_density for prior in priors))

    every = log_ratio(stats)
    sampling_error = np.sqrt(len(stats)) * every.std()
    assert abs(count @ log_ratio(few) - every.sum()) < 0.1 * sampling_error
