"""Decisions against naive Bayes' rule, closed forms and simulation from the posterior."""

import numpy as np
import pytest
from scipy import stats as laws
from scipy.special import softmax

import pyhetEB as eb
from pyhetEB.mixture.smooth import SmoothPrior
from pyhetEB.posterior import decisions, population, targets
from pyhetEB.posterior.bayes import Adjustment, Part
from pyhetEB.units import UnitStats

FIRST = eb.Prior([-1, 0, 0, 2, 5], [1, 0.5, 3, 2, 1], [2, 3, 1, 1, 0])
SECOND = eb.Prior([0, 0.5], [1, 4], [1, 1])
Z = -1.3


def units(n, seed=0):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 9, n).astype(float)
    ss = 2 * rng.standard_gamma((size - 1) / 2)
    return UnitStats(size, size * rng.uniform(0.5, 2, n), rng.normal(0, 1.2, n), ss)


def two_parts(n):
    """Interleaved groups, of which one has an adjustment for each unit."""
    stats, rng = units(n), np.random.default_rng(1)
    even, odd = np.arange(0, n, 2), np.arange(1, n, 2)
    by = Adjustment(rng.choice([0, 0.3], len(odd)), *rng.uniform(0.7, 1.4, (2, len(odd))))
    return [Part(odd, stats[odd], SECOND, by), Part(even, stats[even], FIRST, Adjustment())]


def naive(parts, z):
    """The (n, 5) values and probabilities of each unit's target."""
    value, probability = np.zeros((2, sum(len(part.stats) for part in parts), 5))
    for part in parts:
        s, by, k = part.stats, part.adjustment, len(part.prior)
        mu = by.shift + by.spread * part.prior.mu[:, None]
        sigma = by.scale * np.sqrt(part.prior.sigma2)[:, None]
        log = -s.size * np.log(sigma) - (s.ss + s.weight * (s.mean - mu) ** 2) / (2 * sigma**2)
        joint = softmax(log, axis=0) * part.prior.weight[:, None]
        value[part.index, :k] = (mu + z * sigma).T
        probability[part.index, :k] = (joint / joint.sum(axis=0)).T
    return value, probability


def naive_ranks(value, probability):
    flat, mass = value.ravel(), probability.ravel() / len(value)
    return (probability * ((np.sign(value[..., None] - flat) + 1) / 2 @ mass)).sum(axis=1)


@pytest.mark.parametrize("z", [0, Z])
def test_atoms_match_naive_bayes_over_groups_and_adjustments(z):
    parts = two_parts(60)
    value, probability = naive(parts, z)
    for c in (-1.7, 0.0, 2.0):
        expected = (probability * (value <= c)).sum(axis=1)
        np.testing.assert_allclose(decisions.prob_below(parts, c, z), expected, atol=1e-12)
    np.testing.assert_allclose(decisions.ranks(parts, z), naive_ranks(value, probability))
    lower, upper = (end[:, None] for end in decisions.interval(parts, 0.8, z))
    for beyond, reached in ((value < lower, value <= lower), (value > upper, value >= upper)):
        assert (probability * beyond).sum(axis=1).max() <= 0.1
        assert (probability * reached).sum(axis=1).min() >= 0.1


def test_small_blocks_and_few_knots_change_little(monkeypatch):
    parts = two_parts(700)
    expected = naive_ranks(*naive(parts, Z))
    monkeypatch.setattr(targets, "_BLOCK_TERMS", 1)
    monkeypatch.setattr(population, "_SAMPLED_UNITS", 200)
    monkeypatch.setattr(population, "_MOST_KNOTS", 150)
    np.testing.assert_allclose(decisions.ranks(parts, Z), expected, atol=0.5 / 150)  # half a cell


@pytest.mark.parametrize(("tail", "sign"), [("lower", 1), ("upper", -1)])
def test_tail_probabilities_match_simulation_with_ties_drawn_by_lot(tail, sign):
    parts, rng = two_parts(40), np.random.default_rng(2)
    value, probability = naive(parts, 0)
    draws = np.stack([rng.choice(v, 20_000, p=p) for v, p in zip(value, probability, strict=True)])
    draws = sign * draws + rng.uniform(0, 1e-9, draws.shape)
    simulated = (draws <= np.quantile(draws, 0.3)).mean(axis=1)
    found = decisions.tail_probability(parts, 0.3, tail, 0)
    np.testing.assert_allclose(found, simulated, atol=0.016)  # 4.5 standard errors
    assert found.mean() == pytest.approx(0.3)


