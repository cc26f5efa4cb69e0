"""A candidate's posterior on its nodes, and how several become one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import FloatArray

_SCORES = np.linspace(-4, 4, 17)
"""The nodes on which a normal posterior is laid out, so that it can be held within bounds."""
NORMAL_NODES = len(_SCORES)
_MASSES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_BLUR = 0.3  # of a posterior's standard deviation: enough to hide the gaps between its nodes
_CLEARANCE = 6.0  # standard deviations between a blurred node and a bound


@dataclass(frozen=True)
class Term:
    """One candidate's posterior: ``weight`` (n,) times ``probability`` (n, Q) at ``value`` (n, Q).

    ``noise`` (n,) is the variance of a normal error that is added to the value.
    """

    weight: FloatArray
    probability: FloatArray
    value: FloatArray
    noise: FloatArray

    @classmethod
    def normal(cls, weight: FloatArray, mean: FloatArray, variance: FloatArray) -> "Term":
        """A normal posterior."""
        value = mean[:, None] + np.sqrt(variance)[:, None] * _SCORES
        return cls(weight, np.broadcast_to(_MASSES, value.shape), value, np.zeros(len(mean)))

    @cached_property
    def mean(self) -> FloatArray:
        """The mean of the value."""
        return np.asarray(np.einsum("nq,nq->n", self.probability, self.value))

    @cached_property
    def variance(self) -> FloatArray:
        """The variance of the value and the noise."""
        return self.squares(self.mean) + self.noise

    def matched(self, weight: FloatArray, mean: FloatArray, variance: FloatArray) -> "Term":
        """The same shape, with another weight, mean and variance."""
        ratio = variance / np.maximum(self.variance, 1e-12 * variance)
        value = mean[:, None] + np.sqrt(ratio)[:, None] * (self.value - self.mean[:, None])
        return Term(weight, self.probability, value, ratio * self.noise)

    def squares(self, about: FloatArray) -> FloatArray:
        """The mean squared distance of the value from ``about``, without the noise."""
        return np.asarray(
            np.einsum("nq,nq->n", self.probability, (self.value - about[:, None]) ** 2)
        )

    def blurred(self, low: FloatArray, high: FloatArray) -> FloatArray:
        """The mass, centre and sd of normals with the same moments, as (3, n, Q)."""
        mean = self.mean[:, None]
        variance = self.squares(mean[:, 0])[:, None]
        added = np.maximum(_BLUR**2 * variance - self.noise[:, None], 0)
        room = (np.minimum(self.value - low, high - self.value).clip(0) / _CLEARANCE) ** 2
        used = (self.probability * np.minimum(added, room)).sum(axis=1, keepdims=True)
        value = mean + (self.value - mean) * np.sqrt(1 - used / np.maximum(variance, 1e-300))
        sd = np.sqrt(np.minimum(added + self.noise[:, None], room))
        return np.stack([self.weight[:, None] * self.probability, value.clip(low, high), sd])

    def atoms(self, low: FloatArray, high: FloatArray) -> FloatArray:
        """Like ``blurred``, but with no blur."""
        value = self.value.clip(low, high)
        return np.stack([self.weight[:, None] * self.probability, value, 0 * value])

    def spread_out(self) -> "Term":
        """The same law on three times the nodes, with its noise laid out on them."""
        steps = np.sqrt(3 * self.noise)[:, None, None] * np.array([[-1], [0], [1]])
        mass = self.probability[:, None] * np.array([[1], [4], [1]]) / 6
        flat = (len(self.weight), -1)
        value = (self.value[:, None] + steps).reshape(flat)
        return Term(self.weight, mass.reshape(flat), value, 0 * self.noise)


def combined(candidates: list[Term], own: Term) -> list[Term]:
    """One posterior. Each term keeps its shape, and is given the ``pooled`` mean and variance."""
    mean, variance, *masses = pooled(candidates, own)
    pairs = zip([*candidates, own], masses, strict=True)
    return [term.matched(mass, mean, variance) for term, mass in pairs]


def pooled(candidates: list[Term], own: Term) -> list[FloatArray]:
    """The weighted mean of the terms, its variance, and then each term's share of that variance.

    A plain mixture would be too wide. The error of a precise estimate is all but independent of its
    distance from a vague one, so a weight w on the vague one adds only w^2 of its excess variance.
    """
    if not candidates:
        return [own.mean, own.variance + 1e-300, np.ones(len(own.mean))]
    weights, means, variances = np.stack([(t.weight, t.mean, t.variance) for t in candidates], 1)
    shares = (weights + 1e-100) / (weights + 1e-100).sum(axis=0)
    squared = shares**2 / (shares**2).sum(axis=0)
    centre, own_share = (shares * means).sum(axis=0), own.weight**2
    within = (squared * (variances + (means - centre) ** 2)).sum(axis=0)
    # A gap from the unit's own estimate that chance cannot explain shows that the shape is wrong.
    gap = own.mean - centre
    misfit = own.weight * (1 - own.weight) ** 2 * np.maximum(gap**2 - 3 * own.variance, 0)
    from_own = own_share * own.variance + misfit
    variance = (1 - own_share) * within + from_own + 1e-300
    mean = centre + own.weight * gap
    return [mean, variance, *(squared * (1 - from_own / variance)), from_own / variance]
