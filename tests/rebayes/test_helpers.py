"""Smoothing, quantiles and draws of a prior, the small tools, and the options of old scripts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.distributions import ECDF, StepFunction

import pyhetEB as eb

X = np.random.default_rng(0).normal(size=200) + np.repeat([0, 4], 100)
PRIOR = {"x": [5.0, 0.0, 1.0], "y": [0.25, 0.25, 0.5]}


@pytest.mark.parametrize("k", [1, 2, 3])
def test_smoothing_is_a_sum_of_kernels_and_predict_uses_it(k):
    fit = eb.GLmix(X, 50)
    smooth = eb.KWsmooth(fit, 0.8, k)
    z = (fit.x[:, None] - fit.x) / 0.8
    density = (stats.norm.pdf(z) if k == 1 else np.clip(1 - z**2, 0, 1) ** k) @ fit.y
    assert_allclose(smooth.y, density / density.sum() / (fit.x[1] - fit.x[0]), atol=1e-12)
    joint = stats.norm.pdf(X[:, None], fit.x) * density
    assert_allclose(smooth.predict(), joint @ fit.x / joint.sum(axis=1))
    assert_array_equal(smooth.dy, fit.dy)
    assert fit.y.sum() == pytest.approx(1)


def test_joint_smoothing_has_a_bandwidth_for_each_grid(units):
    fit = eb.GLVmix(units.t, units.s, units.m, 9, 14)
    smooth = eb.KW2smooth(fit, [0.3, 0.9], k=1)
    u, v = (each.ravel() for each in np.meshgrid(fit.u, fit.v))
    mass = (stats.norm.pdf(u[:, None], u, 0.3) * stats.norm.pdf(v[:, None], v, 0.9)) @ fit.fuv
    assert_allclose(smooth.fuv, mass / mass.sum())
    assert_array_equal(eb.KW2smooth(fit).bw, eb.bwKW2(fit))


def test_quantiles_bandwidth_and_draws_take_a_grid_in_any_order():
    assert list(eb.qKW(PRIOR, [0, 0.2, 0.25, 0.7, 0.75, 1])) == [0, 0, 1, 1, 5, 5]
    assert (eb.bwKW(PRIOR, 2), eb.bwKW(PRIOR, minbw=7)) == (2.5, 7)
    draws = eb.rKW(20_000, PRIOR, seed=0)
    assert_allclose([np.mean(draws == x) for x in PRIOR["x"]], PRIOR["y"], atol=0.015)
    assert_array_equal(draws, eb.rKW(20_000, PRIOR, seed=0))


def test_finv_finds_the_threshold_that_holds_the_false_discovery_rate():
    chance = eb.Lfdr(eb.GLmix(X), cnull=2)
    cut = eb.Finv(0.05, eb.ThreshFDR, (0, 0.9), stat=chance, v=chance)
    below, above = eb.ThreshFDR([cut - 1e-9, cut + 1e-9], chance, chance)
    assert above < 0.05 < below == np.mean(1 - chance[chance > cut - 1e-9])
    assert np.isnan(eb.ThreshFDR(2, chance, chance))
    assert eb.Finv(-1e6, lambda x: x**3) == pytest.approx(-100)
    assert eb.Finv(30, np.sqrt) == pytest.approx(900)  # undefined on one side of the interval


def test_l1norm_of_equal_samples_is_the_mean_gap_between_their_order_statistics():
    a, b = X[:100], X[100:] - 4
    expected = np.abs(np.sort(a) - np.sort(b)).mean()
    assert eb.L1norm(stats.ecdf(a), ECDF(b)) == pytest.approx(expected)
    assert eb.L1norm({"x": a, "y": np.ones(100)}, stats.ecdf(b).cdf) == pytest.approx(expected)


def test_kwprimal_is_kwdual():
    matrix = eb.GLmix(X, 20).A
    assert_array_equal(eb.KWPrimal(matrix, 1, 1).f, eb.KWDual(matrix, 1, 1).f)


def test_the_options_of_old_scripts_are_taken_in_silence():
    plain = eb.GLmix(X, rtol=1e-9)
    pogs = eb.GLmix(X, method="pogs", rel_tol=1e-8, abs_tol=1e-8, max_iter=10, rtol=1e-9)
    assert_array_equal(pogs.y, plain.y)
    assert_array_equal(eb.GLmix(X, rtol=10, control={"rtol": 1e-9}).y, plain.y)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: eb.KWsmooth(PRIOR), "evenly spaced"),
        (lambda: eb.KWsmooth({"x": [0, 1], "y": [1, 0]}, k=4), "k must be 1"),
        (lambda: eb.KWsmooth({"x": [0, 1], "y": [1]}), "y has 1 value"),
        (lambda: eb.KW2smooth(PRIOR), "fields u, v, fuv"),
        (lambda: eb.bwKW([1, 2]), "fields x, y"),
        (lambda: eb.qKW(PRIOR, 10), "between 0 and 1"),
        (lambda: eb.ThreshFDR(0, [1, 2], [0.5]), "v has 1 value"),
        (lambda: eb.Finv(-1, np.exp), "does not reach -1"),
        (lambda: eb.Finv(0.1, eb.ThreshFDR, stat=[0.5], v=[0.5]), "no value at 1"),
        (lambda: eb.L1norm(StepFunction([0.0], [0.9]), PRIOR), "F must rise from 0 to 1"),
        (lambda: eb.traprule([0, 1], [1]), "y has 1 value"),
        (lambda: eb.GLmix(X, control=5), "control must be a dict"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(eb.InputError, match=message):
        call()
