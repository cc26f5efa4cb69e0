"""Fit the robust method: learn each family from a sample of the units, and weigh them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ...mixture.core.prior import Prior
from ...mixture.core.settings import Settings, default_floor
from ...mixture.shapes.errors_fit import fit_errors
from ...mixture.shapes.tilt_fit import fit_tilt
from ...units import UnitStats
from ..given.rule import fit_given
from ..joint import smooth
from ..rule import Rule
from .baseline import Baseline, Peers, patience_for
from .blend import Blend
from .correction import TERMS
from .evidence import RowStats, spanning_sample
from .outcome import Outcome
from .rule import NormalRule, RobustRule
from .shape import MOST_ROWS, Shape
from .stacking import Weights, stack

# The families are learnt from a share of large data, between these limits. At the least they lose
# 1 or 2% of accuracy to sampling, and at the most nothing that could be seen.
_SHARE = 0.1
_TILT_UNITS = (1500, 10_000)
_ROWS = (12_000, 60_000)
_BINARY_UNITS = 20_000  # each says little, and costs little
_ROWS_A_UNIT = 32  # kept of a large unit, or more if the units are few
_POINT_MASS = 0.2  # rows of which so many share one value have no density to learn
_COARSE = 0.01  # squared rounding, over the usual variance, at which steady units need the tilt
_CONSTANT_FLOOR = 1e-3  # of the outcome's standard deviation
_MANY_UNITS = 10_000  # beyond this, applying the families takes longer than learning them
_UNINFORMED = 20.0  # a unit whose shared noise is this many times the usual says nothing of a prior


def fit_robust(stats: UnitStats, columns: pd.DataFrame, settings: Settings) -> Rule:
    """Fit the smooth method if the rows look normal, and otherwise a blend of learnt shapes."""
    assert isinstance(stats, RowStats)
    if not stats.varies.any() and settings.by is not None and np.ptp(stats.rows.y):
        # One constant group must not stop the others. It borrows a floor from all the rows.
        floor = _CONSTANT_FLOOR * float(np.std(stats.rows.y))
        return NormalRule(smooth(stats, columns, replace(settings, sigma_min=floor)))
    if not stats.varies.any():
        raise InputError(
            "No unit has rows that vary, so there is no shape to learn. Check the outcome and "
            "the unit."
        )
    rows = stats.rows
    sample = rows[spanning_sample(stats.plain, max(MOST_ROWS / rows.count.mean(), 200))]
    shape = Shape.of(sample.thinned(max(MOST_ROWS // len(sample), 1000)).blocks())
    if shape.normal:
        settings = replace(settings, sigma_min=default_floor(stats))
        if settings.given:
            return NormalRule(fit_given(smooth, True, stats, columns, settings))
        return NormalRule(smooth(stats, columns, settings))
    outcome = Outcome.of(rows.values())
    # With two values the tilt is the binomial, which is right at any size.
    even = rows.weight is None or not np.ptp(rows.weight)
    exact = len(outcome.values) == 2 and even and not stats.shared.any()
    patience = np.inf if exact else patience_for(shape.skew)
    baseline = Baseline.fit(stats, columns, settings.given, patience)
    peers = baseline.peers(stats, columns)
    peers = peers[np.flatnonzero(peers.shock <= _UNINFORMED * (baseline.shock + baseline.signal))]
    coarse = outcome.resolution**2 * baseline.typical_weight > _COARSE * baseline.usual
    count = (
        _BINARY_UNITS if len(outcome.values) == 2 else np.clip(_SHARE * len(stats), *_TILT_UNITS)
    )
    blocks = list(peers.rows[spanning_sample(peers.stats.plain, count)].blocks())
    models = [fit_tilt(blocks)]
    settings.tick("tilt")
    weights = Weights(np.array([1.0, 0.0]), np.array([1.0, 0.0]), np.ones(1), np.zeros(TERMS))
    if not exact:
        few = _few_rows(peers)
        if not shape.few_values and (coarse or outcome.modal_share < _POINT_MASS):
            models += filter(None, [fit_errors(list(few.rows.blocks()), outcome.resolution)])
            settings.tick("errors")
        weights = stack(models, few, baseline)
    if len(stats) > _MANY_UNITS:
        weights = weights.pruned()
    used = weights.used
    used[0] |= coarse
    kept = tuple(model for model, use in zip(models, used, strict=True) if use)
    blend = Blend(kept, weights.only(used), baseline, outcome)
    return RobustRule(blend, shape, _shown_prior(blend, peers))


def _few_rows(peers: Peers) -> Peers:
    """A sample of the units, with a sample of the rows of any that is large."""
    rows = int(np.clip(_SHARE * np.minimum(peers.rows.count, _ROWS_A_UNIT).sum(), *_ROWS))
    count = rows / np.minimum(peers.rows.count, _ROWS_A_UNIT).mean()
    sample = peers[spanning_sample(peers.stats.plain, count)]
    return replace(
        sample, rows=sample.rows.thinned(max(_ROWS_A_UNIT, min(rows // len(sample.rows), 100)))
    )


def _shown_prior(blend: Blend, peers: Peers) -> Prior:
    """The prior of (mu, sigma^2) under the family that has most weight, on a grid."""
    model = blend.models[int(np.argmax(blend.weights.for_mean[:-1] + blend.weights.for_spread))]
    baseline = blend.baseline
    mu, sigma2, mass = model.implied(baseline.centre, baseline.typical_weight)
    centre = mass @ mu
    mu = centre + (mu - centre) * np.sqrt(baseline.signal / (baseline.signal + baseline.shock))
    sigma2 = sigma2 * baseline.pooled / baseline.pooled_rows
    return Prior(mu, np.maximum(sigma2, 1e-6 * baseline.usual), mass)