def test_select_is_the_longest_list_within_both_limits():
    parts = two_parts(200)
    chance = decisions.tail_probability(parts, 0.29, "lower", Z)
    assert decisions.select(parts, 0.29, "lower", None, Z).sum() == 58  # 0.29 * 200 rounds down
    chosen = decisions.select(parts, 0.29, "lower", 0.1, Z)
    assert 0 < chosen.sum() < 58
    assert chance[chosen].min() >= chance[~chosen].max()
    assert 1 - chance[chosen].mean() <= 0.1
    assert 1 - np.append(chance[chosen], chance[~chosen].max()).mean() > 0.1


def test_one_atom_supports_no_ranking():
    mean = np.random.default_rng(0).normal(0, 0.5, 50)
    fit = eb.hetEB_stats(mean, np.ones(50), 4, prior=eb.Prior([0], [1], [1]))
    np.testing.assert_allclose(fit.ranks(), 0.5)
    assert not fit.select(0.1, fdr=0.85).any()
    assert set(np.flatnonzero(fit.select(0.1, tail="upper"))) == set(np.argsort(-mean)[:5])


def test_identical_units_are_listed_together_or_not_at_all():
    fit = eb.hetEB_stats(
        [-2, -1, -1, 0, 0.2, 0.4], [1] * 6, 5, prior=eb.Prior([-2, 0], [1, 1], [1, 1])
    )
    assert fit.select(0.34).tolist() == [True] + [False] * 5
    assert fit.select(0.5).tolist() == [True] * 3 + [False] * 3
    assert not fit.select(0.1).any()


@pytest.mark.parametrize("z", [0, Z])
def test_a_normal_prior_with_one_sigma_has_the_closed_forms(z):
    stats, by = units(150), Adjustment(0.3, 2.0, 1.5)
    parts = [Part(slice(None), stats, SmoothPrior([1, 0, 0.4, 0, 0, 1e-7, 0], 0.01), by)]
    variance = 1 / (stats.weight / 1.5**2 + 1 / 0.8**2)
    mean = 0.3 + variance * stats.weight / 1.5**2 * (stats.mean - 0.3) + 1.5 * z
    law = laws.norm(mean, np.sqrt(variance))
    np.testing.assert_allclose(decisions.prob_below(parts, -1, z), law.cdf(-1), atol=1e-8)
    np.testing.assert_allclose(decisions.interval(parts, 0.999, z), law.interval(0.999), atol=1e-7)
    above = laws.norm.cdf((mean[:, None] - mean) / np.sqrt(variance[:, None] + variance))
    np.testing.assert_allclose(decisions.ranks(parts, z), above.mean(axis=1), atol=1e-3)
    cut = np.quantile(law.ppf(np.linspace(0, 1, 4001)[1:-1, None]), 0.8)
    chance = decisions.tail_probability(parts, 0.2, "upper", z)
    np.testing.assert_allclose(chance, law.sf(cut), atol=2e-3)


def test_intervals_invert_the_distribution_function_between_distant_modes():
    table = [[0.9, 0, 1e-4, 0, 0, 0.1, 0], [0.1, 3, 0.2, 0.5, 0.5, 0.3, -0.3]]
    parts = [Part(slice(None), units(12), SmoothPrior(table, 0.01), Adjustment())]
    for unit, ends in enumerate(np.transpose(decisions.interval(parts, 0.95, 0))):
        found = [decisions.prob_below(parts, end, 0)[unit] for end in ends]
        np.testing.assert_allclose(found, [0.025, 0.975], atol=1e-7)


def test_a_quantile_that_sigma_alone_decides_has_no_steps():
    stats = UnitStats(*np.array([[1.0], [1e-12], [0], [0]]))  # says nothing
    prior = SmoothPrior([1, 0, 1e-9, 0, 0, 0.2, 0], 0.01)
    parts = [Part(slice(None), stats, prior, Adjustment())]
    law = laws.lognorm(0.2, scale=np.exp(-(0.2**2)))  # one row still weighs sigma by 1 / sigma
    for c in np.linspace(0.6, 1.6, 21):
        assert decisions.prob_below(parts, c, 1.0)[0] == pytest.approx(law.cdf(c), abs=3e-3)


@pytest.mark.parametrize(
    ("method", "alpha", "says"),
    [("naive", None, "no prior"), ("kernel", None, "no prior"), ("hom", 0.1, "sigma as known")],
)
def test_a_method_with_no_posterior_for_the_target_says_so(method, alpha, says):
    fit = eb.hetEB("y ~ 1 | unit", eb.simulate(120, seed=0).data, method=method)
    for ask in (fit.prob_below, fit.interval, fit.select):
        with pytest.raises(eb.InputError, match=says):
            ask(0.5, alpha=alpha)
