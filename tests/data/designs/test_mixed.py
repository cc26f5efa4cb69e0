"""The sparse working model against the dense algebra of generalised least squares."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from pyhetEB.data import class_codes, load_rows, load_units
from pyhetEB.data.designs.cells import Cells
from pyhetEB.data.designs.evidence import Evidence, Outcome
from pyhetEB.data.designs.mixed import Mixed, Variances
from pyhetEB.data.designs.system import Layout

DESIGNS = [
    (None, ["pupil"]),
    ("room", ["pupil"]),
    ("room", ["school"]),
    ("room", ["year", "pupil", "school"]),
]


def dummies(table, *names):
    return pd.get_dummies(table.groupby(list(names)).ngroup()).to_numpy(float)


def projection(covariance, fixed):
    """The precision that is left once the fixed effects are estimated."""
    inverse = np.linalg.inv(covariance)
    weighted = inverse @ fixed
    return inverse - weighted @ np.linalg.pinv(fixed.T @ weighted, 1e-10) @ weighted.T


def evidence_of(study, cluster, absorb, variances, draws=None):
    rows = load_rows("y ~ 1 | t", study, weights="w", cluster=cluster, absorb=absorb)
    cells = Cells.of(rows, absorb, class_codes(rows, cluster) if cluster else None)
    model = Mixed(cells, Layout(cells, cells.group, len(cells.unit)), variances)
    return Evidence.of(model, Outcome.of(rows.y, rows, cells), np.zeros(40, bool), draws)


@pytest.mark.parametrize(("cluster", "absorb"), DESIGNS)
def test_a_unit_gets_its_fixed_effect_among_random_others(study, cluster, absorb):
    variances = Variances(0.25, 0.09 if cluster else 0.0, np.linspace(0.5, 2, 40))
    found = evidence_of(study, cluster, absorb, variances)
    units, classes = dummies(study, "t"), dummies(study, "t", cluster or "t")
    noise = (variances.rows[study["t"]] / study["w"]).to_numpy()
    covariance = 0.25 * units @ units.T + variances.shock * classes @ classes.T + np.diag(noise)
    p = projection(covariance, np.hstack([dummies(study, name) for name in absorb]))
    mean = np.linalg.solve(covariance, np.ones(len(study)))  # the overall mean is taken as known
    information = np.diag(units.T @ p @ units) + (units.T @ mean) ** 2 / mean.sum()
    np.testing.assert_allclose(found.own.mean, units.T @ p @ study["y"] / information, atol=1e-5)
    variance = variances.rows / found.own.weight + found.shared
    np.testing.assert_allclose(variance, 1 / information - 0.25, rtol=1e-7)

    weighted = classes / noise[:, None]
    centre = np.eye(len(study)) - classes @ (weighted / weighted.sum(axis=0)).T
    residual = centre @ (noise[:, None] * p)
    expected = np.einsum("ij,ij->i", residual @ covariance, residual) / noise
    df = units.T @ expected
    np.testing.assert_allclose(found.df, np.where(df < 0.2, 0, df), atol=1e-6)
    ss = units.T @ (study["w"] * (residual @ study["y"]) ** 2)
    np.testing.assert_allclose(found.ss, ss * (df >= 0.2), rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize(("cluster", "absorb"), DESIGNS)
def test_draws_agree_with_the_exact_variances(study, cluster, absorb):
    variances = Variances(0.25, 0.09 if cluster else 0.0, np.ones(40))
    exact, drawn = (evidence_of(study, cluster, absorb, variances, n) for n in (None, 2000))
    # A variance from 2,000 draws has a relative error of 3%, and only part of each is drawn.
    np.testing.assert_allclose(drawn.errors.mean, exact.errors.mean, rtol=0.1)
    np.testing.assert_allclose(drawn.df, exact.df, atol=0.1)
    assert drawn.errors.shock.sum() == pytest.approx(exact.errors.shock.sum(), rel=0.03)


def test_the_variances_maximise_the_restricted_likelihood():
    rng = np.random.default_rng(0)
    t, room, _ = np.indices((30, 3, 3)).reshape(3, -1)
    pupil = rng.integers(40, size=len(t))
    y = (
        rng.normal(0, 0.7, 30)[t]
        + rng.normal(0, 0.6, (30, 3))[t, room]
        + rng.normal(size=40)[pupil]
    )
    study = pd.DataFrame({"t": t, "room": room, "pupil": pupil, "y": y + rng.normal(size=len(t))})
    fitted = load_units("y ~ 1 | t", study, cluster="room", absorb="pupil")
    units, classes, fixed = (
        dummies(study, "t"),
        dummies(study, "t", "room"),
        dummies(study, "pupil"),
    )
    sigma2 = fitted.stats.pooled_var * np.eye(len(t))

    def deviance(v):
        covariance = v[0] * units @ units.T + v[1] * classes @ classes.T + sigma2
        logs = [
            np.linalg.slogdet(m)[1]
            for m in (covariance, fixed.T @ np.linalg.solve(covariance, fixed))
        ]
        return sum(logs) + study["y"] @ projection(covariance, fixed) @ study["y"]

    best = minimize(deviance, [0.5, 0.4], bounds=[(0, None)] * 2, tol=1e-6).x
    found = [fitted.effect_variance[0], fitted.purge._design.shock]
    np.testing.assert_allclose(found, best, rtol=0.05)  # our sigmas may differ a little by unit
