"""What a family of laws for a unit's rows must offer, and Bayes' rule within one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ... import forms
from ...arrays import FloatArray
from .nodes import Frame, Grid, Nodes, normalise
from .prior import PAIR_PRIOR, PairPrior
from .rows import Block

_QUICK, _FINE = Grid.of(3, 7, 1.1), Grid.of(5, 11, 0.7)
_SHOWN = Grid.of(21, 41, 0.25)
_SHOWN_ABOVE = 1e-7


class Laws(ABC):
    """The laws of the rows at a block's nodes. Values are (n, V, U), in the outcome's units."""

    @abstractmethod
    def log_likelihood(self) -> FloatArray:
        """The log density of each unit's rows."""

    @abstractmethod
    def row_log_likelihood(self) -> FloatArray:
        """The share of each row in it, as (n, J, V, U)."""

    @abstractmethod
    def moments(self) -> tuple[FloatArray, FloatArray]:
        """The mean, and the variance of a row of weight 1."""

    @abstractmethod
    def quantile(self, alpha: float) -> FloatArray:
        """A quantile of a row of weight 1."""

    @abstractmethod
    def best_quantiles(self, probability: FloatArray, levels: Sequence[float]) -> list[FloatArray]:
        """The (n, m) estimates of quantiles under m posteriors a unit, given as (n, m, V, U)."""


class Family(ABC):
    """Laws for a unit's rows, indexed by two parameters. All units share the family's shape."""

    name: ClassVar[str]
    """What a summary calls it."""
    parameters: ClassVar[float]
    """About how many more fitted parameters bear on a unit's mean than in linear shrinkage."""
    refinements: ClassVar[int]
    """How many times the ``guess`` must be matched to the posterior before it can be relied on."""

    @property
    def quick_grid(self) -> Grid:
        """Nodes enough to find where a posterior lies."""
        return _QUICK

    @property
    def grid(self) -> Grid:
        """Nodes enough for one unit's estimates and intervals."""
        return _FINE

    @abstractmethod
    def guess(self, block: Block, prior: Frame) -> Frame:
        """Roughly where each unit's posterior lies."""

    @abstractmethod
    def suits(self, block: Block, variance: FloatArray) -> FloatArray:
        """From 0 to 1, how well the family resolves each unit, whose ``variance`` it estimated."""

    @abstractmethod
    def at(self, block: Block, nodes: Nodes) -> Laws:
        """The laws at these nodes."""


FAMILY = forms.Kinds()


@dataclass(frozen=True)
class Posterior:
    """The posteriors of a block's units, and the (n,) log marginal densities of their rows."""

    nodes: Nodes
    laws: Laws
    probability: FloatArray
    log_density: FloatArray


@dataclass(frozen=True)
class Model:
    """A family, and a prior for its parameters."""

    family: Family
    prior: PairPrior

    def on(self, block: Block, frame: Frame, grid: Grid) -> Posterior:
        """Bayes' rule on the nodes of a given frame."""
        nodes = frame.nodes(grid)
        laws = self.family.at(block, nodes)
        log = laws.log_likelihood() + self.prior.log_mass(block, nodes)
        return Posterior(nodes, laws, *normalise(log))

    def frame(self, block: Block) -> Frame:
        """Where each unit's posterior lies."""
        frame = self.family.guess(block, self.prior.frame(block.covariates, block.spread))
        for _ in range(max(self.family.refinements, min(len(self.prior.normals), 1))):
            found = self.on(block, frame, self.family.quick_grid)
            frame = frame.moved(found.nodes, found.probability)
        return frame

    def posterior(self, block: Block) -> Posterior:
        """Bayes' rule, on nodes about each unit's own posterior."""
        return self.on(block, self.frame(block), self.family.grid)

    def implied(self, mean: float, weight: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The mu, sigma^2 and mass of the prior's nodes, for a unit with a typical row."""
        one = np.ones((1, 1))
        covariates = np.eye(1, len(self.prior.coefficients))
        block = Block(mean * one, one, weight * one, covariates, one[0])
        nodes = self.prior.frame(covariates, one[0]).nodes(_SHOWN)
        mass = normalise(self.prior.log_mass(block, nodes))[0]
        mu, sigma2 = self.family.at(block, nodes).moments()
        shown = mass > _SHOWN_ABOVE
        return mu[shown], sigma2[shown], mass[shown] / mass[shown].sum()


MODEL = forms.record(Model, family=FAMILY, prior=PAIR_PRIOR)


def ramp(values: FloatArray, low: float, high: float) -> FloatArray:
    """0 up to ``low`` and 1 from ``high`` on, rising smoothly in the log of ``values`` between."""
    place = np.log(values.clip(low, high) / low) / np.log(high / low)
    return np.asarray(place**2 * (3 - 2 * place))


def with_lumps(model: Model, blocks: Sequence[Block], frames: Sequence[Frame], grid: Grid) -> Model:
    """Add to a fitted base the normals that the units call for."""
    ratios = []
    for block, frame in zip(blocks, frames, strict=True):
        found = model.on(block, frame, grid)
        ratios.append(model.prior.ratios(block, found.nodes, found.probability))
    return Model(model.family, model.prior.with_lumps(np.hstack(ratios)))
