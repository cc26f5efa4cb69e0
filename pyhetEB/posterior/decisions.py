"""Probabilities, intervals, ranks and lists for a target.

The target is the mean if z is None, and otherwise the quantile of the rows whose normal score is z.

All take the fitted priors as true. Ranks and tails are those of all the units together, whichever
prior each unit has.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import BoolArray, FloatArray
from .bayes import Part
from .population import Population
from .targets import Targets, blocks

_DIGITS = 12  # probabilities that agree this far differ by rounding alone


def prob_below(parts: Sequence[Part], c: float, z: float | None) -> FloatArray:
    """The posterior probability that each target is at or below ``c``."""
    return Targets(parts, z).each(lambda law: law.cdf(c)).clip(0, 1)


def interval(parts: Sequence[Part], level: float, z: float | None) -> tuple[FloatArray, FloatArray]:
    """Closed intervals that leave at most (1 - level) / 2 of the posterior on each side."""
    tail = (1 - level) / 2
    lower, upper = Targets(parts, z).each(
        lambda law: np.stack([law.quantile(tail), -law.mirrored().quantile(tail)])
    )
    return lower, np.maximum(lower, upper)


def draws(parts: Sequence[Part], count: int, seed: int, z: float | None) -> FloatArray:
    """(n, count) independent draws from the posteriors."""
    # A stream apart from default_rng(seed), which simulated data may well have been drawn from.
    rng = np.random.default_rng(seed).spawn(1)[0]
    out = np.empty((len(Targets(parts, z)), count))
    for part in parts:
        index = np.arange(len(out))[part.index]
        for task in blocks(len(index), max(part.terms, count // 16)):
            for rows in task:
                out[index[rows]] = part.take(rows).law(z).draw(count, rng)
    return out


def ranks(parts: Sequence[Part], z: float | None) -> FloatArray:
    """The posterior mean of (R - 1/2) / n, where R is a unit's rank and ties share their ranks.

    That is the chance of lying above a unit drawn at random, with a tie counting half.
    """
    targets = Targets(parts, z)
    return Population.of(targets).mid_ranks(targets).clip(0, 1)


def tail_probability(parts: Sequence[Part], share: float, tail: str, z: float | None) -> FloatArray:
    """The posterior probability that each unit lies in the ``share`` at one ``tail``.

    If the tail ends inside an atom, the units there draw lots for the places that are left. So the
    probabilities average ``share``, however large the atom.
    """
    targets = Targets(parts, z, mirrored=tail == "upper")
    ends = Population.of(targets).cell_at(share)
    inside, reached = targets.each(lambda law: np.stack([law.cdf(end) for end in ends]))
    tied = reached - inside
    luck = np.clip((share - inside.mean()) / max(tied.mean(), 1e-300), 0, 1)
    return np.asarray((inside + luck * tied).clip(0, 1))


def select(
    parts: Sequence[Part], share: float, tail: str, fdr: float | None, z: float | None
) -> BoolArray:
    """The longest list, by tail probability, within the capacity and the false discovery rate.

    This is the rule of Gu and Koenker's "Invidious Comparisons". Equal probabilities are ordered
    by the units' own estimates. Units that are equal in both are listed together or not at all.
    """
    own = [p.stats.mean + (z or 0) * np.sqrt(p.stats.ss / p.stats.size.clip(1)) for p in parts]
    extreme = Targets(parts, z).in_order(own) * (1 if tail == "lower" else -1)
    return shortlist(tail_probability(parts, share, tail, z), extreme, share, fdr)


def shortlist(
    chance: FloatArray, tiebreak: FloatArray, share: float, fdr: float | None
) -> BoolArray:
    """``select``, given the tail probabilities. Among equal ones, a low ``tiebreak`` goes first."""
    chance = chance.round(_DIGITS)
    order = np.lexsort((tiebreak, -chance))
    capacity = min(int(share * len(order) * (1 + 1e-12)), len(order) - 1)
    first = order[: capacity + 1]
    allowed = (np.diff(chance[first]) != 0) | (np.diff(tiebreak[first]) != 0)
    if fdr is not None:
        allowed &= np.cumsum(1 - chance[first[:-1]]) <= fdr * np.arange(1, capacity + 1)
    chosen = np.zeros(len(order), bool)
    chosen[order[: np.max(np.flatnonzero(allowed) + 1, initial=0)]] = True
    return chosen
