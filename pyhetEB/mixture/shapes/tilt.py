"""The tilt family: a row falls in cell k with probability in proportion to f_k exp(a s_k + b t_k).

Here f is learnt, s is a score that rises with the outcome, and t is its square. A unit's parameters
are (a, b). With normal rows this is the normal model, and with two values it is the binomial.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import forms
from ...arrays import FloatArray
from .cells import CELLS, Cells
from .family import FAMILY, Family, Laws, ramp
from .nodes import Frame, Grid, Nodes, inverse_of, times
from .prior import PairPrior
from .rows import Block, matrix

_MOST_NEWTON_STEPS = 60
_AT_MODE = 1e-3  # squared distance from the mode, in standard deviations, before the last step
_LONG = Grid.of(3, 19, 0.7)  # for two values, where only a matters and its prior has a long tail
_MOST_SKEW = 1.0  # beyond it the tail would outrun those nodes
_COARSE_CELL = (0.15, 0.8)  # its variance over the unit's


@FAMILY.kind("tilt", cells=CELLS, scores=matrix(2), log_base=forms.NUMBERS, trust=forms.NUMBER)
@dataclass(frozen=True)
class TiltFamily(Family):
    """The cells, their (B, 2) ``scores`` s and t, and the log of f.

    ``trust`` falls to 0 where units differ so much more than rows do that each has a sliver of the
    cells to itself. No simple prior then describes (a, b).
    """

    cells: Cells
    scores: FloatArray
    log_base: FloatArray
    trust: float

    name = "tilts of the pooled histogram"
    parameters = 2.0
    refinements = 0

    @property
    def quick_grid(self) -> Grid:
        return _LONG if len(self.cells) == 2 else super().quick_grid

    @property
    def grid(self) -> Grid:
        return _LONG if len(self.cells) == 2 else super().grid

    def conjugate_skew(self, prior: PairPrior) -> float:
        """With two values, the skew that makes the prior a beta law, or nearly. Otherwise 0.

        A few rows a unit cannot tell that from a normal law for the log odds, whose intervals
        would stop short of the rarest rates.
        """
        if len(self.cells) > 2:
            return 0.0
        step = self.scores[1, 0] - self.scores[0, 0]
        log_odds = self.log_base[1] - self.log_base[0] + step * prior.coefficients[0, 0]
        return float(
            _MOST_SKEW * np.tanh(-np.tanh(log_odds / 2) * step * prior.first_sd / _MOST_SKEW)
        )

    def counts(self, block: Block) -> FloatArray:
        """The (n, B) number of each unit's rows in each cell."""
        cell = self.cells.holding(block.y) + len(self.cells) * np.arange(len(block))[:, None]
        counts = np.bincount(cell.ravel(), votes(block).ravel(), len(block) * len(self.cells))
        return np.asarray(counts, np.float64).reshape(len(block), -1)

    def guess(self, block: Block, prior: Frame) -> Frame:
        return self.laplace(self.counts(block), prior, prior)

    def laplace(self, counts: FloatArray, prior: Frame, start: Frame) -> Frame:
        """The mode and curvature of each posterior under a normal prior, by Newton's method."""
        size, sums = counts.sum(axis=1), (counts @ self.scores).T
        s, t = self.scores.T
        powers = np.stack([np.ones(len(s)), s, t, s * s, s * t, t * t])
        centre, precision = np.stack([prior.first, prior.second]), inverse_of(prior.covariance)
        mode, variance = np.stack([start.first, start.second]), prior.covariance
        best, step = np.full(len(size), -np.inf), np.zeros_like(mode)
        todo = np.arange(len(size))
        for _ in range(_MOST_NEWTON_STEPS):
            at = mode[:, todo] + step[:, todo]
            log = self.scores @ at + self.log_base[:, None]
            top = log.max(axis=0)
            raw = powers @ np.exp(log - top)
            mean, gap = raw[1:3] / raw[0], at - centre[:, todo]
            pull = times(precision[:, todo], gap)
            value = ((sums[:, todo] * at) - pull * gap / 2).sum(axis=0)
            value -= size[todo] * (top + np.log(raw[0]))
            spread = raw[3:] / raw[0] - mean[[0, 0, 1]] * mean[[0, 1, 1]]
            inverse = inverse_of(precision[:, todo] + size[todo] * spread)
            gradient = sums[:, todo] - size[todo] * mean - pull
            newton = times(inverse, gradient)
            rose = value >= best[todo]
            better = todo[rose]
            step[:, todo] /= 3
            mode[:, better], best[better] = at[:, rose], value[rose]
            step[:, better], variance[:, better] = newton[:, rose], inverse[:, rose]
            todo = todo[~rose | ((newton * gradient).sum(axis=0) > _AT_MODE)]
            if not len(todo):
                break
        var1, cov, var2 = variance
        return Frame.of(mode + step, var1, cov, var2)

    def suits(self, block: Block, variance: FloatArray) -> FloatArray:
        """Not a unit whose rows vary less than the cells in which they lie."""
        own = (block.ss + variance) / block.weight.sum(axis=1) + 1e-300
        cell = (
            (np.sqrt(self.cells.variance)[self.cells.holding(block.y)] * block.present).sum(axis=1)
            / block.size
        ) ** 2
        return self.trust * (1 - ramp(cell / own, *_COARSE_CELL))

    def at(self, block: Block, nodes: Nodes) -> "TiltLaws":
        return TiltLaws(self, block, nodes)


