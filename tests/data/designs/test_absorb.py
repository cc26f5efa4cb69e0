import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.iolib.summary2 import summary_col

import pyhetEB as eb
from pyhetEB.data import Purge, load_rows, load_units, purge_rows
from pyhetEB.data.designs.fitted import DESIGN


def with_dummies(study, terms):
    model = smf.wls(f"y ~ x + z + C(t) + {terms}", study, weights=study["w"])
    return model.fit(cov_type="cluster", cov_kwds={"groups": study["t"], "use_correction": False})


@pytest.mark.parametrize(
    ("absorb", "terms"),
    [("pupil", "C(pupil)"), (["pupil", "room:year"], "C(pupil) + C(room * 4 + year)")],
)
def test_slopes_and_errors_are_those_of_dummies(study, absorb, terms):
    purge = load_units("y ~ x + z | t", study, weights="w", absorb=absorb).purge
    expected = with_dummies(study, terms)
    np.testing.assert_allclose(purge.params, expected.params[["x", "z"]], rtol=1e-8)
    np.testing.assert_allclose(purge.bse, expected.bse[["x", "z"]], rtol=1e-7)


def test_the_purge_serves_statsmodels(study):
    purge = load_units("y ~ x + z | t", study, weights="w", absorb="year").purge
    expected = with_dummies(study, "C(year)")
    assert type(purge.results).__module__.startswith("statsmodels")
    for results in (purge, purge.results):
        assert results.t_test("x = z").sd == pytest.approx(expected.t_test("x = z").sd)
        found, right = (r.wald_test("x = 0.5, z = 0", scalar=True) for r in (results, expected))
        assert found.pvalue == pytest.approx(right.pvalue)
        assert f"({expected.bse['x']:.4f})" in str(summary_col([results, expected]))
    assert "clustered by unit" in str(purge.results.summary())
    with pytest.raises(eb.InputError, match="no slopes"):
        load_units("y ~ 1 | t", study).purge.t_test("x = 0")


def test_a_long_chain_of_schools_converges_and_drops_what_it_explains():
    rng = np.random.default_rng(0)
    t = np.repeat(np.arange(900), 4)
    school = t // 3 + (np.arange(len(t)) % 12 == 0)
    study = pd.DataFrame({"t": t, "school": school, "x": rng.normal(size=len(t))})
    study["size"] = rng.normal(size=301)[school] + rng.normal(size=900)[t]
    study["y"] = study["x"] + rng.normal(size=len(t))
    with pytest.warns(eb.DataWarning, match="size.*absorbed factors"):
        units = load_units("y ~ size + x | t", study[study["school"] < 300], absorb="school")
    assert list(units.purge.params.index) == ["x"]


def test_intervals_cover_and_sigma_allows_for_the_freedom_used():
    rng = np.random.default_rng(0)
    pupil, t = np.repeat(np.arange(15_000), 2), rng.integers(2000, size=30_000)
    mu = rng.normal(0, 0.4, 2000)
    y = mu[t] + rng.normal(size=15_000)[pupil] + rng.normal(size=len(t))
    fit = eb.hetEB("y ~ 1 | t", {"t": t, "p": pupil, "y": y}, absorb="p", method="smooth")
    band, mu = fit.interval(0.9), mu - mu[t].mean() + y.mean()
    assert ((band["lower"] <= mu) & (mu <= band["upper"])).mean() == pytest.approx(0.9, abs=0.03)
    assert fit.estimates["sigma"].mean() == pytest.approx(1, rel=0.03)
    np.testing.assert_array_equal(fit.estimates["n"], np.bincount(t))
    estimate, se = fit.effect_variance()
    assert abs(estimate - 0.16) < 3 * se < 0.04


def test_simulated_variances_ignore_order_labels_and_scale(make_study):
    study = make_study(units=600, pupils=3000)
    other = study.assign(pupil="p" + study["pupil"].astype(str), y=1e6 + 100 * study["y"])
    first, second = (
        load_units("y ~ x | t", table, cluster="room", absorb="pupil")
        for table in (study, other.sample(frac=1, random_state=0))
    )
    assert "draws" in dict(first.facts)["Degrees of freedom absorbed"]
    # Pupils who met the very same teachers may swap their draws.
    np.testing.assert_allclose(second.stats.weight, first.stats.weight, rtol=0.02)


