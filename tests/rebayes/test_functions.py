"""The REBayes-style functions against the densities that define them."""

import inspect
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import pyhetEB as eb

ROW_FUNCTIONS = [eb.WGVmix, eb.WGLVmix, eb.WLVmix, eb.WTLVmix]


def gap(matrix, mass):
    return (matrix / (matrix @ mass)[:, None]).mean(axis=0).max() - 1


def row_likelihood(rows, u, v):
    """The (unit, v, u) density of the raw rows, with no use of sufficient statistics."""
    y, w = (rows[name].to_numpy()[:, None, None] for name in "yw")
    logs = stats.norm.logpdf(y, u, np.sqrt(v[:, None] / w))
    return np.exp([logs[rows.id == unit].sum(axis=0) for unit in np.unique(rows.id)])


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (eb.KWDual, "A d w rtol=1e-06"),
        (eb.GLmix, "x v=300 sigma=1 hist=False histm=300 weights=None"),
        (eb.GVmix, "x m v=300 weights=None"),
        (eb.WGVmix, "y id w=None v=None pv=300 eps=1e-06 rtol=1e-06 verb=0 control=None"),
        (eb.GLVmix, "t s m u=30 v=30"),
        (eb.WGLVmix, "y id w=None u=30 v=30"),
        (eb.WTLVmix, "y id w=None u=300 v=300"),
        (eb.WLVmix, "y id w=None u=300 v=300 eps=0.0001 maxit=2"),
    ],
)
def test_arguments_come_in_the_order_that_rebayes_users_know(function, expected):
    found = [
        p.name if p.default is p.empty else f"{p.name}={p.default}"
        for p in inspect.signature(function).parameters.values()
        if p.kind is p.POSITIONAL_OR_KEYWORD
    ]
    assert " ".join(found) == expected


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sparse.csr_array, pd.DataFrame])
def test_kwdual_solves_a_matrix_in_any_form(units, form):
    matrix = stats.norm.pdf(units.t.to_numpy()[:, None], np.linspace(-1, 1, 50), 0.2)
    fit = eb.KWDual(form(matrix), np.ones(50), np.ones(150) / 150)
    assert fit.status == "OPTIMAL"
    assert gap(matrix, fit.f) == pytest.approx(fit.gap, abs=1e-12)
    assert_allclose(fit.g, matrix @ fit.f)
    assert fit.logLik == pytest.approx(np.log(fit.g).sum())


def test_kwdual_rescales_w_ignores_rows_of_no_weight_and_carries_d_into_g():
    fit = eb.KWDual([[1, 0], [0, 1], [0, 0]], [2, 2], [3, 1, 0])
    assert_allclose(fit.f, [0.75, 0.25])
    assert_allclose(fit.g, [1.5, 0.5, 0])


def test_glvmix_matrix_has_u_varying_fastest(units):
    fit = eb.GLVmix(units.t, units.s, units.m, u=7, v=5)
    t, s, m = (units[name].to_numpy()[:, None] for name in "tsm")
    u, v, r = np.tile(fit.u, 5), np.repeat(fit.v, 7), (m - 1) / 2
    matrix = stats.norm.pdf(t, u, np.sqrt(v / m)) * stats.gamma.pdf(s, r, scale=v / r)
    assert_allclose(fit.A, matrix, rtol=1e-9, atol=1e-300)
    assert fit.logLik == pytest.approx(np.log(matrix @ fit.fuv).sum())
    assert gap(matrix, fit.fuv) < 1e-6


def test_wglvmix_has_the_likelihood_of_the_rows(rows):
    fit = eb.WGLVmix(rows.y, rows.id, rows.w, u=9, v=8)
    matrix = row_likelihood(rows, fit.u, fit.v).reshape(150, -1)
    assert fit.logLik == pytest.approx(np.log(matrix @ fit.fuv).sum())
    assert gap(matrix, fit.fuv) < 1e-6


def test_wglvmix_without_weights_is_glvmix(rows, units):
    fit, expected = eb.WGLVmix(rows.y, rows.id), eb.GLVmix(units.t, units.s, units.m)
    assert_allclose([fit.du, fit.dv], [expected.du, expected.dv], atol=1e-8)


def test_wlvmix_climbs_until_each_prior_is_best_given_the_other(rows):
    fit = eb.WLVmix(rows.y, rows.id, rows.w, u=25, v=20, eps=1e-9, maxit=50)
    gains = np.diff(fit.logLik)
    assert gains[-1] <= 1e-9 < gains[:-1].min()
    cube = row_likelihood(rows, fit.u, fit.v)
    assert fit.logLik[-1] == pytest.approx(np.log(cube @ fit.fu @ fit.fv).sum())
    assert gap(fit.fv @ cube, fit.fu) < 1e-6
    assert gap(cube @ fit.fu, fit.fv) < 1e-5
    assert len(eb.WLVmix(rows.y, rows.id, rows.w, u=25, v=20, maxit=1).logLik) == 1


