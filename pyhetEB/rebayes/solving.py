"""From a likelihood and a grid to the fields that REBayes returns."""

from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..mixture.core.grid import Kernel
from . import densities, grids
from .control import Control
from .densities import Density
from .rules import Posteriors


def density_fields(log_g: FloatArray, counts: FloatArray) -> dict[str, Any]:
    """The mixture densities ``g``, and the ``logLik`` when each counts so many times."""
    return {"g": np.exp(log_g), "logLik": float(counts @ log_g)}


def on_grid(
    control: Control,
    density: Density,
    grid: FloatArray,
    counts: FloatArray,
    kernel: Kernel | None = None,
) -> dict[str, Any]:
    """Fit a prior on one parameter. ``kernel`` may be a quicker form of the density's own."""
    kernel = density.kernel(grid) if kernel is None else kernel
    return {"x": grid} | _fields(control, density, kernel, grid, counts, {"dy": grid})


def on_pairs(
    control: Control,
    first: tuple[str, Density, FloatArray],
    second: tuple[str, Density, FloatArray],
    counts: FloatArray,
    product: bool = False,
) -> dict[str, Any]:
    """Fit a joint prior on two parameters, each with its name, its own density and its grid.

    With ``product``, ``dy`` is the posterior mean of their product.
    """
    (name, density, grid), (other_name, other_density, other_grid) = first, second
    grids.check_size("u and v together", len(grid) * len(other_grid), len(counts))
    joint, points = densities.independent(density, other_density), densities.pairs(grid, other_grid)
    means = {"dy": points.prod(axis=1)} if product else {}
    means |= {f"d{name}": points[:, 0], f"d{other_name}": points[:, 1]}
    fields = _fields(control, joint, joint.kernel(points), points, counts, means)
    return {name: grid, other_name: other_grid} | fields


def _fields(
    control: Control,
    density: Density,
    kernel: Kernel,
    points: FloatArray,
    counts: FloatArray,
    means: dict[str, FloatArray],
) -> dict[str, Any]:
    """``means`` has, for each field of posterior means, the value to average at each point."""
    solved = control.solve(kernel, counts / counts.sum())
    posteriors = Posteriors.of(density, points, solved.weight, np.stack(list(means.values())))
    found, log_g = posteriors.summarise(np.matmul)
    return {
        "y": solved.weight,
        **density_fields(log_g, counts),
        **dict(zip(means, found, strict=True)),
        **control.outcome(solved),
    }
