"""Fits from estimates and standard errors."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import pyhetEB as eb
from pyhetEB.cli import main

METHODS = ["smooth", "npmle", "linear"]


def pairs(n=300, slope=0.0, spread=0.0):
    rng = np.random.default_rng(0)
    se = np.exp(rng.normal(0, 0.5, n))
    effect = slope * np.log(se) + se**spread * rng.normal(size=n)
    return effect + se * rng.normal(size=n), se, effect


def test_linear_is_the_random_effects_meta_analysis():
    y, se, _ = pairs()

    def deviance(tau2):
        w = 1 / (tau2 + se**2)
        return -np.log(w).sum() + np.log(w.sum()) + w @ (y - w @ y / w.sum()) ** 2

    tau2 = optimize.minimize_scalar(deviance, bounds=(0, 9), options={"xatol": 1e-9}).x
    w = 1 / (tau2 + se**2)
    centre, fit = w @ y / w.sum(), eb.hetEB_se(y, se, method="linear")
    np.testing.assert_allclose(fit.estimates["mu"], centre + tau2 * w * (y - centre), atol=1e-6)
    np.testing.assert_allclose(fit.estimates[["se", "sigma"]], np.c_[se, se])
    assert fit.loglik == pytest.approx(stats.norm.logpdf(y, centre, w**-0.5).sum())


def test_the_npmle_is_bayes_rule_under_its_prior_and_no_point_improves_it():
    y, se, _ = pairs()
    fit = eb.hetEB_se(y, se, method="npmle")
    joint = fit.prior.weight * stats.norm.pdf(y[:, None], fit.prior.mu, se[:, None])
    np.testing.assert_allclose(
        fit.estimates["mu"], joint @ fit.prior.mu / joint.sum(axis=1), atol=1e-9
    )
    grid = stats.norm.pdf(y, np.linspace(-6, 6, 2000)[:, None], se)
    assert (grid / joint.sum(axis=1)).mean(axis=1).max() < 1 + 2e-5


def test_with_df_a_pair_is_a_unit_of_rows():
    y, se, _ = pairs()
    fit, rows = eb.hetEB_se(y, se, df=5, method="npmle"), eb.hetEB_stats(y, 6 * se**2, 6)
    np.testing.assert_allclose(fit.estimates["mu"], rows.estimates["mu"], atol=0.01)
    prior = fit.prior
    of_se2 = stats.gamma.pdf(se[:, None] ** 2, 2.5, scale=prior.sigma2 / 2.5)
    density = (of_se2 * stats.norm.pdf(y[:, None], prior.mu, np.sqrt(prior.sigma2))) @ prior.weight
    assert fit.loglik == pytest.approx(np.log(density).sum())


@pytest.mark.parametrize("df", [None, 4])
@pytest.mark.parametrize("method", ["smooth", "linear"])
def test_missing_zero_and_infinite(method, df, tmp_path):
    y, se, _ = pairs()
    clean = eb.hetEB_se(y, se, df=df, method=method)
    more = np.append(y, [7, 9, np.nan, 1]), np.append(se, [0, np.inf, 1, np.nan])
    with pytest.warns(eb.DataWarning, match="missing estimate: 1; missing se: 1"):
        fit = eb.hetEB_se(*more, df=df, method=method)
    assert fit.dropped == {"missing estimate": 1, "missing se": 1} and fit.nobs == 302
    table, prior = fit.estimates, fit.prior
    np.testing.assert_allclose(table["mu"][:300], clean.estimates["mu"], atol=1e-9)
    assert fit.loglik == pytest.approx(clean.loglik)
    assert table.loc[300, ["mu", "mu_sd"]].tolist() == [7, 0]
    assert fit.interval().loc[300].tolist() == [7, 7] and (fit.draws(3).loc[300] == 7).all()
    mean = prior.weight @ prior.mu
    expected = [mean, np.sqrt(prior.weight @ (prior.mu - mean) ** 2)]
    np.testing.assert_allclose(table.loc[301, ["mu", "mu_sd"]], expected, atol=1e-3)
    assert fit.ranks()[301] == pytest.approx(0.5, abs=0.02) and fit.select(0.1, tail="upper")[300]
    pd.testing.assert_frame_equal(fit.predict(table), table)
    assert "1 unit(s) with an infinite" in repr(fit.summary())
    if df is None:
        fit.report(tmp_path / "report.html")
    else:
        for kind in ("shrinkage", "sigma", "prior", "caterpillar", "flagged"):
            assert fit.plot(kind, ax=Figure().subplots()).has_data()


def test_robust_intervals_at_the_extremes():
    y, se, _ = pairs()
    clean = eb.hetEB_se(y, se, method="linear").interval(kind="ebci")
    fit = eb.hetEB_se(np.append(y, [7, 9]), np.append(se, [0, np.inf]), method="linear")
    band = fit.interval(kind="ebci")
    np.testing.assert_allclose(band[:300], clean, atol=1e-3)
    assert band.loc[300].tolist() == [7, 7] and 1.9 < band.loc[301, "upper"] < 5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("what", "design"), [("level", {"slope": 1.5}), ("spread", {"spread": 1})])
def test_dependence_on_precision_is_warned_of_and_then_used(method, what, design):
    y, se, effect = pairs(2000, **design)
    with pytest.warns(eb.HetEBWarning, match=f"{what}.*given='se'"):
        plain = eb.hetEB_se(y, se, method=method)
    prior_mean, prior_var = design.get("slope", 0) * np.log(se), se ** (2 * design.get("spread", 0))
    oracle = prior_mean + prior_var / (prior_var + se**2) * (y - prior_mean)
    fits = plain, eb.hetEB_se(y, se, method=method, given="se")
    before, after, best = (
        np.mean((mu - effect) ** 2) for mu in (*(f.estimates["mu"] for f in fits), oracle)
    )
    assert after < 1.05 * best and before > 1.15 * best


@pytest.mark.parametrize("method", METHODS)
def test_scale_shift_groups_and_ids(method):
    y, se, _ = pairs()
    ids, half = [f"u{i}" for i in range(300)], np.arange(300) % 2
    fit = eb.hetEB_se(pd.Series(y, ids), se, method=method, by=half)
    odd = eb.hetEB_se(1e6 * y[1::2] + 5, 1e6 * se[1::2], ids=ids[1::2], method=method).estimates
    np.testing.assert_allclose(fit.estimates["mu"][odd.index], (odd["mu"] - 5) / 1e6, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"se": [1, -2, 1], "ids": list("abc")},
            "se must be zero or more, but is -2.* for unit 'b'",
        ),
        ({"se": [0, 0, 1]}, "Only 1 unit"),
        ({"se": [1, 1]}, "se has 2"),
        ({"df": 0}, "df must be at least 1"),
        ({"method": "hom"}, "cannot start from standard errors"),
        ({"given": "size"}, "or 'se'"),
        ({"sigma_min": 1}, "no effect"),
        ({"estimate": [1, np.inf, 2]}, "finite or missing"),
    ],
)
def test_bad_input_is_refused_by_name(options, message):
    with pytest.raises(eb.InputError, match=message):
        eb.hetEB_se(**{"estimate": [0, 1, 5], "se": 1} | options)


def test_what_needs_rows_is_refused_with_the_reason():
    fit = eb.hetEB_se(*pairs()[:2], df=5)
    for ask in (fit.quantile, lambda a: fit.interval(0.9, a), lambda a: fit.draws(2, alpha=a)):
        with pytest.raises(eb.InputError, match="describes a unit's rows"):
            ask(0.5)
    with pytest.raises(eb.InputError, match="needs the rows"):
        fit.normality_test()


def test_the_command_line_gives_the_same_numbers(tmp_path):
    y, se, _ = pairs(slope=1.5)
    ids = [f"{i:04}" for i in range(300)]
    pd.DataFrame({"county": ids, "b": y, "err": se, "dof": 6}).to_csv(
        tmp_path / "in.csv", index=False
    )
    flags = "--estimate b --se err --df dof --id county --given se --method linear -q --draws 2"
    files = [str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv")]
    assert main(["shrink", *files, *flags.split(), "--interval", "0.9", "--kind", "ebci"]) == 0
    out = pd.read_csv(tmp_path / "out.csv", dtype={"county": str})
    fit = eb.hetEB_se(y, se, df=6, given="se", method="linear")
    assert out["county"].tolist() == ids
    np.testing.assert_allclose(out[["lower", "upper"]], fit.interval(0.9, kind="ebci"), atol=1e-5)
    np.testing.assert_allclose(out[["draw1", "draw2"]], fit.draws(2), atol=1e-5)
