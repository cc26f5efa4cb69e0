"""Bayes rules for the location u under a prior on a grid."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..arrays import FloatArray
from ..errors import InputError
from ..mixture.core.likelihood import Expansion, Likelihood
from ..mixture.core.prior import Prior
from ..posterior.bayes import support
from ..units import UnitStats

Summary = Callable[[FloatArray, FloatArray], FloatArray]
"""From the atoms' (K,) rising locations and (K, b) posterior probabilities, a value a unit."""


def summarise(prior: Prior, stats: UnitStats, summary: Summary) -> FloatArray:
    """Apply a summary to each unit's posterior."""
    points, mass = support(prior)
    order = np.argsort(points.mu, kind="stable")
    likelihood = Likelihood(stats)
    expansion = Expansion(likelihood, points[order], np.log(mass[order]))
    pieces = likelihood.map_blocks(
        lambda rows: summary(expansion.points.mu, expansion.posterior(rows)[0]), len(order)
    )
    return np.concatenate(list(pieces))


def for_loss(loss: Any) -> Summary:
    """The summary that REBayes's ``Loss`` asks for."""
    value = checks.number("Loss", loss)
    if 0 < value < 1:
        return _quantile(value)
    named: dict[float, Summary] = {2: np.matmul, 1: _quantile(0.5), 0: _mode}
    if value not in named:
        raise InputError(
            "Loss must be 2 (mean), 1 (median), 0 (mode) or a level between 0 and 1 (quantile), "
            f"not {loss!r}."
        )
    return named[value]


def tail_mass(cnull: float, tail: str) -> Summary:
    """P(u >= cnull) for tail "R", and P(u < cnull) for "L"."""

    def mass(u: FloatArray, probability: FloatArray) -> FloatArray:
        inside = u >= cnull if tail == "R" else u < cnull
        return np.asarray(np.minimum(probability[inside].sum(axis=0), 1.0))

    return mass


def _mode(u: FloatArray, probability: FloatArray) -> FloatArray:
    """The location of the most probable atom, as in REBayes, and not the marginal mode."""
    return np.asarray(u[probability.argmax(axis=0)])


def _quantile(level: float) -> Summary:
    def first_to_reach(u: FloatArray, probability: FloatArray) -> FloatArray:
        # The margin lets a sum that should equal the level reach it, however it was rounded.
        reached = probability.cumsum(axis=0) >= level * (1 - 1e-12)
        return np.asarray(u[reached.argmax(axis=0)])

    return first_to_reach
