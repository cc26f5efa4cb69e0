"""Least squares with the units and the absorbed factors all fixed, which gives the slopes."""

from dataclasses import replace

import numpy as np

from ...arrays import FloatArray
from ..purge.moments import Within
from ..purge.regression import Regression, regress, warn_of_terms
from ..purge.statistics import Groups, triangle
from ..rows import Rows
from .cells import Cells, Links, total
from .dummies import coefficient_noise, warn_of_dummies
from .system import Layout, System

ABSORBED = "explained by the units and the absorbed factors"

# Far below `_NOTHING_LEFT`, since a thinly linked design has errors much larger than its residuals.
_TOLERANCE = 1e-11
_NOTHING_LEFT = 1e-7  # the share of a column's variation that R's lm() takes for none
_COLUMNS = 4  # solved together: more would cost memory, and save no time
_BLOCK_ROWS = 2**14


def _system(cells: Cells) -> System:
    """Return the equations in which units are fixed effects, and classes play no part."""
    return System(Layout(cells, cells.unit[cells.group], cells.n_units), cells.weight)


def fit_slopes(rows: Rows, cells: Cells) -> tuple[Regression, FloatArray]:
    """Return the regression within units and factors, and its covariance clustered by unit."""
    if not rows.names:
        return Regression.empty(), np.empty((0, 0))
    within, groups = Within.of(rows), Groups(rows.codes, len(rows.ids), rows.weights)
    net = _sweep(rows, cells, groups)
    r = np.zeros_like(within.r)
    for start in range(0, len(rows), _BLOCK_ROWS):
        r = triangle(np.vstack([r, net[start : start + _BLOCK_ROWS]]))
    explained = np.linalg.norm(r, axis=0) <= _NOTHING_LEFT * np.linalg.norm(within.r, axis=0)
    regression = regress(replace(within, r=r * ~explained))
    varied = explained & (np.linalg.norm(within.r, axis=0) > 0)
    reasons = {name: ABSORBED for name, gone in zip(rows.names, varied, strict=False) if gone}
    regression = replace(regression, omitted=regression.omitted | reasons)
    warn_of_terms(regression)
    warn_of_dummies(*coefficient_noise(within, regression))
    residual = net[:, -1] - net[:, :-1] @ regression.beta
    scores = np.column_stack([groups.add(column * residual) for column in net.T[:-1]])
    return regression, regression.clustered_covariance(scores)


def unit_residuals(y: FloatArray, rows: Rows, cells: Cells) -> FloatArray:
    """Return y less the factors' least-squares effects, with mean zero in each connected set."""
    system = _system(cells)
    y = y - np.average(y, weights=rows.weights)
    x, first = system.fit(cells.means(y, rows.weights)[:, None], _TOLERANCE)
    x[: cells.n_units] = 0.0
    residual = y - (system.layout.rest @ x[:, 0] + first[:, 0][system.layout.level])[cells.of_row]
    weights = np.ones(len(y)) if rows.weights is None else rows.weights
    # A constant can pass between a set's units and its levels. Coarser sets go first, so that
    # nested ones all come out centred.
    for sets in sorted((Links.of(cells, factor).unit_set for factor in cells.factors), key=np.max):
        codes = sets[rows.codes]
        residual -= (total(codes, weights * residual, 0) / total(codes, weights, 0))[codes]
    return np.asarray(residual)


def _sweep(rows: Rows, cells: Cells, groups: Groups) -> FloatArray:
    """Return [x, y] net of the units and the factors, times the root of each row's weight."""
    system, columns = _system(cells), [*rows.x.T, rows.y]
    net = np.empty((len(rows), len(columns)), order="F")
    for j, values in enumerate(columns):
        net[:, j] = groups.centre(values)[1]  # exact, and rid of any large offset
    for start in range(0, len(columns), _COLUMNS):
        block = net[:, start : start + _COLUMNS]
        means = np.column_stack([cells.means(column, rows.weights) for column in block.T])
        x, effects = system.fit(means, _TOLERANCE)
        for j, column in enumerate(block.T):
            fitted = system.layout.rest @ x[:, j] + effects[:, j][system.layout.level]
            column -= fitted[cells.of_row]
    if rows.weights is not None:
        net *= np.sqrt(rows.weights)[:, None]
    return net