def test_wtlvmix_survives_thousands_of_rows_a_unit():
    rng = np.random.default_rng(0)
    id = np.repeat(np.arange(20), 4000)
    y = rng.normal(id, 1 + id / 10)
    fit = eb.WTLVmix(y, id)
    assert_allclose(fit.du, np.arange(20), atol=0.2)
    assert_allclose(fit.dv, (1 + np.arange(20) / 10) ** 2, rtol=0.15)
    assert fit.logLik == pytest.approx(stats.norm.logpdf(y, id, 1 + id / 10).sum(), rel=1e-3)
    assert_array_equal([fit.dx, fit.dy], [fit.du, fit.dv])


def test_wtlvmix_builds_no_cube():
    data = eb.simulate(5000, seed=0).data
    tracemalloc.start()
    try:
        eb.WTLVmix(data.y, data.unit)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_wgvmix_is_gvmix_on_the_weighted_variances(rows):
    mean = (rows.y * rows.w).groupby(rows.id).sum() / rows.w.groupby(rows.id).sum()
    m = rows.groupby("id").size()
    s = (rows.w * (rows.y - rows.id.map(mean)) ** 2).groupby(rows.id).sum() / (m - 1)
    fit = eb.WGVmix(rows.y, rows.id, rows.w, pv=40)
    assert_allclose(fit.x, np.linspace(s.min() - 1e-6, s.max() + 1e-6, 40), rtol=0, atol=1e-12)
    expected = eb.GVmix(s, m, v=fit.x)
    assert_allclose([fit.g, fit.dy], [expected.g, expected.dy], rtol=1e-7)
    assert fit.logLik == pytest.approx(expected.logLik)


@pytest.mark.parametrize("fitted", [eb.GLmix, lambda x, **more: eb.GVmix(x, 8, **more)])
def test_replicate_weights_repeat_units(units, fitted):
    counts, grid = np.arange(150) % 3, np.linspace(0.05, 6, 40)
    weighted = fitted(units.s, v=grid, weights=counts / counts.sum())
    repeated = fitted(np.repeat(units.s, counts), v=grid)
    assert_allclose(np.repeat(weighted.dy, counts), repeated.dy, atol=1e-7)
    assert weighted.logLik == pytest.approx(repeated.logLik)


@pytest.mark.parametrize("histm", [12, np.linspace(-9, 9, 25)])
def test_hist_fits_the_midpoints_of_each_sigma(histm):
    sigma = np.tile([1.0, 0.5], 200)
    x = np.random.default_rng(0).normal(np.repeat([-2, 2], 200), sigma)
    fit = eb.GLmix(x, sigma=sigma, hist=True, histm=histm)
    rounded = x.copy()
    for value in (0.5, 1.0):
        own = x[sigma == value]
        edges = histm if np.ndim(histm) else np.linspace(own.min() - 1e-6, own.max() + 1e-6, histm)
        rounded[sigma == value] = (edges[:-1] + np.diff(edges) / 2)[np.digitize(own, edges) - 1]
    expected = eb.GLmix(rounded, v=fit.x, sigma=sigma)
    assert len(fit.dx) == len(fit.dy) == len(set(zip(rounded, sigma, strict=True)))
    assert fit.logLik == pytest.approx(expected.logLik)
    assert_allclose(fit.predict(x, newsigma=sigma), expected.predict(x, newsigma=sigma), atol=1e-6)


@pytest.mark.parametrize("function", ROW_FUNCTIONS)
def test_units_come_in_sorted_order_whatever_the_order_of_the_rows(rows, function):
    mixed = rows.sample(frac=1, random_state=0)
    fit = function(mixed.y, mixed.id.map(lambda i: f"u{999 - i}"), mixed.w, v=20)
    expected = function(rows.y, rows.id, rows.w, v=20)
    field = "dy" if function is eb.WGVmix else "dv"
    assert list(fit.id) == [f"u{i}" for i in range(849, 999)]
    assert_allclose(fit[field], expected[field][::-1], atol=1e-7)


@pytest.mark.parametrize("function", ROW_FUNCTIONS[1:])
@pytest.mark.parametrize(("shift", "scale"), [(1e6, 1), (0, 1e-30), (0, 1e30)])
def test_results_follow_a_change_of_units(rows, function, shift, scale):
    base = function(rows.y, rows.id, rows.w, u=20, v=20)
    u, v = shift + scale * base.u, scale**2 * base.v
    fit = function(shift + scale * rows.y, rows.id, rows.w, u=u, v=v)
    assert_allclose([(fit.du - shift) / scale, fit.dv / scale**2], [base.du, base.dv], atol=1e-6)


def test_variance_points_that_are_not_positive_are_dropped():
    fit = eb.GLVmix([0, 1, 2], [1e-6, 1, 2], 5, v=10)
    assert_allclose(fit.v, np.linspace(1e-6 - 1e-4, 2 + 1e-4, 10)[1:])
    with pytest.warns(eb.DataWarning, match="Dropped 2 point"):
        assert list(eb.GVmix([1, 2], 5, v=[-1, 0, 1, 2]).x) == [1, 2]


