"""The rules that the robust method returns."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ... import forms
from ...arrays import FloatArray, IntArray
from ...errors import DataWarning, warn
from ...mixture.core.prior import Prior
from ...posterior.bayes import Adjustment, Estimates, Part
from ...posterior.laws import Law
from ...units import UnitStats
from ..rule import Rule, Wrapper
from .baseline import Peers
from .blend import BLEND, Blend
from .evidence import RowStats
from .shape import SHAPE, Shape


@dataclass(frozen=True)
class BlendPart(Part):
    """The posteriors of a blend. The ``prior`` is only for show."""

    blend: Blend
    peers: Peers

    @property
    def terms(self) -> int:
        return self.blend.terms

    @property
    def discrete(self) -> bool:
        return False

    def take(self, rows: slice | IntArray) -> "BlendPart":
        peers = self.peers[rows]
        return replace(self, stats=peers.stats, peers=peers)

    def law(self, z: float | None) -> Law:
        return self.blend.law(self.peers, None if z is None else float(ndtr(z)))

    def estimates(self) -> Estimates:
        return self.blend.estimates(self.peers)


@forms.RULE.kind("robust", blend=BLEND, shape=SHAPE, prior=forms.PRIOR)
@dataclass(frozen=True)
class RobustRule(Rule):
    """Bayes' rule under a learnt shape. ``prior`` is what the blend implies for (mu, sigma^2)."""

    blend: Blend
    shape: Shape
    prior: Prior

    def parts(self, stats: UnitStats, columns: pd.DataFrame) -> list[Part]:
        peers = self._peers(stats, columns)
        return [BlendPart(slice(None), stats, self.prior, Adjustment(), self.blend, peers)]

    def estimate(self, stats: UnitStats, columns: pd.DataFrame) -> Estimates:
        return self.blend.estimates(self._peers(stats, columns))

    def predict(self, stats: UnitStats, columns: pd.DataFrame) -> Estimates:
        peers = self._peers(stats, columns)
        outside = np.concatenate([self.blend.outcome.inspect(b)[0] for b in peers.rows.blocks()])
        if count := np.count_nonzero(outside > 0.5):
            low, high = self.blend.outcome.seen
            warn(
                f"{count:,} of {len(stats):,} unit(s) have most of their rows outside the fitted "
                f"range, {low:g} to {high:g}, so their estimates rest on those rows alone. Check "
                "that the outcome has the same scale, or fit to data that include these units.",
                DataWarning,
            )
        return self.blend.estimates(peers)

    def quantile(
        self, stats: UnitStats, columns: pd.DataFrame, estimates: Estimates, alpha: float
    ) -> FloatArray:
        return self.blend.quantile(self._peers(stats, columns), alpha)

    def notes(self, stats: UnitStats) -> list[str]:
        assert isinstance(stats, RowStats)
        blend = self.blend
        linear = "linear shrinkage" + " corrected for spread and skew" * bool(
            blend.weights.slopes.any()
        )
        names = [*(model.family.name for model in blend.models), linear]
        notes = [
            f"Within units, the rows {self.shape.words}. Means come from "
            f"{_shares(names, blend.weights.for_mean)}. Sigma and quantiles come from "
            f"{_shares(names, blend.weights.for_spread)}."
        ]
        ends = zip(("floor", "ceiling"), blend.outcome.bounds, strict=True)
        if bounds := [f"a {name} of {end:.6g}" for name, end in ends if np.isfinite(end)]:
            notes.append(f"Estimates and intervals keep to {' and '.join(bounds)}.")
        if large := np.count_nonzero(blend.baseline.say(stats) < 0.5):
            notes.append(
                f"{large:,} unit(s) have rows enough to need little help from the shape. They rest "
                "mostly on their own shrunken means and sample quantiles."
            )
        if blend.baseline.trend is not None:
            notes.append(
                "The prior shown is that of a unit with typical covariates. The posteriors take "
                "the covariates' effects as known."
            )
        return notes

    def tables(self) -> list[tuple[str, pd.DataFrame]]:
        trend = self.blend.baseline.trend
        return [] if trend is None else trend.tables()

    @property
    def priors(self) -> dict[Hashable, Prior]:
        return {None: self.prior}

    def _peers(self, stats: UnitStats, columns: pd.DataFrame) -> Peers:
        assert isinstance(stats, RowStats)
        return self.blend.baseline.peers(stats, columns)


@forms.RULE.kind("robust-normal", inner=forms.RULE)
@dataclass(frozen=True)
class NormalRule(Wrapper):
    """The smooth method's rule, for rows that look normal."""

    inner: Rule

    def parts(self, stats: UnitStats, columns: pd.DataFrame) -> list[Part]:
        return self.inner.parts(stats, columns)

    def estimate(self, stats: UnitStats, columns: pd.DataFrame) -> Estimates:
        return self.inner.estimate(stats, columns)

    def notes(self, stats: UnitStats) -> list[str]:
        found = "Within units, the rows look normal, so the estimates are those of a smooth prior."
        return [found] * bool(stats.varies.any()) + self.inner.notes(stats)


def _shares(names: list[str], weights: FloatArray) -> str:
    used = sorted(((w, name) for name, w in zip(names, weights, strict=False) if w), reverse=True)
    if len(used) == 1:
        return used[0][1]
    *most, last = (f"{name} ({weight:.0%})" for weight, name in used)
    return f"{', '.join(most)} and {last}"
