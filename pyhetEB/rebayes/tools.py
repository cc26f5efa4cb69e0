"""Small numerical tools that scripts for REBayes call."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .. import checks
from ..arrays import FloatArray
from ..errors import InputError
from . import inputs
from .priors import one_prior

_MOST_WIDENINGS = 60  # each doubles the reach, so this passes 1e16 times the first interval
_FIRST_REACH = 0.01  # of the interval: small, because F may be undefined not far outside it


def ThreshFDR(lambda_: ArrayLike, stat: ArrayLike, v: ArrayLike) -> Any:
    """The false discovery rate of selecting the units whose ``stat`` is above ``lambda_``.

    Parameters
    ----------
    lambda_
        A threshold, or several.
    stat
        The statistic that ranks the units.
    v
        Each unit's posterior probability of being a true discovery, as from :func:`Lfdr`.

    Returns
    -------
    float or ndarray
        The mean of ``1 - v`` over the units selected, or NaN if there are none.

    Examples
    --------
    >>> ThreshFDR(2, stat=[1, 2, 3, 4], v=[0.1, 0.2, 0.5, 1.0])
    0.25
    """
    inputs.paired(stat=stat, v=v)
    ranking = inputs.numbers("stat", stat)
    false = 1 - inputs.numbers("v", inputs.one_each("v", v, len(ranking)))
    chosen = (false[ranking > cut] for cut in inputs.numbers("lambda_", lambda_))
    rates = np.array([each.mean() if len(each) else np.nan for each in chosen])
    return rates if np.ndim(lambda_) else float(rates[0])


def Finv(
    y: float, F: Callable[..., Any], interval: ArrayLike = (0, 1), *args: Any, **kwargs: Any
) -> float:
    """Find x such that ``F(x, *args, **kwargs) == y``, or where F jumps past ``y``.

    The search starts on ``interval``, and widens it until it holds such a point.

    Examples
    --------
    >>> round(Finv(27, pow, exp=3), 6)
    3.0
    """
    target = checks.number("y", y)
    ends = np.sort(inputs.numbers("interval", inputs.one_each("interval", interval, 2)))

    def excess(x: float) -> float:
        return float(F(float(x), *args, **kwargs)) - target

    values = np.array([excess(end) for end in ends])
    if np.isnan(values).any():
        raise InputError(
            f"F has no value at {ends[np.isnan(values)][0]:g}, an end of interval. Pass an "
            "interval on which it has: for ThreshFDR, one that ends below the largest stat."
        )
    reach = _FIRST_REACH * (ends[1] - ends[0] or 1.0)
    for doubling in range(_MOST_WIDENINGS):
        if np.sign(values).prod() <= 0:
            return float(brentq(excess, *ends, xtol=1e-10 * reach, maxiter=500))
        for side, end in enumerate(ends + np.array([-reach, reach]) * 2.0**doubling):
            if np.isfinite(value := _or_nan(excess, end)):
                ends[side], values[side] = end, value
    raise InputError(f"F does not reach {target:g} between {ends[0]:g} and {ends[1]:g}.")


def _or_nan(function: Callable[[float], float], x: float) -> float:
    """The search chose x, so a function that is undefined there is not at fault."""
    try:
        with np.errstate(all="ignore"):
            return function(x)
    except (ArithmeticError, ValueError):
        return np.nan


def L1norm(F: Any, G: Any, eps: float = 1e-6) -> float:
    """The area between two step distribution functions, which is their Wasserstein distance.

    Parameters
    ----------
    F, G
        Each is a fit or a dict with the points ``x`` and the masses ``y``, the result of
        ``scipy.stats.ecdf``, or statsmodels's ``ECDF`` or ``StepFunction``.
    eps
        How far from 1 a step function may end.

    Examples
    --------
    >>> L1norm({"x": [0, 2], "y": [0.5, 0.5]}, {"x": [1], "y": [1]})
    1.0
    """
    from scipy.stats import wasserstein_distance  # slow to import

    (x, mass), (other_x, other_mass) = (
        _steps(name, each, eps) for name, each in (("F", F), ("G", G))
    )
    return float(wasserstein_distance(x, other_x, mass, other_mass))


def _steps(name: str, law: Any, eps: float) -> tuple[FloatArray, FloatArray]:
    """The points at which a distribution function jumps, and the jumps."""
    law = getattr(law, "cdf", law)
    if hasattr(law, "quantiles"):
        points, heights = law.quantiles, np.append(0, law.probabilities)
    elif callable(law) and hasattr(law, "x"):  # its first point is minus infinity
        points, heights = law.x[1:], law.y
    else:
        return one_prior(law)
    jumps = np.diff(heights)
    if max(abs(heights[0]), abs(heights[-1] - 1), -jumps.min()) > checks.number("eps", eps):
        raise InputError(f"{name} must rise from 0 to 1, as a distribution function does.")
    return points, np.maximum(jumps, 0)


def traprule(x: ArrayLike, y: ArrayLike) -> float:
    """The integral of ``y`` over ``x``, by the trapezoid rule.

    Examples
    --------
    >>> traprule([0, 1, 3], [1, 2, 5])
    8.5
    """
    points = inputs.numbers("x", x)
    values = inputs.numbers("y", inputs.one_each("y", y, len(points)))
    return float(np.diff(points) @ (values[1:] + values[:-1]) / 2)
