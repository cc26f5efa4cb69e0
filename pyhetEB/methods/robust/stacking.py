"""Weigh the candidates by how well each predicts a row from its unit's other rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ... import forms
from ...arrays import BoolArray, FloatArray
from ...mixture.shapes.family import Model, Posterior, ramp
from ...mixture.shapes.nodes import Frame, normalise
from ...mixture.shapes.rows import Block
from .baseline import Baseline, Peers
from .correction import TERMS, fit_correction, without_each_row

_LEVELS = (0.1, 0.5, 0.9)
_STEPS = 40  # of the grid of weights
_WIDER = 1.15  # a posterior is wider, and lies elsewhere, without one of its rows
_FAR = 3.2  # mean squared distance from the frame's centre; twice that of an undisturbed posterior
_MANY_STEADY = (0.15, 0.3)  # share of the rows at which steady units get weights of their own
_ENOUGH_UNITS = (
    40.0,
    150.0,
)  # for the correction; with fewer, it fits the units and not their shape
_MINOR = (0.2, 0.3)  # weights below which a family is not worth its time on large data
_BORROWED = 0.3  # how much all rows count in the steady units' weights, since those may be few
_SPARSITY = 0.7  # the weights' prior is Dirichlet(1 - this), since one candidate is often enough
_NEGLIGIBLE = 0.08  # taken off every weight, so that a useless candidate costs no time


@dataclass(frozen=True)
class Weights:
    """How much each family counts.

    Attributes
    ----------
    for_mean, for_steady
        In the mean, with the weight of linear shrinkage last. Units whose rows vary far less than
        the rest have their own weights: squared error over all units would hardly see them.
    for_spread
        In sigma and the quantiles.
    slopes
        Those of the correction to linear shrinkage.
    """

    for_mean: FloatArray
    for_steady: FloatArray
    for_spread: FloatArray
    slopes: FloatArray

    @property
    def used(self) -> BoolArray:
        """Whether each family counts at all."""
        return (self.for_mean + self.for_steady)[:-1] + self.for_spread > 0

    def pruned(self) -> "Weights":
        """Without a family that counts for little, which would double the time for slight gain."""
        most = np.max([self.for_mean[:-1], self.for_steady[:-1], self.for_spread], axis=0)
        kept = np.append(ramp(most, *_MINOR), 1)
        scaled = self.for_mean * kept, self.for_steady * kept, self.for_spread * kept[:-1]
        for_mean, for_steady, for_spread = (each / each.sum() for each in scaled)
        return Weights(for_mean, for_steady, for_spread, self.slopes)

    def only(self, kept: BoolArray) -> "Weights":
        """The weights of some families, which must include all that are used."""
        every = np.append(kept, True)
        return Weights(
            self.for_mean[every], self.for_steady[every], self.for_spread[kept], self.slopes
        )


WEIGHTS = forms.record(
    Weights, **dict.fromkeys(("for_mean", "for_steady", "for_spread", "slopes"), forms.NUMBERS)
)


def stack(models: Sequence[Model], peers: Peers, baseline: Baseline) -> Weights:
    """Weigh the families, and for the mean linear shrinkage too."""
    rows, pieces = peers.rows, []
    for units in rows.groups():
        block = rows.block(units)
        if block.y.shape[1] == 1:
            continue
        predictions = [_predictions(model, block, len(models) > 1) for model in models]
        prior_weight = baseline.pooled_rows / (peers.signal + peers.shock)[units]
        linear, ss, terms = without_each_row(block, peers.centre[units], prior_weight)
        # Steady units may differ in variance by decades, so each counts on its own scale.
        steady = baseline.steadiness(ss, np.maximum(block.size[:, None] - 1, 1))
        steady *= block.size[:, None] / (ss + baseline.usual)
        every = np.concatenate(
            [np.stack([block.y, block.weight, steady, linear]), terms, *predictions]
        )
        pieces.append(every[:, (block.present > 0) & (block.size[:, None] > 1)])
    y, weight, steady, linear, *rest = np.hstack(pieces)
    terms, predicted = np.array(rest[:TERMS]), np.reshape(rest[TERMS:], (len(models), -1, len(y)))
    slopes, kept = fit_correction(np.sqrt(weight) * terms, np.sqrt(weight) * (y - linear))
    enough = float(ramp(np.array(len(rows)), *_ENOUGH_UNITS))
    slopes, kept = enough * slopes, enough * kept
    means = np.vstack([predicted[:, 0], linear + slopes @ terms])
    errors, grid = np.sqrt(weight) * (y - means), _weightings(len(means))
    # The rows left out helped to fit the families, so Mallows's penalty charges for that.
    cost, charge = _squared_cost(errors, grid), grid[:, :-1] @ [m.family.parameters for m in models]
    charge += grid[:, -1] * kept * (TERMS - 2)
    for_mean = _averaged(grid, cost + charge)
    steady_cost = _squared_cost(np.sqrt(steady) * errors, grid) + _BORROWED * cost
    common = ramp(np.mean(steady > 0, keepdims=True), *_MANY_STEADY)
    for_steady = for_mean + common * (_averaged(grid, steady_cost + charge) - for_mean)
    if len(models) == 1:
        return Weights(for_mean, for_steady, np.ones(1), slopes)
    centre, grid = for_mean @ means, _weightings(len(models))
    cost = _pinball_cost(centre + np.sqrt(weight) * (y - centre) - predicted[:, 1:], grid)
    return Weights(for_mean, for_steady, _averaged(grid, cost), slopes)


def _predictions(model: Model, block: Block, quantiles: bool) -> FloatArray:
    """The estimated mean, and any ``quantiles``, with each row left out in turn, as (., n, J).

    Most rows are divided out of the posterior on its own nodes. One that has moved or narrowed it
    would still show in where the nodes lie, so its unit is worked again without it.
    """
    grid = model.family.grid
    first, second, *spreads = vars(model.frame(block)).values()
    found = model.on(block, Frame(first, second, *(_WIDER * each for each in spreads)), grid)
    log = np.log(found.probability)[:, None] - found.laws.row_log_likelihood()
    probability = normalise(log)[0]
    predicted = _estimates(found, probability, quantiles)
    distance = probability.sum(axis=2) @ grid.first**2 + probability.sum(axis=3) @ grid.second**2
    redo = (distance > _FAR) & (block.present > 0) & (block.size[:, None] > 1)
    units, rows = np.nonzero(redo)
    for start in range(0, len(units), len(block)):
        some = units[start : start + len(block)], rows[start : start + len(block)]
        again = model.posterior(block.without(*some))
        predicted[:, some[0], some[1]] = _estimates(again, again.probability[:, None], quantiles)[
            ..., 0
        ]
    return predicted


def _estimates(found: Posterior, probability: FloatArray, quantiles: bool) -> FloatArray:
    mean = np.einsum("njvu,nvu->nj", probability, found.laws.moments()[0])
    return np.stack([mean, *found.laws.best_quantiles(probability, _LEVELS * quantiles)])


def _squared_cost(errors: FloatArray, grid: FloatArray) -> FloatArray:
    """Minus the normal log-likelihood of each weighting, given the candidates' (K, N) errors."""
    best = errors[np.argmin((errors**2).sum(axis=1))]
    apart = errors - best
    # Noise counts where the candidates disagree, which may be where rows vary most.
    gram = apart @ apart.T
    disagreement = (apart**2).T @ (1 / np.maximum(gram.diagonal(), 1e-300))
    variance = disagreement @ best**2 / max(disagreement.sum(), 1e-300)
    squares = ((grid @ gram) * grid).sum(axis=1) + 2 * grid @ (apart @ best)
    return np.asarray(squares / (2 * variance + 1e-300))


