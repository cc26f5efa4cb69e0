"""The posterior law of a target, for one block of units.

Arrays have a row for each term of the law and a column for each unit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import FloatArray, IntArray

_ROUNDING = 1e-12
_MOST_STEPS = 200
_SETTLED = 1e-5  # in probits; the Newton step that follows squares it
_REACH = 4.5  # standard deviations that a discretised normal covers
_SKETCH = 7
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Atoms:
    """Mass ``probability[k, i]`` at ``value[k, i]``. One column of values may serve all units."""

    probability: FloatArray
    value: FloatArray

    def cdf(self, c: float) -> FloatArray:
        """The probability of a value at or below ``c``."""
        return np.asarray((self.probability * (self.value <= c)).sum(axis=0))

    def quantile(self, level: float) -> FloatArray:
        """The least value at which the distribution function reaches ``level``."""
        order = np.argsort(self.value, axis=0)
        below = np.take_along_axis(self.probability, order, axis=0).cumsum(axis=0)
        place = (below[:-1] < level * (1 - _ROUNDING)).sum(axis=0)
        ordered = np.take_along_axis(self.value, order, axis=0)
        return np.asarray(np.take_along_axis(ordered, place[None], axis=0)[0])

    def mirrored(self) -> "Atoms":
        """The law of minus the target."""
        return Atoms(self.probability, -self.value)

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """(n, count) independent draws."""
        return _pick(self.value, _draw_terms(self.probability, count, rng))

    def atoms(self, detail: int) -> "Atoms":
        """The law itself, which is already discrete."""
        return self

    def sketch(self) -> "Atoms":
        """The law itself, since every atom must be seen."""
        return self


@dataclass(frozen=True)
class Normals:
    """Mass ``probability[k, i]`` on a normal with mean ``value[k, i]`` and ``sd[k, i]``.

    Each ``run`` of consecutive terms is alike enough to be merged where a rough law will do.
    """

    probability: FloatArray
    value: FloatArray
    sd: FloatArray
    run: int = 1

    def cdf(self, c: float) -> FloatArray:
        """The probability of a value at or below ``c``."""
        return _expect(self.probability, ndtr((c - self.value) / self.sd))

    def quantile(self, level: float) -> FloatArray:
        """Solve cdf = ``level`` by Newton's method on the probit scale, within a bracket."""
        goal = ndtri(level)
        own = self.value + goal * self.sd
        low, high = own.min(axis=0), own.max(axis=0)
        whole = self._merged(len(self.value))
        out: FloatArray = (whole.value[0] + goal * whole.sd[0]).clip(low, high)
        pending, law = np.arange(len(out)), self
        for _ in range(_MOST_STEPS):
            at = out[pending]
            probit, slope = law._probit(at)
            low, high = np.where(probit < goal, at, low), np.where(probit < goal, high, at)
            newton, middle = at + (goal - probit) / slope, (low + high) / 2
            close = np.abs(goal - probit) < _SETTLED
            inside = (low < newton) & (newton < high)
            out[pending] = np.where(inside, newton, np.where(close, at, middle))
            again = ~close & (low < middle) & (middle < high)
            if not again.any():
                break
            pending, low, high = pending[again], low[again], high[again]
            law = Normals(law.probability[:, again], law.value[:, again], law.sd[:, again])
        return out

    def mirrored(self) -> "Normals":
        """The law of minus the target."""
        return Normals(self.probability, -self.value, self.sd, self.run)

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """(n, count) independent draws."""
        term = _draw_terms(self.probability, count, rng)
        return _pick(self.value, term) + _pick(self.sd, term) * rng.standard_normal(term.shape)

    def atoms(self, detail: int) -> Atoms:
        """A discrete law with ``detail`` points for each run. The runs' points interleave."""
        law = self._merged(self.run)
        offset = (np.arange(len(law.value))[:, None] * _GOLDEN + 0.5) % 1
        score = _REACH * (2 * (np.arange(detail) + offset) / detail - 1)
        mass = np.exp(-0.5 * score**2)
        mass /= mass.sum(axis=1, keepdims=True)
        probability = law.probability[:, None] * mass[..., None]
        value = law.value[:, None] + law.sd[:, None] * score[..., None]
        return Atoms(probability.reshape(score.size, -1), value.reshape(score.size, -1))

    def sketch(self) -> Atoms:
        """A few points that show where the law lies."""
        return self._merged(len(self.value)).atoms(_SKETCH)

    def _probit(self, at: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The probit of the distribution function at each unit's point, and its slope."""
        score = ((at - self.value) / self.sd).clip(-30, 30)
        probit = ndtri(_expect(self.probability, ndtr(score)).clip(1e-100, 1 - 1e-16))
        density = _expect(self.probability, np.exp(-0.5 * score**2) / self.sd)
        return probit, np.maximum(density * np.exp(0.5 * probit**2), 1e-200)

    def _merged(self, run: int) -> "Normals":
        """One normal for each ``run`` of terms, with their mass, mean and variance."""
        shape = (-1, run, self.value.shape[1])
        value, sd = self.value.reshape(shape), self.sd.reshape(shape)
        mass = self.probability.reshape(shape) + 1e-100
        total = mass.sum(axis=1)
        mass /= total[:, None]
        mean = (mass * value).sum(axis=1)
        variance = (mass * ((value - mean[:, None]) ** 2 + sd**2)).sum(axis=1)
        return Normals(total, mean, np.sqrt(variance))


Law = Atoms | Normals


def _expect(probability: FloatArray, values: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("ki,ki->i", probability, values))


def _draw_terms(probability: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """(n, count) terms. Unit i's distribution function is laid on [i, i + 1], for one search."""
    terms, units = probability.shape
    unit = np.arange(units)[:, None]
    below = probability.T.cumsum(axis=1)
    ends = (unit + below / below[:, -1:]).ravel()
    found = np.searchsorted(ends, unit + rng.random((units, count)), side="right")
    return np.asarray((found - unit * terms).clip(0, terms - 1))


def _pick(values: FloatArray, term: IntArray) -> FloatArray:
    return np.take_along_axis(values.T, term, axis=1)
