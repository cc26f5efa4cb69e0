"""Draws follow the posteriors, and decisions under a fitted discrete prior warn."""

import numpy as np
import pytest

import pyhetEB as eb


@pytest.fixture(scope="module")
def rows():
    data = eb.simulate(80, range(3, 12), seed=0, var_mu=0.2).data
    return data.assign(half=data["unit"] % 2, z=data["unit"] % 7)


@pytest.mark.parametrize(
    ("options", "alpha"),
    [
        ({"method": "smooth", "by": "half"}, None),
        ({"method": "smooth"}, 0.1),
        ({"method": "linear", "given": "z"}, None),
    ],
    ids=str,
)
def test_draws_reproduce_the_estimates_and_intervals(rows, options, alpha):
    fit = eb.hetEB("y ~ 1 | unit", rows, **options)
    draws, band = fit.draws(20_000, alpha=alpha), fit.interval(0.8, alpha)
    target = fit.estimates["mu"] if alpha is None else fit.quantile(alpha)
    assert (abs(draws.mean(axis=1) - target) < 4.5 * draws.sem(axis=1)).all()
    np.testing.assert_allclose(draws.lt(band["lower"], axis=0).mean(axis=1), 0.1, atol=0.01)
    np.testing.assert_allclose(draws.gt(band["upper"], axis=0).mean(axis=1), 0.1, atol=0.01)
    assert np.abs(np.corrcoef(draws) - np.eye(80)).max() < 0.04
    if alpha is None:
        np.testing.assert_allclose(draws.std(axis=1), fit.estimates["mu_sd"], rtol=0.04)


def test_a_supplied_prior_is_drawn_from_in_silence():
    fit = eb.hetEB_stats([0.5 + np.log(3) / 4], [1], 4, prior=eb.Prior([0, 1], [1, 1], [1, 1]))
    assert fit.draws(40_000).to_numpy().mean() == pytest.approx(0.75, abs=0.01)
    assert fit.draws(50, seed=1).equals(fit.draws(50, seed=1))
    assert not fit.draws(50, seed=1).equals(fit.draws(50, seed=2))


@pytest.mark.parametrize("method", ["npmle", "sieve", "hom", "het-s"])
def test_a_fitted_discrete_prior_warns_at_every_decision(rows, method):
    fit = eb.hetEB("y ~ 1 | unit", rows, method=method)
    asks = fit.interval, fit.ranks, lambda: fit.prob_below(0), lambda: fit.select(0.1)
    for ask in (*asks, lambda: fit.draws(2)):
        with pytest.warns(eb.HetEBWarning, match="discrete.*method='smooth'") as caught:
            ask()
        assert caught[0].filename == __file__


def test_absurd_counts_are_refused_with_the_limit(rows):
    fit = eb.hetEB("y ~ 1 | unit", rows, method="linear")
    for ask in (fit.draws, fit.normality_test, lambda n: eb.regret_study(9, seed=0, rounds=n)):
        with pytest.raises(eb.InputError, match="the limit is"):
            ask(10**12)
