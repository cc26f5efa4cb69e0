"""Fields, predictions, Lfdr, printing and plots."""

import pickle

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pyhetEB as eb
from pyhetEB.rebayes.fits import restore

LOCATED = ["GLmix", "GLVmix", "WGLVmix", "WLVmix", "WTLVmix"]
NAMES = [*LOCATED, "GVmix", "WGVmix", "KWDual"]


@pytest.fixture(scope="module")
def fits(rows, units):
    made = {
        name: getattr(eb, name)(rows.y, rows.id, rows.w, v=25) for name in NAMES if name[0] == "W"
    }
    made["GLmix"] = eb.GLmix(units.t, sigma=np.sqrt(units.s / units.m))
    made["GVmix"] = eb.GVmix(units.s, units.m)
    shuffled = np.random.default_rng(0).permutation(np.linspace(-1, 1.3, 30))
    made["GLVmix"] = eb.GLVmix(units.t, units.s, units.m, u=shuffled)
    made["KWDual"] = eb.KWDual(made["GLVmix"].A, 1, 1)
    return made


def posterior(name, fit):
    """The rising grid of u, and the (unit, v, u) posterior from the textbook densities."""
    if name == "GLmix":
        u, joint = (
            fit.x,
            (stats.norm.pdf(fit.dx[:, None], fit.x, fit.sigma[:, None]) * fit.y)[:, None],
        )
    else:
        t, s, m, total = (fit[field][:, None, None] for field in "tsmW")
        u, v, r = fit.u, fit.v[:, None], (m - 1) / 2
        mass = fit.fuv.reshape(len(v), -1) if "fuv" in fit else np.outer(fit.fv, fit.fu)
        joint = mass * stats.norm.pdf(t, u, np.sqrt(v / total)) * stats.gamma.pdf(s, r, scale=v / r)
    order = np.argsort(u)
    return u[order], joint[..., order] / joint.sum(axis=(1, 2), keepdims=True)


@pytest.mark.parametrize("name", LOCATED)
def test_each_loss_and_lfdr_follow_from_the_posterior(fits, name):
    fit = fits[name]
    u, joint = posterior(name, fit)
    marginal = joint.sum(axis=1)
    assert_allclose(fit.predict(), marginal @ u, atol=1e-10)
    assert_array_equal(fit.predict(Loss=0), u[joint.max(axis=1).argmax(axis=1)])
    for loss, level in [(1, 0.5), (0.1, 0.1), (0.975, 0.975)]:
        assert_array_equal(fit.predict(Loss=loss), u[(marginal.cumsum(axis=1) < level).sum(axis=1)])
    atom = marginal.sum(axis=0).argmax()  # a threshold on an atom shows which tail holds it
    assert_allclose(eb.Lfdr(fit, cnull=u[atom]), marginal[:, atom:].sum(axis=1), atol=1e-10)
    assert_allclose(eb.Lfdr(fit, None, u[atom], "L"), marginal[:, :atom].sum(axis=1), atol=1e-10)


def test_a_quantile_is_the_first_point_to_reach_its_level():
    fit = restore("GLmix", {"x": [-1, 1], "y": [0.5, 0.5], "dx": 0, "sigma": 1})
    assert [fit.predict([0], Loss=level)[0] for level in (1e-9, 0.5, 0.51)] == [-1, -1, 1]


@pytest.mark.parametrize("table", [dict, pl.DataFrame, pa.table])
def test_newdata_in_any_kind_of_table(fits, rows, units, table):
    def some(frame):
        return table({name: values.to_numpy() for name, values in frame.items()})

    assert_allclose(fits["GLVmix"].predict(some(units[:5])), fits["GLVmix"].du[:5])
    for name in ("WGLVmix", "WLVmix", "WTLVmix"):
        assert_allclose(fits[name].predict(some(rows[rows.id <= 5][::-1])), fits[name].du[:5])
    fit = fits["GLmix"]
    assert_allclose(fit.predict(table({"x": fit.dx[:5], "sigma": fit.sigma[:5]})), fit.dy[:5])


def test_new_units_may_be_constant_single_rows_or_far_away(fits):
    fit = fits["GLVmix"]
    u, v = np.tile(fit.u, len(fit.v)), np.repeat(fit.v, len(fit.u))
    single = fit.fuv * stats.norm.pdf(0.3, u, np.sqrt(v))
    constant = fit.fuv * stats.norm.pdf(0.3, u, np.sqrt(v)) ** 3
    found = fit.predict({"t": [0.3, 0.3, 1e4], "s": [np.nan, 0, 1], "m": [1, 3, 10]})
    assert_allclose(found[:2], [np.average(u, weights=single), np.average(u, weights=constant)])
    assert u.min() <= found[2] <= u.max()