def test_the_links_are_counted_and_a_lone_unit_gets_the_prior(study):
    study.loc[study["t"] == 0, "school"] = 100
    study.loc[study.index[study["t"] == 7][:1], "school"] = 2
    study.loc[study.index[study["t"] == 30][:1], "school"] = 101
    with pytest.warns(eb.DataWarning, match="1 of 40 units"):
        units = load_units("y ~ x | t", study, absorb="school")
    facts = dict(units.facts)
    assert facts["Absorbed school"].startswith("10 levels; 1 singletons")
    assert facts["Movers across school"].startswith("2 units have several levels, and 8 levels")
    assert facts["Connected sets by school"] == "8; the largest has 10 of 40 units"
    assert np.flatnonzero(~units.stats.informed).tolist() == [0]
    assert units.stats.weight[0] < 1e-3


def test_new_rows_use_seen_levels_and_learn_unseen_ones(study):
    fitted = load_units("y ~ 1 | t", study, absorb="school")
    for name, values in vars(fitted.like(study[study["t"] % 2 == 0]).stats).items():
        np.testing.assert_array_equal(values, getattr(fitted.stats, name)[::2])
    model = fitted.purge._design.absorbed
    (factor,), y = model.factors, np.array([1.0, 2.0, 4.0])
    new = fitted.like({"t": [90] * 3 + [91] * 3, "school": [3] * 3 + [77] * 3, "y": [*y, *y]}).stats
    place = factor.levels.get_loc(3)
    assert new.informed.tolist() == [True, False]
    assert new.mean == pytest.approx([y.mean() - factor.effect[place], model.centre])
    assert new.shared[0] == pytest.approx(factor.variance[place])


def test_the_saved_form_reads_new_rows_alike(study, make_study):
    options = {"cluster": "room", "absorb": ["pupil", "school:year"]}
    purge = load_units("y ~ x | t", study, **options).purge
    design = DESIGN.restore(DESIGN.save(purge._design))
    rows = load_rows("y ~ x | t", make_study(seed=1, pupils=200), **options)
    found = purge_rows(rows, Purge(purge._regression, purge._covariance, "", design)).stats
    for name, values in vars(purge_rows(rows, purge).stats).items():
        np.testing.assert_array_equal(getattr(found, name), values)


def test_designs_that_compare_nothing_are_refused(study):
    for absorb in ("t", "t:room"):
        with pytest.raises(eb.InputError, match="explain every unit's mean"):
            load_units("y ~ 1 | t", study, absorb=absorb)
    with pytest.raises(eb.InputError, match="explain every row"):
        load_units("y ~ 1 | t", study.assign(y=1.0), absorb="pupil")
    study["pair"] = np.where(
        study["room"] == 0, study["school"], 100 + 4 * study["t"] + study["room"]
    )
    with pytest.raises(eb.InputError, match="shock cannot be told"):
        load_units("y ~ 1 | t", study, cluster="room", absorb="pair")


def test_dask_is_refused_by_name(study):
    frame = pytest.importorskip("dask.dataframe").from_pandas(study, npartitions=2)
    with pytest.raises(eb.InputError, match=r"absorb=.*Dask"):
        load_units("y ~ x | t", frame, absorb="pupil")


def test_noisy_dummies_warn_and_others_do_not(study):
    with pytest.warns(eb.DataWarning, match="pass absorb='pupil'"):
        load_units("y ~ x + C(year) + C(pupil) | t", study)
    assert len(load_units("y ~ x + C(year) | t", study).purge.params) == 4


def test_a_balanced_factor_adds_no_noise_to_precise_units():
    rng = np.random.default_rng(0)
    t, year, _ = np.indices((10, 4, 200)).reshape(3, -1)
    study = {"t": t, "year": year, "y": np.sin(t) + year + rng.normal(size=len(t))}
    found = load_units("y ~ 1 | t", study, absorb="year").stats
    np.testing.assert_allclose(found.weight, 800, rtol=0.01)
    np.testing.assert_allclose(found.mean, np.bincount(t, study["y"]) / 800, atol=1e-3)


def test_rare_events_do_not_bias_the_variance_of_effects():
    rng = np.random.default_rng(0)
    t, rate = rng.integers(2000, size=40_000), 0.02 + rng.beta(2, 22, 2000)
    study = {"t": t, "p": np.arange(len(t)) // 5, "y": 1.0 * (rng.random(len(t)) < rate[t])}
    estimate, se = load_units("y ~ 1 | t", study, absorb="p").effect_variance
    assert abs(estimate - rate.var()) < 3 * se < rate.var() / 2
