"""Robust intervals: their critical values, their formula and their coverage."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import ndtr

import pyhetEB as eb
from pyhetEB.posterior.ebci import critical_value


@pytest.mark.parametrize(
    ("m", "kappa", "level", "published"),
    [
        (25, 3, 0.95, 11.88358367),
        (1, 3, 0.8, 1.8494683),
        (100, 3, 0.95, 24.86172217),
        (7.84, 8, 0.9, 7.0779747158),
    ],
)
def test_the_critical_values_are_the_published_ones(m, kappa, level, published):
    assert critical_value(np.array([m], float), kappa, level)[0] == pytest.approx(
        published, abs=1e-6
    )


@pytest.mark.parametrize("m", [0.05, 2.0, 400.0])
@pytest.mark.parametrize("kappa", [1.05, 3, 100])
def test_no_law_with_those_moments_misses_more_often(m, kappa):
    (x,) = critical_value(np.array([m]), kappa, 0.9)
    bias = np.append(np.linspace(0, x + 12, 3000), np.sqrt(m))
    t, miss = bias**2 / m, ndtr(-x - bias) + ndtr(bias - x)
    worst = linprog(-miss, [t**2], [kappa], [t**0, t], [1, 1])
    assert -worst.fun == pytest.approx(0.1, abs=1e-5)


def test_interpolation_agrees_with_solving_each():
    m = np.exp(np.random.default_rng(0).uniform(-4, 6, 2000))
    np.testing.assert_allclose(critical_value(m, 4, 0.9)[:50], critical_value(m[:50], 4, 0.9), 1e-5)


def test_equal_errors_give_the_textbook_interval():
    e = np.random.default_rng(0).standard_t(6, 20_000)
    fit = eb.hetEB_se(e, 0.8, method="linear")
    e = e - e.mean()
    m2 = np.mean(e**2) - 0.64
    kappa, w = np.mean(e**4 - 6 * 0.64 * e**2 + 3 * 0.64**2) / m2**2, m2 / (m2 + 0.64)
    margin = critical_value(np.array([0.64 / m2]), kappa, 0.95)[0] * w * 0.8
    band = fit.interval(kind="ebci")
    np.testing.assert_allclose(band["upper"] - fit.estimates["mu"], margin, rtol=1e-3)


def test_they_cover_where_normal_intervals_fail():
    rng = np.random.default_rng(0)
    effect, se = 0.9 * (rng.random(200_000) < 0.13), rng.uniform(0.9, 1.1, 200_000)
    fit = eb.hetEB_se(effect + se * rng.normal(size=len(se)), se, method="linear")
    normal, robust = (
        np.mean((band["lower"] <= effect) & (effect <= band["upper"]))
        for band in (fit.interval(0.9), fit.interval(0.9, kind="ebci"))
    )
    assert normal < 0.88 and robust > 0.89


def test_other_methods_and_quantiles_are_refused():
    stats = [0, 2, 5], [1, 1, 1], 9
    with pytest.raises(eb.InputError, match="Fit again with method='linear'"):
        eb.hetEB_stats(*stats).interval(kind="ebci")
    with pytest.raises(eb.InputError, match="mean only"):
        eb.hetEB_stats(*stats, method="linear").interval(0.9, 0.1, "ebci")