def test_rtol_decides_when_to_stop_and_verb_shows_it(units, capsys):
    fits, steps = [], []
    for rtol in (100, 1e-10):
        fits.append(eb.GLVmix(units.t, units.s, units.m, rtol=rtol, verb=1))
        steps.append(capsys.readouterr().out.count("GLVmix step"))
    assert 0 < steps[0] < steps[1]
    assert fits[1].gap <= 1e-10 < fits[0].gap
    eb.GLVmix(units.t, units.s, units.m)
    assert capsys.readouterr().out == ""


def test_a_fit_that_misses_rtol_says_so(units, monkeypatch):
    monkeypatch.setattr("pyhetEB.mixture.core.grid._MOST_ROUNDS", 0)
    with pytest.warns(eb.ConvergenceWarning, match="without meeting rtol=1e-06"):
        fit = eb.GLVmix(units.t, units.s, units.m)
    assert fit.status == "STALLED"


Y, ID = [1.0, 2, 4, 7], [1, 1, 2, 2]
CALLS = [
    (eb.KWDual, (np.eye(2), 1, 1)),
    (eb.GLmix, (Y,)),
    (eb.GVmix, (Y, 5)),
    (eb.GLVmix, (Y, Y, 5)),
    *((function, (Y, ID)) for function in ROW_FUNCTIONS),
]


@pytest.mark.parametrize(("function", "arguments"), CALLS)
def test_no_option_is_silently_ignored(function, arguments):
    with pytest.warns(eb.HetEBWarning, match="control=.*num_threads.*MOSEK"):
        function(*arguments, control={"iparam": {"num_threads": 1}})
    with pytest.raises(eb.InputError, match="alpha"):
        function(*arguments, alpha=0.5)
    with pytest.raises(eb.InputError, match="no option 'tol'"):
        function(*arguments, tol=1e-8)
    with pytest.raises(eb.InputError, match="rtol"):
        function(*arguments, rtol=0)


def test_arguments_that_have_no_effect_are_named():
    with pytest.warns(eb.HetEBWarning, match="histm was not used"):
        eb.GLmix(Y, histm=10)
    with pytest.warns(eb.HetEBWarning, match="pv was not used"):
        eb.WGVmix(Y, ID, v=[1, 2], pv=10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: eb.KWDual([[1, -1]], 1, 1), "not their logs"),
        (lambda: eb.KWDual([[1, np.nan]], 1, 1), "missing or infinite"),
        (lambda: eb.KWDual([[1, np.inf]], 1, 1), "missing or infinite"),
        (lambda: eb.KWDual([[1, 1], [0, 0]], 1, 1), "all zero, the first at position 1"),
        (lambda: eb.KWDual([1, 1], 1, 1), "non-empty matrix"),
        (lambda: eb.KWDual([["a"]], 1, 1), "matrix of numbers"),
        (lambda: eb.KWDual(np.eye(2), [1, 2], 1), "Unequal values of d"),
        (lambda: eb.KWDual(np.eye(2), 1, [1, 1, 1]), "w has 3 values, but needs 2"),
        (lambda: eb.KWDual(np.eye(2), 1, [1, -1]), "must not be negative"),
        (lambda: eb.GLmix([1, np.nan]), "x has 1 missing"),
        (lambda: eb.GLmix(np.ma.array(Y, mask=[0, 1, 0, 0])), "masked"),
        (lambda: eb.GLmix(Y, sigma=0), "sigma must be above 0"),
        (lambda: eb.GLmix(Y, v=0.5), "number of grid points"),
        (lambda: eb.GLmix(Y, hist="yes"), "True or False"),
        (lambda: eb.GLmix(Y, hist=True, histm=[0, 5]), "enclose every x"),
        (lambda: eb.GVmix([1, 0], 5), "x must be above 0"),
        (lambda: eb.GVmix(Y, 5, v=[-1, 0]), "a point above zero"),
        (lambda: eb.GLVmix(Y, Y, [5, 5, 1, 5]), "m must be above 1.*position 2.*hetEB_stats"),
        (lambda: eb.GLVmix(Y, Y[:3], 5), "s has 3 value"),
        (lambda: eb.GLVmix(Y, 1.0, 5), "s has 1 value"),
        (lambda: eb.WGLVmix([1, 2, 3, 3, 4], list("aabbc")), "1 unit.*one row and 1 are constant"),
        (lambda: eb.WTLVmix(Y, [1, 1, None, 2]), "id has 1 missing"),
        (lambda: eb.WTLVmix(Y, [1, 1, 2]), "one label for each"),
        (lambda: eb.WTLVmix(Y, ID, [1, 1, 0, 1]), "w must be above 0"),
        (lambda: eb.WTLVmix(Y, ID, 30), "w has 1 value"),
        (lambda: eb.WLVmix(Y, ID, maxit=0), "maxit"),
        (lambda: eb.WGVmix(Y, ID, eps=-1), "eps"),
        (lambda: eb.GLmix(pd.Series(Y), sigma=pd.Series(Y)[::-1]), "different indexes"),
        (lambda: eb.GLVmix(pd.Series(Y), pd.Series(Y)[::-1], 5), "different indexes"),
        (lambda: eb.WLVmix(pd.Series(Y), pd.Series(ID)[::-1]), "different indexes"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(eb.InputError, match=message):
        call()
