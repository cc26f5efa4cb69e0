from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from benchmarks.accuracy.value_added_designs import Design, oracle, true_effects
from benchmarks.accuracy.value_added_naive import Naive
from pyhetEB.valueadded.model.projection import EffectTargets
from pyhetEB.valueadded.model.smooth import RowVariances

UNEVEN = Design(teachers=300, sizes=(4, 12), lasting=0.04, skewed=True, spread=0.5)


@pytest.fixture(scope="module")
def uneven(fit):
    rows = UNEVEN.draw(2)
    return rows, fit(rows, method="smooth")


def test_it_equals_quadrature_unit_by_unit(uneven):
    rows, va = uneven
    (model,), naive = va._record.models, Naive(rows)
    naive.covariance, naive.shock = va.autocovariance.tolist(), va.variances["class"]
    keys = [rows["teacher"], rows["year"], rows["section"]]
    ss = (naive.residual - naive.residual.groupby(keys).transform("mean")) ** 2
    df = ss.groupby(keys).size() - 1
    ss, df = ss.groupby(keys[:2]).sum(), df.groupby(level=[0, 1]).sum() * (1 - 1 / df.sum())
    mu, lasting = model.prior.mu, model.lasting

    def posterior(teacher, year, without):
        kept = ~(ss[teacher].index - year).isin(without)
        row = model.variances.given(ss[teacher][kept].sum(), df[teacher][kept].sum())
        a, g, s = naive.system(teacher, year, without, row)
        if not len(a):
            return np.nan, np.nan
        p, rest = np.linalg.inv(s - lasting), a[:, None] - mu
        weight = softmax(np.log(model.prior.weight) - np.sum(rest * (p @ rest), axis=0) / 2)
        given = mu + (g - lasting) @ p @ rest
        variance = naive.covariance[0] - lasting - (g - lasting) @ p @ (g - lasting)
        return weight @ given, np.sqrt(variance + weight @ (given - weight @ given) ** 2)

    table, close = va.estimates.iloc[:60], {"atol": 5e-4, "rtol": 0}
    for kind, without in (("forecast", (0,)), ("effect", ())):
        expected = [posterior(*key, without) for key in table.index]
        assert_allclose(table[[kind, f"{kind}_sd"]], expected, **close)
    expected = [posterior(*key, (-1, 0))[0] for key in table.index]
    assert_allclose(va.leave_out((-1, 0)).iloc[:60], expected, **close)
    expected = [posterior(teacher, 2013, range(9)) for teacher in range(20)]
    assert_allclose(va.predict(2013)[["forecast", "forecast_sd"]].iloc[:20], expected, **close)


def test_a_period_enters_its_forecast_by_neither_its_mean_nor_its_variance(uneven):
    record = uneven[1]._record
    classes, (model,) = record.panel.classes, record.models
    own = classes.step[classes.period] == 2
    changed = replace(classes, mean=classes.mean + 5 * own, ss=classes.ss * (1 + 99 * own))
    before, after = (
        np.stack(model.estimate(each, EffectTargets([(0,)])))[:, 0] for each in (classes, changed)
    )
    then = classes.step == 2
    assert_allclose(after[:, then], before[:, then], atol=1e-10)
    assert np.median(np.abs(after - before)[0, ~then]) > 0.01


def test_it_closes_most_of_the_distance_to_the_oracle(fit):
    design = replace(UNEVEN, teachers=2000)
    rows = design.draw(3)
    tables = fit(rows).estimates, fit(rows, method="smooth").estimates, oracle(design, rows)
    linear, smooth, best = (((each["effect"] - true_effects(rows)) ** 2).mean() for each in tables)
    assert best < 0.9 * linear
    assert linear - smooth > 0.7 * (linear - best)


def test_it_costs_little_when_all_is_normal(fit):
    rows = Design(teachers=600).draw(4)
    tables = fit(rows).estimates, fit(rows, method="smooth").estimates
    linear, smooth = (((each["forecast"] - true_effects(rows)) ** 2).mean() for each in tables)
    assert smooth < 1.02 * linear


def test_the_prior_of_the_row_variances_is_recovered():
    rng = np.random.default_rng(0)
    df = rng.integers(1, 40, 20_000).astype(float)
    ss = 3 * 8 / rng.chisquare(8, len(df)) * rng.chisquare(df)
    found = RowVariances.fit(ss, df, ss.sum() / df.sum())
    assert_allclose([found.scale, found.df], [3, 8], rtol=0.05)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_it_scales_with_the_outcome(fit, uneven, scale):
    rows, va = uneven
    scaled = fit(rows.assign(y=scale * rows["y"]), method="smooth").estimates.drop(columns="n")
    assert_allclose(scaled / scale, va.estimates.drop(columns="n"), atol=1e-4)
