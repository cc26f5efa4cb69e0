"""method="robust" against known truth, and its promises about any input."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import pyhetEB as eb
from pyhetEB.forms import RULE
from pyhetEB.methods.robust.correction import without_each_row
from pyhetEB.methods.robust.evidence import by_unit
from pyhetEB.methods.robust.stacking import Weights
from pyhetEB.r_api.wire import decode, encode


def fit(y, unit, method="robust", **options):
    columns = {name: options.pop(name) for name in ("w", "x", "room") if name in options}
    return eb.hetEB("y ~ 1 | id", {"y": y, "id": unit, **columns}, method=method, **options)


def loss(fitted, truth):
    return np.mean((fitted.estimates["mu"] - truth) ** 2)


def coverage(fitted, truth, alpha=None):
    band = fitted.interval(0.9, alpha)
    return np.mean((band["lower"] <= truth) & (truth <= band["upper"]))


@pytest.fixture(scope="module")
def skewed():
    simulation = eb.simulate(700, 8, seed=0, errors="exponential", var_sigma2=0.018)
    y, unit = (simulation.data[name].to_numpy() for name in ("y", "unit"))
    return y, unit, simulation.truth, fit(y, unit)


def test_exponential_rows_beat_linear_shrinkage_and_are_covered(skewed):
    y, unit, truth, fitted = skewed
    quantile = truth["mu"] + truth["sigma"] * (stats.expon.ppf(0.1) - 1)
    assert loss(fitted, truth["mu"]) < 0.6 * loss(fit(y, unit, "linear"), truth["mu"])
    assert 0.85 < coverage(fitted, truth["mu"]) < 0.95
    assert 0.85 < coverage(fitted, quantile, 0.1) < 0.96
    assert abs(np.mean(fitted.quantile(0.1) - quantile)) < 0.02  # normal theory is 0.19 too low
    assert fitted.estimates["sigma2"].mean() == pytest.approx(truth["sigma2"].mean(), rel=0.1)
    assert fitted.prior.weight @ fitted.prior.mu == pytest.approx(truth["mu"].mean(), abs=0.02)
    assert "skewed to the right" in str(fitted.summary())


def test_the_posterior_is_the_same_however_it_is_read(skewed):
    fitted = skewed[-1]
    table, draws = fitted.estimates, fitted.draws(400)
    assert np.abs((draws.mean(axis=1) - table["mu"]) / table["mu_sd"]).max() < 0.25
    assert (draws.std(axis=1) / table["mu_sd"]).mean() == pytest.approx(1, abs=0.02)
    assert fitted.ranks().corr(table["mu"], method="spearman") > 0.99
    assert table["mu"][fitted.select(0.1)].max() < table["mu"].quantile(0.2)


def test_origin_scale_row_order_names_and_tiny_changes_do_not_matter(skewed):
    y, unit, _, fitted = skewed
    rng = np.random.default_rng(1)
    order = rng.permutation(len(y))
    moved = fit((500 + 40 * (y + 1e-10 * rng.normal(size=len(y))))[order], -unit[order])
    expected = 500 + 40 * fitted.estimates["mu"].to_numpy()[::-1]
    assert moved.estimates["mu"].to_numpy() == pytest.approx(expected, abs=1e-4)


def test_a_saved_rule_and_a_pickle_give_the_same_answers(skewed):
    record = skewed[-1]._record
    rule = RULE.restore(decode(encode(RULE.save(record.rule))))
    assert rule.estimate(record.stats, record.units.columns).mu == pytest.approx(
        record.estimates.mu
    )
    assert pickle.loads(pickle.dumps(skewed[-1])).estimates.equals(skewed[-1].estimates)


def test_predict_repeats_the_fit_and_follows_rows_beyond_its_range(skewed):
    y, unit, _, fitted = skewed
    again = fitted.predict({"y": y[:80], "id": unit[:80]})
    pd.testing.assert_frame_equal(again, fitted.estimates[:10], rtol=1e-9)
    with pytest.warns(eb.DataWarning, match="outside the fitted range"):
        far = fitted.predict({"y": 100 + y[:8], "id": unit[:8]})
    assert far["mu"].item() == pytest.approx(far["mean"].item(), abs=0.1)


def test_yes_or_no_is_as_good_as_the_beta_binomial_and_stays_in_range():
    rng = np.random.default_rng(0)
    size = np.append(rng.integers(1, 30, 1500), 50_000)
    unit, rate = np.repeat(np.arange(1501), size), rng.beta(3, 27, 1501)
    y = rng.random(len(unit)) < rate[unit]
    fitted, oracle = fit(y, unit), (3 + np.bincount(unit, y)) / (30 + size)
    assert loss(fitted, rate) < 1.05 * np.mean((oracle - rate) ** 2)
    assert 0.85 < coverage(fitted, rate) < 0.95
    band = fitted.interval(0.9999)
    assert band["lower"].min() >= 0 and band["upper"].max() <= 1
    assert set(fitted.quantile(0.9)) == {0, 1}
    exact = np.sqrt(oracle[-1] * (1 - oracle[-1]) / 50_000)
    assert fitted.estimates["mu_sd"].iloc[-1] == pytest.approx(exact, rel=0.02)


def test_yes_or_no_with_given_is_covered_though_the_spread_is_vague():
    rng, unit, covered = np.random.default_rng(0), np.repeat(np.arange(300), 12), []
    for _ in range(40):  # one panel's coverage has a standard deviation of 4 points
        x = rng.normal(size=300)
        rate = expit(-1 + 0.8 * x + rng.normal(0, 0.3, 300))
        fitted = fit(rng.random(len(unit)) < rate[unit], unit, x=x[unit], given="x")
        covered.append(coverage(fitted, rate))
    assert 0.85 < np.mean(covered) < 0.95


@pytest.mark.parametrize("narrow", [0.0, 0.3])
def test_a_real_trend_in_the_spread_is_kept(narrow):
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(600), 10)
    wide = np.arange(600) < 300
    mu = rng.normal(0, np.where(wide, 1.0, narrow))
    fitted = fit(mu[unit] + rng.poisson(2, len(unit)) - 2, unit, x=wide[unit], given="x")
    # Under one spread for all, the narrow units would keep about 70% of their distance.
    slope = np.polyfit(*fitted.estimates[["mean", "mu"]].to_numpy()[~wide].T, 1)[0]
    assert slope == pytest.approx(narrow**2 / (narrow**2 + 0.2), abs=0.2)


@pytest.mark.parametrize(("units", "size"), [(100, 3000), (10_000, 12)])
def test_rare_events_are_close_to_the_beta_binomial(units, size):
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(units), size)
    rate = rng.beta(2, 1000, units)
    y = rng.random(len(unit)) < rate[unit]
    fitted, oracle = fit(y, unit), (2 + np.bincount(unit, y)) / (1002 + size)
    assert loss(fitted, rate) < 1.2 * np.mean((oracle - rate) ** 2)
    assert fitted.estimates["mu"].mean() == pytest.approx(y.mean(), rel=0.1)


def test_a_large_unit_of_another_shape_rests_on_its_own_rows(skewed):
    rng = np.random.default_rng(2)
    own = rng.normal(0.1, 0.2, 50_000)
    fitted = fit(
        np.append(skewed[0][:1600], own), np.append(skewed[1][:1600], np.full(50_000, 200))
    )
    last = fitted.estimates.iloc[-1]
    assert last["mu"] == pytest.approx(own.mean(), abs=1e-4)
    assert last["mu_sd"] == pytest.approx(0.2 / np.sqrt(50_000), rel=0.02)
    assert fitted.quantile(0.1).iloc[-1] == pytest.approx(np.quantile(own, 0.1), abs=1e-3)


def test_normal_rows_get_the_smooth_prior():
    data = eb.simulate(300, 10, seed=0).data
    robust, smooth = (fit(data["y"], data["unit"], method) for method in ("robust", "smooth"))
    pd.testing.assert_frame_equal(robust.estimates, smooth.estimates)
    assert "look normal" in str(robust.summary())


@pytest.mark.parametrize("case", ["weights", "given", "by", "cluster", "far apart", "counts"])
def test_other_designs_are_no_worse_than_linear_and_are_covered(case):
    rng = np.random.default_rng(3)
    unit = np.repeat(np.arange(300), 12)
    mu, x, w = rng.normal(0, 0.4, 300), rng.normal(size=300), rng.choice([0.3, 3], len(unit))
    errors = (
        np.exp(rng.normal(0, 0.25, 300))[unit] * (rng.standard_gamma(2, len(unit)) - 2) / 2**0.5
    )
    room, counts = np.arange(len(unit)) // 4, 5 * np.exp(3 * mu)
    truth, y, options = {
        "weights": (mu, mu[unit] + errors / np.sqrt(w), {"w": w, "weights": "w"}),
        "given": (mu + x, (mu + x)[unit] + errors, {"x": x[unit], "given": "x"}),
        "by": (mu + (x > 0), (mu + (x > 0))[unit] + errors, {"x": x[unit] > 0, "by": "x"}),
        "cluster": (
            mu,
            mu[unit] + rng.normal(0, 0.4, 900)[room] + errors,
            {"room": room, "cluster": "room"},
        ),
        "far apart": (1000 * mu, 1000 * mu[unit] + errors, {}),
        "counts": (counts, rng.poisson(counts[unit]), {}),
    }[case]
    fitted = fit(y, unit, **options)
    assert loss(fitted, truth) < 1.05 * loss(fit(y, unit, "linear", **options), truth)
    assert 0.83 < coverage(fitted, truth) < 0.97


def test_yes_or_no_less_a_covariate_is_not_taken_for_a_sharp_density():
    rng = np.random.default_rng(2)
    unit, rate = np.repeat(np.arange(300), 20), 0.03 + rng.beta(3, 33, 300)
    x = rng.normal(size=6000) + rng.normal(size=300)[unit]
    data = {"y": rng.random(6000) < rate[unit] + 0.005 * x, "x": x, "id": unit}
    robust, linear = (eb.hetEB("y ~ x | id", data, method=name) for name in ("robust", "linear"))
    assert loss(robust, rate) < 1.1 * loss(linear, rate)


def test_moments_without_each_row_match_deleting_it():
    y = np.array([0.0, 1, 1, 2, 9])
    block = by_unit(y, None, np.zeros(5, int)).block(slice(None))
    linear, ss, terms = without_each_row(block, np.array([1.0]), np.array([4.0]))
    others = np.array([np.delete(y, row) for row in range(5)])
    assert linear[0] == pytest.approx((others.mean(axis=1) + 1) / 2)
    assert ss[0] == pytest.approx(4 * others.var(axis=1))
    assert (terms[2] / terms[1])[0] == pytest.approx(stats.skew(others, axis=1), abs=1e-8)


def test_what_has_no_rows_is_refused_by_name():
    import dask.dataframe as dd

    with pytest.raises(eb.InputError, match="needs rows"):
        eb.hetEB_stats([0, 1, 2], [1, 1, 1], 5, method="robust")
    frame = dd.from_pandas(eb.simulate(20, 5, seed=0).data, npartitions=2)
    with pytest.raises(eb.InputError, match="cannot take a Dask frame"):
        eb.hetEB("y ~ 1 | unit", frame, method="robust")
    with pytest.raises(eb.InputError, match="No unit has rows that vary"):
        fit([1.0, 1, 2, 2], [0, 0, 1, 1])


def test_a_constant_group_does_not_stop_the_others(skewed):
    y, unit = skewed[0][:800], skewed[1][:800]
    with pytest.warns(eb.DataWarning, match="no unit whose rows vary"):
        fitted = fit(np.where(unit < 40, 3.0, y), unit, x=unit < 40, by="x")
    assert fitted.estimates["mu"][:40].to_numpy() == pytest.approx(3.0, abs=1e-3)


def test_pruning_drops_only_a_family_that_is_minor_everywhere():
    mean, slopes = np.array([0.1, 0.45, 0.45]), np.zeros(5)
    pruned = Weights(mean, mean, np.array([0.05, 0.95]), slopes).pruned()
    assert pruned.for_mean == pytest.approx([0, 0.5, 0.5]) and pruned.used.tolist() == [False, True]
    kept = Weights(mean, mean, np.array([0.6, 0.4]), slopes).pruned()
    assert kept.for_mean == pytest.approx(mean)
