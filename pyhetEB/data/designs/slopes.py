"""Least squares with the units and the absorbed factors all fixed, which gives the slopes."""

from dataclasses import replace

import numpy as np

from ...arrays import FloatArray
from ..purge.moments import Within
from ..purge.regression import Regression, regress, warn_of_terms
from ..purge.statistics import Groups, triangle
from ..rows import Rows
from .cells import Cells
from .dummies import coefficient_noise, warn_of_dummies
from .system import Layout, System

ABSORBED = "explained by the units and the absorbed factors"

# Far below `_NOTHING_LEFT`, since a thinly linked design has errors much larger than its residuals.
_TOLERANCE = 1e-11
_NOTHING_LEFT = 1e-7  # the share of a column's variation that R's lm() takes for none
_COLUMNS = 4  # solved together: more would cost memory, and save no time
_BLOCK_ROWS = 2**14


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


def _sweep(rows: Rows, cells: Cells, groups: Groups) -> FloatArray:
    """Return [x, y] net of the units and the factors, times the root of each row's weight."""
    system = System(Layout(cells, cells.unit[cells.group], cells.n_units), cells.weight)
    columns = [*rows.x.T, rows.y]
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
