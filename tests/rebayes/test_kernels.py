"""The mixtures that are not Gaussian, against textbook densities and closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats
from scipy.optimize import isotonic_regression

import pyhetEB as eb
from pyhetEB.rebayes import densities
from pyhetEB.rebayes.fits import restore

RNG = np.random.default_rng(0)
N = 120
SIZE = RNG.integers(5, 40, N).astype(float)
HITS = RNG.binomial(SIZE.astype(int), RNG.choice([0.2, 0.6], N)).astype(float)
OTHER = RNG.binomial(SIZE.astype(int), 0.5).astype(float)
REAL = RNG.standard_t(5, N) + RNG.choice([0, 4], N)
TIME = RNG.gamma(3, RNG.choice([1, 3], N))
EVENT = RNG.random(N) < 0.7
WEIGHTS = RNG.integers(0, 4, N)


def column(values):
    return np.asarray(values)[:, None]


def huber_pdf(z, k):
    def shape(z):
        return np.exp(np.where(np.abs(z) <= k, -(z**2) / 2, k**2 / 2 - k * np.abs(z)))

    return shape(z) / (2 * sum(integrate.quad(shape, *ends)[0] for ends in [(0, k), (k, np.inf)]))


def weibull(v):
    law = stats.weibull_min(1.5, scale=column(SIZE) * np.exp(-v / 1.5))
    return np.where(column(EVENT), law.pdf(column(TIME)), law.sf(column(TIME)))


def truncated(v):
    law = stats.poisson(column(SIZE) * v)
    return law.pmf(column(HITS + 1)) / (law.cdf(40) - law.cdf(0))


# For each case, the fit and its likelihood matrix on a grid.
ONE = {
    "Pmix": (
        lambda: eb.Pmix(HITS, 40, exposure=SIZE),
        lambda v: stats.poisson.pmf(column(HITS), column(SIZE) * v),
    ),
    "Pmix truncated": (lambda: eb.Pmix(HITS + 1, 40, (0, 40), SIZE), truncated),
    "Bmix": (
        lambda: eb.Bmix(HITS, SIZE, np.linspace(0, 1, 41), collapse=False),
        lambda v: stats.binom.pmf(column(HITS), column(SIZE), v),
    ),
    "TLmix": (
        lambda: eb.TLmix(REAL, 40, df=SIZE),
        lambda v: stats.t.pdf(column(REAL) - v, column(SIZE)),
    ),
    "Tncpmix": (
        lambda: eb.Tncpmix(REAL, 40, df=SIZE),
        lambda v: stats.nct.pdf(column(REAL), column(SIZE), v),
    ),
    "HLmix": (
        lambda: eb.HLmix(REAL, 40, sigma=SIZE / 20, k=0.5),
        lambda v: huber_pdf((column(REAL) - v) / column(SIZE / 20), 0.5) / column(SIZE / 20),
    ),
    "Gammamix": (
        lambda: eb.Gammamix(TIME, 40, shape=SIZE / 10),
        lambda v: stats.gamma.pdf(column(TIME), column(SIZE / 10), scale=v),
    ),
    "Weibullmix": (
        lambda: eb.Weibullmix(TIME, 40, alpha=1.5, lambda_=1 / SIZE, event=EVENT),
        weibull,
    ),
    "Gompertzmix": (
        lambda: eb.Gompertzmix(TIME, 40, alpha=0.1, theta=0.05),
        lambda v: stats.gompertz.pdf(column(TIME), 0.5 * np.exp(v), scale=10),
    ),
    "Umix": (lambda: eb.Umix(TIME), lambda v: stats.uniform.pdf(column(TIME), scale=v)),
}
# Here the matrix takes the pairs, with the first named grid varying fastest.
TWO = {
    "B2mix": (
        lambda: eb.B2mix(np.c_[HITS, OTHER], np.c_[SIZE, SIZE], 12, 9),
        "uv",
        lambda u, v: (
            stats.binom.pmf(column(HITS), column(SIZE), u)
            * stats.binom.pmf(column(OTHER), column(SIZE), v)
        ),
    ),
    "BPmix": (
        lambda: eb.BPmix(HITS, SIZE, 12),
        "vu",
        lambda v, u: (
            stats.binom.pmf(column(HITS), column(SIZE), v) * stats.poisson.pmf(column(SIZE), u)
        ),
    ),
    "NPmix": (
        lambda: eb.NPmix(REAL, SIZE, 30, 9),
        "vu",
        lambda v, u: (
            stats.norm.pdf(column(REAL), v, column(SIZE) ** -0.5)
            * stats.poisson.pmf(column(SIZE), u)
        ),
    ),
}


def check_optimum(fit, matrix, means):
    g = matrix @ fit.y
    assert fit.status == "OPTIMAL"
    assert (matrix / column(g)).mean(axis=0).max() < 1 + 1e-6
    assert_allclose(fit.g, g, rtol=1e-7)
    assert fit.logLik == pytest.approx(np.log(g).sum(), abs=1e-6)
    for field, values in means.items():
        assert_allclose(fit[field], matrix @ (fit.y * values) / g, atol=1e-7)
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    assert len(fit.plot(Figure().subplots()).lines[-1].get_xdata()) == np.count_nonzero(fit.y)


@pytest.mark.parametrize("case", ONE)
def test_a_prior_on_one_parameter_maximises_the_textbook_likelihood(case):
    make, matrix = ONE[case]
    fit = make()
    check_optimum(fit, matrix(fit.x), {"dy": fit.x})


@pytest.mark.parametrize("case", TWO)
def test_a_joint_prior_maximises_the_textbook_likelihood(case):
    make, names, matrix = TWO[case]
    fit = make()
    points = [each.ravel() for each in np.meshgrid(*(fit[name] for name in names))]
    means = {f"d{name}": values for name, values in zip(names, points, strict=True)}
    if case == "B2mix":
        means["dy"] = points[0] * points[1]
        assert_allclose(fit.predict(fit.dx[:5], newk=fit.k[:5]), fit.dy[:5])
    check_optimum(fit, matrix(*points), means)


@pytest.mark.parametrize(
    ("case", "known"), [("Pmix", "exposure"), ("Bmix", "k"), ("HLmix", "sigma")]
)
def test_each_loss_and_lfdr_follow_from_the_posterior(case, known):
    make, matrix = ONE[case]
    fit = restore(case, {name: np.asarray(x).tolist() for name, x in dict(make()).items()})
    joint = matrix(fit.x) * fit.y
    joint /= column(joint.sum(axis=1))
    median = fit.x[(joint.cumsum(axis=1) < 0.5).sum(axis=1)]
    assert_allclose(fit.predict(), joint @ fit.x)
    assert_array_equal(fit.predict(Loss=0), fit.x[joint.argmax(axis=1)])
    assert_array_equal(fit.predict(Loss=0.5), median)
    assert_allclose(fit.predict(Loss=1), 1 / (joint @ (1 / fit.x)) if case == "Pmix" else median)
    assert_allclose(eb.Lfdr(fit, cnull=0.41), joint @ (fit.x >= 0.41), atol=1e-12)
    assert_allclose(fit.predict(fit.dx[:3], 2, fit[known][:3]), fit.dy[:3])
    assert_allclose(fit.predict({"x": fit.dx[:3], known: fit[known][:3]}), fit.dy[:3])
    with pytest.raises(eb.InputError, match=f"need their own.*new{known}"):
        fit.predict([1])


def test_poisson_rules_satisfy_robbins_identities():
    fit, x = eb.Pmix(HITS), np.arange(20)
    mixture = stats.poisson.pmf(np.arange(21)[:, None], fit.x) @ fit.y
    assert_allclose(fit.predict(x), (x + 1) * mixture[1:] / mixture[:-1])
    assert_allclose(fit.predict(x + 1, Loss=1), fit.predict(x))
    with_zero = eb.Pmix([0] * 9 + [4], v=[0, 4])
    assert_allclose(with_zero.predict([0, 1], Loss=1), [0, 4])


def test_collapsed_fits_describe_the_distinct_cells():
    fit = eb.Bmix([3, 0, 1, 1, 3], [5, 4, 4, 5, 5])
    assert (list(fit.dx), list(fit.k)) == ([0, 1, 1, 3], [4, 4, 5, 5])
    whole, each = eb.Bmix(HITS, SIZE), eb.Bmix(HITS, SIZE, collapse=False)
    assert whole.logLik == pytest.approx(each.logLik)
    assert_allclose(whole.predict(HITS, newk=SIZE), each.dy, atol=1e-6)
    common, own = eb.Pmix(HITS, exposure=2), eb.Pmix(HITS, exposure=np.full(N, 2))
    assert_array_equal(common.dx, np.unique(HITS))
    assert_allclose(common.predict(HITS), own.dy, atol=1e-6)
    with pytest.warns(eb.HetEBWarning, match="weights was not used.*collapse=False"):
        eb.Bmix(HITS, SIZE, weights=WEIGHTS)


@pytest.mark.parametrize(
    "fit",
    [
        lambda at, **more: eb.Bmix(HITS[at], SIZE[at], 30, False, **more),
        lambda at, **more: eb.NPmix(REAL[at], SIZE[at], np.arange(-3, 9), [10, 30], **more),
        lambda at, **more: eb.Tncpmix(REAL[at], np.arange(-3, 9), df=5, **more),
        lambda at, **more: eb.Gammamix(TIME[at], [1, 2, 3], 3, **more),
        lambda at, **more: eb.Gompertzmix(TIME[at], [-2, 0, 2], alpha=0, theta=0.2, **more),
    ],
)
def test_weights_count_as_replicates(fit):
    weighted, copied = fit(np.arange(N), weights=WEIGHTS), fit(np.repeat(np.arange(N), WEIGHTS))
    assert weighted.logLik / N == pytest.approx(copied.logLik / WEIGHTS.sum())
    assert_allclose(np.repeat(weighted.g, WEIGHTS), copied.g, rtol=1e-5)


@pytest.mark.parametrize(
    ("function", "x", "options"),
    [
        (eb.TLmix, REAL, {"df": 5}),
        (eb.Tncpmix, REAL, {"df": np.where(EVENT, 5, 9)}),
        (eb.Weibullmix, TIME, {"alpha": 2, "event": EVENT}),
        (eb.Gompertzmix, TIME, {"alpha": 0.1, "theta": 0.05}),
    ],
)
def test_fine_bins_change_little_and_coarse_ones_merge(function, x, options):
    exact = function(x, 30, **options)
    assert function(x, 30, 20_000, hist=True, **options).logLik == pytest.approx(
        exact.logLik, abs=0.02
    )
    assert len(function(x, 30, 11, hist=True, **options).dx) <= 2 * (10 + 4)


def test_a_binomial_prior_is_unique_unless_it_reproduces_the_frequencies():
    assert not eb.Bmix([0, 0, 1, 2, 2], 2, unique=True).unique
    assert eb.Bmix([0, 1, 1, 1, 2], 2, unique=True).unique  # less spread than any mixture has
    assert not eb.Bmix([0, 1, 1, 1, 2], 2).unique


def test_large_counts_and_exposures_do_not_underflow():
    size, share = np.full(3, 1e12), np.array([0.201, 0.202, 0.601])
    for fit in (
        eb.Pmix(np.round(size * share), [0.2, 0.6], exposure=size),
        eb.Bmix(np.round(size * share), size, [0.2, 0.6]),
    ):
        assert_allclose(fit.dy, [0.2, 0.2, 0.6])
        assert_allclose(fit.y, [2 / 3, 1 / 3])
        assert -np.inf < fit.logLik < -1e6


@pytest.mark.parametrize(("low", "high"), [(0, np.inf), (-1, 50), (300, 900), (4, 5)])
def test_truncation_holds_far_into_the_tails(low, high):
    rates, x = np.array([1e-9, 0.5, 40, 600, 5000]), min(low + 2, high)
    kept = np.arange(low + 1, min(high, 9000) + 1)[:, None]
    expected = stats.poisson.logpmf(x, rates) - special.logsumexp(
        stats.poisson.logpmf(kept, rates), axis=0
    )
    density = densities.poisson(np.array([float(x)]), np.ones(1), np.array([low, high]))
    assert_allclose(density.at(rates)(slice(None))[:, 0], expected, atol=1e-8)


@pytest.mark.parametrize("df", [0.5, 1, 3, 30, 2000])
def test_the_noncentral_t_matches_quadrature_where_scipy_underflows(df):
    x, ncp = np.array([-60.0, -2, 0, 0.7, 9, 300]), np.array([-50.0, -1, 0, 3, 80])
    # x is (ncp + z) / s, so its density is the mean of s * phi(x s - ncp). Sum that over log s.
    log_s = np.linspace(-40, 6, 40_001)
    s = np.exp(log_s)
    log_weight = stats.chi.logpdf(s, df, scale=df**-0.5) + 2 * log_s + np.log(46 / 40_000)
    terms = log_weight - (x[:, None] * s - ncp[:, None, None]) ** 2 / 2
    expected = special.logsumexp(terms, axis=-1) - 0.5 * np.log(2 * np.pi)
    found = densities.noncentral_t(x, np.full(len(x), df)).at(ncp)(slice(None))
    assert_allclose(found, expected, atol=1e-6, rtol=0)


def test_umix_is_grenanders_estimate_on_many_tied_values():
    x = np.random.default_rng(1).exponential(size=20_000).round(3) + 0.001
    values, place, ties = np.unique(x, return_inverse=True, return_counts=True)
    widths = np.diff(values, prepend=0)
    slopes = isotonic_regression(ties / len(x) / widths, weights=widths, increasing=False).x
    assert_allclose(eb.Umix(x).g, slopes[place], rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: eb.Pmix([1, -999, 2]), "whole numbers of at least 0.*position 1"),
        (lambda: eb.Pmix([1, 2, 2.5]), "whole numbers.*position 2"),
        (lambda: eb.Pmix([1, 2], exposure=[1, 0]), "exposure must be above 0.*position 1"),
        (lambda: eb.Pmix([1, 2, 3], exposure=[1, 2]), "exposure has 2 values"),
        (lambda: eb.Pmix([2, 1], support=(1, 9)), "above 1 and at most 9.*position 1"),
        (lambda: eb.Pmix([1, 2], support=5), "two rising numbers"),
        (lambda: eb.Pmix([1, 2], v=[-1, 1]), "v must be at least 0"),
        (lambda: eb.Pmix([0, 2], v=[0]), "possible on the grid.*position 1"),
        (lambda: eb.Pmix([1, 2]).predict([0.5]), "newdata must be whole"),
        (lambda: eb.Pmix(pd.Series([1, 2]), exposure=pd.Series([1, 2])[::-1]), "indexes"),
        (lambda: eb.Bmix([1, 6], 5), "x must be at most k.*position 1"),
        (lambda: eb.Bmix([1, 2], [5, 5.5]), "k must be whole"),
        (lambda: eb.Bmix([0, 0], 0), "any trials"),
        (lambda: eb.Bmix([1, 2], 5, v=[0.5, 50]), "between 0 and 1"),
        (lambda: eb.Bmix([5, 2], 5, v=[0, 1]), "possible on the grid.*position 1"),
        (lambda: eb.Bmix([1, 2], [5, 6], unique=True), "the same k"),
        (lambda: eb.Bmix([1, 2], 5).predict([7]), "newdata must be at most k"),
        (lambda: eb.B2mix([1, 2], [5, 5]), "two columns"),
        (lambda: eb.B2mix([[1, 9]], [[5, 5]]), "second column of x must be at most"),
        (lambda: eb.B2mix([[1, 2]], [[5, 5]]).predict([[2, 2]]), "newk"),
        (lambda: eb.BPmix([3], [2]), "at most m"),
        (lambda: eb.NPmix([0.5, 1], [3, 0]), "m must be above 0"),
        (lambda: eb.TLmix(REAL, df=0), "df must be above 0"),
        (lambda: eb.HLmix(REAL, heps=1), "heps"),
        (lambda: eb.Gammamix([1, 0]), "x must be above 0.*position 1"),
        (lambda: eb.Weibullmix(TIME), "alpha must be given"),
        (lambda: eb.Weibullmix([1, 2], alpha=1, event=[1, 2]), "0 or 1.*position 1"),
        (lambda: eb.Gompertzmix(TIME, alpha=1), "theta must be given"),
        (lambda: eb.Umix([1, -1]), "x must be above 0"),
    ],
)
def test_impossible_input_is_refused_by_name_and_position(call, message):
    with pytest.raises(eb.InputError, match=message):
        call()
