"""Weigh the candidates by how well each predicts a row from its unit's other rows."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from ...arrays import FloatArray
from ...mixture.shapes.family import Model, Posterior
from ...mixture.shapes.nodes import Frame, normalise
from ...mixture.shapes.rows import Block
from .baseline import Peers

_LEVELS = (0.1, 0.5, 0.9)
_STEPS = 40  # of the grid of weights
_WIDER = 1.15  # a posterior is wider, and lies elsewhere, without one of its rows
_FAR = 1.5  # standard deviations that leaving out a row may move a posterior on the same nodes
_SPARSITY = 0.7  # the weights' prior is Dirichlet(1 - this), since one candidate is often enough
_NEGLIGIBLE = 0.04  # taken off every weight, so that a useless candidate costs no time


def stack(models: Sequence[Model], peers: Peers, variance: float) -> tuple[FloatArray, FloatArray]:
    """The weights for the mean, with linear shrinkage's last, and the weights for quantiles.

    ``variance`` is that of a row of weight 1.
    """
    rows, pieces = peers.rows, []
    for units in rows.groups():
        block = rows.block(units)
        if block.y.shape[1] == 1:
            continue
        predictions = [_without_each_row(model, block, len(models) > 1) for model in models]
        prior_weight = variance / (peers.signal + peers.shock)[units, None]
        others = block.weight.sum(axis=1, keepdims=True) - block.weight
        total = (block.weight * block.y).sum(axis=1, keepdims=True) - block.weight * block.y
        linear = (total + prior_weight * peers.centre[units, None]) / (others + prior_weight)
        every = np.concatenate([np.stack([block.y, block.weight, linear]), *predictions])
        pieces.append(every[:, block.present > 0])
    y, weight, linear, *rest = np.hstack(pieces)
    predicted = np.reshape(rest, (len(models), -1, len(y)))
    means = np.vstack([predicted[:, 0], linear])
    for_mean = _mean_weights(np.sqrt(weight) * (y - means), [m.family.parameters for m in models])
    if len(models) == 1:
        return for_mean, np.ones(1)
    centre = for_mean @ means
    return for_mean, _quantile_weights(centre + np.sqrt(weight) * (y - centre), predicted[:, 1:])


def _without_each_row(model: Model, block: Block, quantiles: bool) -> FloatArray:
    """The estimated mean, and any ``quantiles``, with each row left out in turn, as (., n, J).

    Most rows are divided out of the posterior on its own nodes. One that has moved it far would
    still show in where the nodes lie, so its unit is worked again without it.
    """
    grid = model.family.grid
    first, second, *spreads = vars(model.frame(block)).values()
    found = model.on(block, Frame(first, second, *(_WIDER * each for each in spreads)), grid)
    log = np.log(found.probability)[:, None] - found.laws.row_log_likelihood()
    probability = normalise(log)[0]
    predicted = _estimates(found, probability, quantiles)
    moved = np.hypot(probability.sum(axis=2) @ grid.first, probability.sum(axis=3) @ grid.second)
    redo = (_WIDER * moved > _FAR) & (block.present > 0) & (block.size[:, None] > 1)
    units, rows = np.nonzero(redo)
    for start in range(0, len(units), len(block)):
        some = units[start : start + len(block)], rows[start : start + len(block)]
        again = model.posterior(block.without(*some))
        predicted[:, some[0], some[1]] = _estimates(again, again.probability[:, None], quantiles)[..., 0]
    return predicted


def _estimates(found: Posterior, probability: FloatArray, quantiles: bool) -> FloatArray:
    mean = np.einsum("njvu,nvu->nj", probability, found.laws.moments()[0])
    return np.stack([mean, *found.laws.best_quantiles(probability, _LEVELS * quantiles)])


def _mean_weights(errors: FloatArray, parameters: list[float]) -> FloatArray:
    """Weights by squared error, given each candidate's (K, N) errors.

    The rows left out helped to fit the families, so Mallows's penalty charges for their parameters.
    """
    common = errors[np.argmin((errors**2).sum(axis=1))]
    apart = errors - common
    # Noise counts where the candidates disagree, which may be where rows vary most.
    disagreement = (apart**2 / np.maximum((apart**2).sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
    variance = disagreement @ common**2 / max(disagreement.sum(), 1e-300)
    gram, cross = apart @ apart.T, apart @ common

    def cost(weights: FloatArray) -> FloatArray:
        squares = ((weights @ gram) * weights).sum(axis=1) + 2 * weights @ cross
        return np.asarray(squares / (2 * variance + 1e-300) + weights[:, :-1] @ parameters)

    return _averaged(len(errors), cost)


def _quantile_weights(y: FloatArray, quantiles: FloatArray) -> FloatArray:
    """Weights by pinball loss, given each candidate's (K, levels, N) quantiles."""
    levels = np.array(_LEVELS)[:, None]
    gaps = y - quantiles
    # The loss over its mean is the log-likelihood of an asymmetric Laplace law, but for a constant.
    scale = np.mean(levels * gaps - np.minimum(gaps, 0)) * len(_LEVELS)

    def cost(weights: FloatArray) -> FloatArray:
        blends = (np.tensordot(each, gaps, 1) for each in weights)
        losses = [(levels * gap).sum() - np.minimum(gap, 0).sum() for gap in blends]
        return np.array(losses) / (scale + 1e-300)

    return _averaged(len(quantiles), cost)


def _averaged(count: int, cost: Callable[[FloatArray], FloatArray]) -> FloatArray:
    """The mean of all weightings, each counting as exp(-cost).

    Unlike the best weighting, this stays near equal weights where the rows cannot tell.
    """
    grid = np.array(list(product(range(_STEPS + 1), repeat=count - 1)))
    grid = grid[grid.sum(axis=1) <= _STEPS]
    weights = np.column_stack([grid, _STEPS - grid.sum(axis=1)]) / _STEPS
    costs = cost(weights) + _SPARSITY * np.log(weights + 0.3 / _STEPS).sum(axis=1)
    mass = np.exp(costs.min() - costs)
    kept = np.maximum(mass @ weights / mass.sum() - _NEGLIGIBLE, 0)
    return np.asarray(kept / kept.sum())
