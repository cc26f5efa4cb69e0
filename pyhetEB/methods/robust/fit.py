"""Fit the robust method: learn each family from a sample of the units, and weigh them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ...mixture.core.prior import Prior
from ...mixture.core.settings import Settings, default_floor
from ...mixture.shapes.errors import fit_errors
from ...mixture.shapes.tilt import fit_tilt
from ...units import UnitStats
from ..given.rule import fit_given
from ..joint import smooth
from ..rule import Rule
from .baseline import Baseline, Peers, patience_for
from .blend import Blend
from .evidence import RowStats, spanning_sample
from .outcome import Outcome
from .rule import NormalRule, RobustRule
from .shape import MOST_ROWS, Shape
from .stacking import stack

# Beyond these the families gain under 1%, so the cost of learning them stops growing.
_TILT_UNITS = 4000
_BINARY_UNITS = 20_000  # each says little, and costs little
_ROWS = 24_000
_ROWS_A_UNIT = 32  # kept of a large unit, or more if the units are few
_POINT_MASS = 0.2  # rows of which so many share one value have no density to learn
_UNINFORMED = 20.0  # a unit whose shared noise is this many times the usual says nothing of a prior


def fit_robust(stats: UnitStats, columns: pd.DataFrame, settings: Settings) -> Rule:
    """Fit the smooth method if the rows look normal, and otherwise a blend of learnt shapes."""
    assert isinstance(stats, RowStats)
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
    exact = len(outcome.values) == 2 and rows.weight is None and not stats.shared.any()
    patience = np.inf if exact else patience_for(shape.skew)
    baseline = Baseline.fit(stats, columns, settings.given, patience)
    peers = baseline.peers(stats, columns)
    peers = peers[np.flatnonzero(peers.shock <= _UNINFORMED * (baseline.shock + baseline.signal))]
    count = _BINARY_UNITS if len(outcome.values) == 2 else _TILT_UNITS
    blocks = list(peers.rows[spanning_sample(peers.stats.plain, count)].blocks())
    models = [fit_tilt(blocks)]
    settings.tick("tilt")
    for_mean, for_spread = np.array([1.0, 0.0]), np.ones(1)
    if not exact:
        few = _few_rows(peers)
        if not shape.few_values and outcome.modal_share < _POINT_MASS:
            models.append(fit_errors(list(few.rows.blocks()), outcome.resolution))
            settings.tick("errors")
        for_mean, for_spread = stack(models, few, baseline.pooled_rows)
    used = (for_mean[:-1] > 0) | (for_spread > 0)
    kept = tuple(model for model, use in zip(models, used, strict=True) if use)
    blend = Blend(kept, for_mean[np.append(used, True)], for_spread[used], baseline, outcome)
    return RobustRule(blend, shape, _shown_prior(blend, peers))


def _few_rows(peers: Peers) -> Peers:
    """A sample of the units, with a sample of the rows of any that is large."""
    count = _ROWS / np.minimum(peers.rows.count, _ROWS_A_UNIT).mean()
    sample = peers[spanning_sample(peers.stats.plain, count)]
    return replace(
        sample, rows=sample.rows.thinned(max(_ROWS_A_UNIT, min(_ROWS // len(sample.rows), 100)))
    )


def _shown_prior(blend: Blend, peers: Peers) -> Prior:
    """The prior of (mu, sigma^2) under the family that has most weight, on a grid."""
    model = blend.models[int(np.argmax(blend.for_mean[:-1] + blend.for_spread))]
    baseline = blend.baseline
    typical = float(np.exp(baseline.origin[2]))
    mu, sigma2, mass = model.implied(baseline.centre, typical)
    centre = mass @ mu
    mu = centre + (mu - centre) * np.sqrt(baseline.signal / (baseline.signal + baseline.shock))
    sigma2 = sigma2 * baseline.pooled / baseline.pooled_rows
    return Prior(mu, np.maximum(sigma2, 1e-6 * baseline.usual), mass)
