"""The error that absorbed effects leave in each unit's effect.

A level's effect cannot be told from the average effect of its units, except through those that
move. So it takes up a share of each unit's variance: 1 / k among k units that never leave it. The
residuals have lost that share, and the standard deviations make up for it. A level with few
unit-periods also takes up some of their drift and class shocks, which draws a caution.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray, IntArray
from ..wording import option
from .model.linear import DriftModel
from .panel import ClassPanel
from .tally import combine

_LEAST_LEFT = 0.1  # of the unit variance: with less left, scaling it back up would magnify noise
_NEGLIGIBLE = 0.01  # a lost share below this, as from period effects, widens a range by about 1%
_FEW_PERIODS = 25  # in a level; with fewer, simulated 90% intervals covered as little as 65 to 85%


def lost_shares(panel: ClassPanel) -> FloatArray:
    """The share of each unit's variance that the absorbed effects took, as the purge found it."""
    design = panel.purge._design
    if design is None or design.absorbed is None or design.prior is None:
        return np.zeros(len(panel.ids))
    stats = design.absorbed.stats
    noise = design.prior.moderate(stats.ss, stats.size - 1) / stats.own_weight
    return stats.shared / (stats.shared + design.absorbed.effect_variance + noise)


def absorbed_variance(panel: ClassPanel, models: Sequence[DriftModel]) -> FloatArray:
    """What each unit's estimates add to their variance: the lost share of the whole variance."""
    lost, group = lost_shares(panel), panel.group_codes
    if lost.max() < _NEGLIGIBLE + 1 / len(lost):  # the overall mean takes that much in any fit
        return np.zeros(len(lost))
    left = 1 - np.bincount(group, lost) / np.bincount(group)
    whole = np.array([model.drift.covariance[0] for model in models]) / left.clip(_LEAST_LEFT)
    return np.asarray(lost * whole[group])


def periods_in_level(level: IntArray, period: IntArray) -> float:
    """How many unit-periods of equal size a typical row's level is worth."""
    pair = combine([level, period])
    share = np.bincount(pair)[pair] / np.bincount(level)[level]
    return float(1 / share.mean())


def thin_levels(panel: ClassPanel) -> tuple[str, ...]:
    """A caution if some factor's levels rest on so few unit-periods that they share their luck."""
    name, periods = min(panel.level_periods.items(), key=lambda each: each[1], default=("", np.inf))
    if periods >= _FEW_PERIODS:
        return ()
    return (
        f"A typical level of {name} holds only {periods:.2g} unit-periods, so its effect takes up "
        "some of their drift and class shocks. The standard deviations do not allow for that, and "
        f"may be too small. Give {option('absorb')} a coarser factor, or compare units only within "
        "a level.",
    )