def _pinball_cost(errors: FloatArray, grid: FloatArray) -> FloatArray:
    """Likewise under asymmetric Laplace laws, given the quantiles' (K, levels, N) errors."""
    levels = np.array(_LEVELS)[:, None]
    blends = (np.tensordot(weights, errors, 1) for weights in grid)
    losses = np.array([(levels * gap).sum() - np.minimum(gap, 0).sum() for gap in blends])
    return np.asarray(errors.shape[2] * np.log(losses + 1e-300))


def _weightings(count: int) -> FloatArray:
    """A grid of weights that sum to 1, with a row for each weighting."""
    grid = np.array(list(product(range(_STEPS + 1), repeat=count - 1)))
    grid = grid[grid.sum(axis=1) <= _STEPS]
    return np.asarray(np.column_stack([grid, _STEPS - grid.sum(axis=1)]) / _STEPS)


def _averaged(grid: FloatArray, cost: FloatArray) -> FloatArray:
    """The posterior mean of the weights. Unlike the best ones, it hedges where rows are few."""
    cost = cost + _SPARSITY * np.log(grid + 0.3 / _STEPS).sum(axis=1)
    mass = np.exp(cost.min() - cost)
    kept = np.maximum(mass @ grid / mass.sum() - _NEGLIGIBLE, 0)
    return np.asarray(kept / kept.sum())