def test_glmix_reuses_sigma_only_where_that_is_safe(fits, units):
    common = eb.GLmix(units.t, sigma=0.3)
    assert common.sigma == 0.3
    assert_allclose(common.predict(units.t[:3]), common.dy[:3])
    assert_allclose(common.A, stats.norm.pdf(common.dx[:, None], common.x, 0.3), rtol=1e-9)
    fit = fits["GLmix"]
    assert_allclose(fit.predict(fit.dx[::-1], newsigma=fit.sigma[::-1]), fit.dy[::-1])
    with pytest.raises(eb.InputError, match="need their own"):
        fit.predict(fit.dx[::-1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fits: fits["GLmix"].predict(Loss=3), "Loss must be"),
        (lambda fits: fits["GLmix"].predict({"x": 0, "sigma": 1}, newsigma=1), "not both"),
        (lambda fits: fits["GLVmix"].predict({"t": [0]}), "lacks s, m"),
        (lambda fits: fits["GLVmix"].predict({"t": 0, "s": -1, "m": 3}), "not be negative"),
        (lambda fits: fits["GLVmix"].predict({"t": [0], "s": ["a"], "m": [3]}), "numbers"),
        (lambda fits: fits["WGLVmix"].predict([1, 2]), "lacks y, id"),
        (lambda fits: eb.Lfdr(fits["GLmix"]), "cnull"),
        (lambda fits: eb.Lfdr(fits["GLmix"], cnull=0, tail="RL"), "tail must be one of"),
        (lambda fits: eb.Lfdr(fits["GVmix"], cnull=0), "have a location"),
    ],
)
def test_bad_requests_are_refused(fits, call, message):
    with pytest.raises(eb.InputError, match=message):
        call(fits)


@pytest.mark.parametrize("name", NAMES)
def test_fields_read_both_ways_and_survive_pickling(fits, name):
    fit = fits[name]
    copy = pickle.loads(pickle.dumps(fit))
    for field, value in dict(fit).items():
        assert_array_equal(getattr(copy, field), value)
        assert field in repr(fit)
        assert field in dir(fit)
    assert repr(fit).startswith(f"{name} fit: OPTIMAL")
    with pytest.raises(KeyError, match="no field 'nope'"):
        fit["nope"]
    with pytest.raises(AttributeError, match="no field 'nope'"):
        _ = fit.nope


@pytest.mark.parametrize("name", LOCATED)
def test_plain_fields_are_enough_to_rebuild_a_fit(fits, name):
    plain = {field: np.asarray(value).tolist() for field, value in dict(fits[name]).items()}
    rebuilt = restore(name, plain)
    assert_array_equal(rebuilt.predict(Loss=1), fits[name].predict(Loss=1))
    assert repr(rebuilt) == repr(fits[name])


def test_a_fit_cannot_be_changed(units):
    t = units.t.to_numpy().copy()
    fit = eb.GLVmix(t, units.s, units.m)
    t[:] = 0
    assert_array_equal(fit.t, units.t)
    with pytest.raises(ValueError, match="read-only"):
        fit.fuv[0] = 1
    with pytest.raises(AttributeError, match="immutable"):
        fit.du = 1


def test_the_matrix_is_built_only_when_asked_for(units):
    fit = eb.GLVmix(units.t, units.s, units.m)
    repr(fit), dict(fit), fit.predict()
    assert "A" in fit
    assert len(pickle.dumps(fit)) < 8 * 150 * 900 / 10
    assert fit["A"].shape == fit.A.shape == (150, 900)


@pytest.mark.parametrize("name", NAMES)
def test_plots_show_the_atoms_that_have_mass(fits, name):
    fit = fits[name]
    if "fu" in fit:
        shown = zip(fit.plot(Figure().subplots(1, 2)), (fit.fu, fit.fv), strict=True)
    else:
        mass = next(fit[field] for field in ("fuv", "f", "y") if field in fit)
        shown = [(fit.plot(Figure().subplots()), mass)]
    for panel, mass in shown:
        assert len(panel.lines[-1].get_xdata()) == np.count_nonzero(mass)
        assert (panel.get_legend() is not None) == ("fuv" in fit)  # discs need a key
