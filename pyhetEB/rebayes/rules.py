"""Bayes rules under a prior on a grid, for any likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..arrays import FloatArray
from ..errors import InputError
from ..mixture.core.bayes import bayes_rule
from ..mixture.core.grid import LogBlock
from ..mixture.core.likelihood import Expansion, Likelihood, tasks
from ..mixture.core.prior import Prior
from ..mixture.core.threads import map_in_order
from ..posterior.bayes import support
from ..units import UnitStats
from .densities import Density

_FLOOR = 1e-100  # above exp(-EXP_LIMIT), which stands for an impossible atom

Summary = Callable[[FloatArray, FloatArray], FloatArray]
"""From the atoms' (K,) rising values and (K, b) posterior probabilities, a value a unit."""


@dataclass(frozen=True)
class Posteriors:
    """The units' posteriors over the K atoms that have mass, in the order of ``values``.

    ``values`` holds what is to be estimated at each atom: a rising vector, or a row for each of
    several quantities of which only means are wanted.
    """

    values: FloatArray
    mass: FloatArray
    log_likelihood: LogBlock
    units: int

    @classmethod
    def of(
        cls, density: Density, points: FloatArray, mass: FloatArray, values: FloatArray
    ) -> "Posteriors":
        """Under masses on a grid of points."""
        atoms = np.flatnonzero(mass)
        if values.ndim == 1:
            atoms = atoms[np.argsort(values[atoms], kind="stable")]
        return cls(values[..., atoms], mass[atoms], density.at(points[atoms]), density.units)

    @classmethod
    def gaussian(cls, prior: Prior, stats: UnitStats) -> "Posteriors":
        """Those of the location, under a prior on means and variances."""
        points, mass = support(prior)
        order = np.argsort(points.mu, kind="stable")
        log = Expansion(Likelihood(stats), points[order]).log
        return cls(points.mu[order], mass[order], log, len(stats))

    def summarise(self, summary: Summary) -> tuple[FloatArray, FloatArray]:
        """Each unit's summary, and the log of its mixture density."""
        log_mass = np.log(self.mass)[:, None]

        def block(rows: slice) -> tuple[FloatArray, FloatArray]:
            probability, log_density = bayes_rule(self.log_likelihood(rows) + log_mass)
            return summary(self.values, probability), log_density

        done = map_in_order(lambda task: list(map(block, task)), tasks(self.units, len(self.mass)))
        summaries, logs = zip(*(piece for task in done for piece in task), strict=True)
        return np.concatenate(summaries, axis=-1), np.concatenate(logs)


def for_loss(loss: Any, harmonic: bool = False) -> Summary:
    """The summary that REBayes's ``Loss`` asks for. With ``harmonic``, 1 is the harmonic mean."""
    value = checks.number("Loss", loss)
    if 0 < value < 1:
        return _quantile(value)
    named: dict[float, Summary] = {
        2: np.matmul,
        1: _harmonic_mean if harmonic else _quantile(0.5),
        0: _mode,
    }
    if value not in named:
        raise InputError(
            f"Loss must be 2 (mean), 1 ({'harmonic mean' if harmonic else 'median'}), 0 (mode) or "
            f"a level between 0 and 1 (quantile), not {loss!r}."
        )
    return named[value]


def tail_mass(cnull: float, tail: str) -> Summary:
    """P(u >= cnull) for tail "R", and P(u < cnull) for "L"."""

    def mass(u: FloatArray, probability: FloatArray) -> FloatArray:
        inside = u >= cnull if tail == "R" else u < cnull
        return np.asarray(np.minimum(probability[inside].sum(axis=0), 1.0))

    return mass


def _harmonic_mean(u: FloatArray, probability: FloatArray) -> FloatArray:
    """It is 0 where a rate of 0 is possible. Elsewhere that rate has only the floor of ``exp``."""
    zero_possible = probability[u == 0].sum(axis=0) > _FLOOR
    reciprocal = (1 / u[u > 0]) @ probability[u > 0]
    return np.divide(1, reciprocal, out=np.zeros_like(reciprocal), where=~zero_possible)


def _mode(u: FloatArray, probability: FloatArray) -> FloatArray:
    """The location of the most probable atom, as in REBayes, and not the marginal mode."""
    return np.asarray(u[probability.argmax(axis=0)])


def _quantile(level: float) -> Summary:
    def first_to_reach(u: FloatArray, probability: FloatArray) -> FloatArray:
        # The margin lets a sum that should equal the level reach it, however it was rounded.
        reached = probability.cumsum(axis=0) >= level * (1 - 1e-12)
        return np.asarray(u[reached.argmax(axis=0)])

    return first_to_reach