class TiltLaws(Laws):
    """The tilted laws at a block's nodes.

    A cell's probability is a factor for the line of nodes times a factor for the place along it.
    So a unit needs (V + U) B exponentials, not V U B.
    """

    def __init__(self, family: TiltFamily, block: Block, nodes: Nodes) -> None:
        self.family, self.block, self.nodes = family, block, nodes
        self.counts = family.counts(block)
        s, t = family.scores.T
        parameters = np.stack([nodes.line, nodes.level, np.ones(nodes.line.shape)], axis=2)
        log = parameters.reshape(-1, 3) @ np.stack([s, t, family.log_base])
        log = log.reshape(len(block), -1, len(s))
        peak = s[log[:, log.shape[1] // 2].argmax(axis=1), None, None]
        top = log.max(axis=2, keepdims=True)
        log -= top
        self.lines = np.exp(np.maximum(log, -300, out=log), out=log)
        # Measured from the likeliest cell, the second factor overflows only where the first is nil.
        log = (s - peak) * nodes.along[..., None]
        self.places = np.exp(log.clip(-200, 200, out=log), out=log).transpose(0, 2, 1)
        self.total = self.lines @ self.places
        self.log_total = np.log(self.total) + top + peak * nodes.along[:, None]

    def log_likelihood(self) -> FloatArray:
        sums = (self.counts @ self.family.scores).T[..., None, None]
        size = self.counts.sum(axis=1)[:, None, None]
        own = sums[0] * self.nodes.first + sums[1] * self.nodes.second - size * self.log_total
        return np.asarray(own + (self.counts @ self.family.log_base)[:, None, None])

    def row_log_likelihood(self) -> FloatArray:
        s, t = (
            each[self.family.cells.holding(self.block.y), None, None]
            for each in self.family.scores.T
        )
        log = s * self.nodes.first[:, None] + (
            t * self.nodes.second[:, None] - self.log_total[:, None]
        )
        return np.asarray(log * votes(self.block)[..., None, None])

    def moments(self) -> tuple[FloatArray, FloatArray]:
        cells = self.family.cells
        gap = cells.mean - self.block.mean.clip(cells.mean[0], cells.mean[-1])[:, None]
        mean, square = (
            (self.lines * each[:, None]) @ self.places / self.total
            for each in (gap, gap**2 + cells.variance)
        )
        variance = np.maximum(square - mean**2, 0) * self._typical_weight[:, None, None]
        return mean + (cells.mean[0] - gap[:, 0])[:, None, None], variance

    def quantile(self, alpha: float) -> FloatArray:
        mass = self.lines[:, :, None] * self.places.transpose(0, 2, 1)[:, None]
        return self._quantile(mass, alpha)

    def best_quantiles(self, probability: FloatArray, levels: Sequence[float]) -> list[FloatArray]:
        """Quantiles of the predictive law. Unlike posterior means, they are values that occur."""
        if not levels:
            return []
        mass = self.predictive(probability)
        return [self._quantile(mass, alpha) for alpha in levels]

    def predictive(self, probability: FloatArray) -> FloatArray:
        """The (n, m, B) laws of a new row under m posteriors for each unit."""
        units, count, lines, _ = probability.shape
        scaled = (probability / self.total[:, None]).reshape(units, count * lines, -1)
        mass = (scaled @ self.places.transpose(0, 2, 1)).reshape(units, count, lines, -1)
        return np.asarray(np.einsum("nmvb,nvb->nmb", mass, self.lines))

    def _quantile(self, mass: FloatArray, alpha: float) -> FloatArray:
        """The laws are those of the unit's typical row, so they are stretched to weight 1."""
        cells, weight = self.family.cells, self._typical_weight
        quantile = cells.quantile(mass, alpha)
        if (weight == 1).all():
            return quantile
        mean = mass @ cells.mean / mass.sum(axis=-1)
        return np.asarray(mean + (np.sqrt(weight) * (quantile - mean).T).T)

    @cached_property
    def _typical_weight(self) -> FloatArray:
        return np.asarray(self.block.weight.sum(axis=1) / self.block.size)


def votes(block: Block) -> FloatArray:
    """What each row counts for. Unequal weights add up to the unit's effective number of rows."""
    weight = block.weight
    return np.asarray(weight * (weight.sum(axis=1) / (weight**2).sum(axis=1))[:, None])
