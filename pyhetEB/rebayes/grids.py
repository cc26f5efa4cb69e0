"""REBayes's even grids: their points, their size limit, and a warning where they cannot serve."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..arrays import BoolArray, FloatArray
from ..errors import DataWarning, InputError, warn
from ..units import UnitStats
from ..wording import spelt
from . import inputs

EPS = 1e-4
"""How far most default grids reach beyond the data."""

# Each of the solver's rounds visits every unit at every point, at about 2e8 cells a second.
_MOST_POINTS = 250_000
_QUICK_CELLS, _MOST_POINTS_IF_QUICK = 1 << 25, 2_000_000
# A million normal values span 7 times their densest half, so 20 is no ordinary sample.
_STRETCHED = 20
_FENCE = 5  # spans of the densest half; what lies within the fences is not stretched
_MOST_LISTED = 12  # wild values that a suggested grid names one by one
_KNOT_LEVELS = (0, 0.002, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.998, 1)
_MOST_OUTSIDE = 0.1  # of the units; TLmix leaves 2% outside by design
_LEAST_SUGGESTED = 30  # the smallest default grid


@dataclass(frozen=True)
class Raw:
    """Each unit's own estimate of a parameter, and roughly its standard error."""

    value: FloatArray
    se: FloatArray | float

    @classmethod
    def means(cls, stats: UnitStats) -> "Raw":
        """The sample means."""
        return cls(stats.mean, np.sqrt(stats.var / stats.weight))

    @classmethod
    def variances(cls, stats: UnitStats) -> "Raw":
        """The sample variances."""
        return cls(stats.var, stats.var * np.sqrt(2 / (stats.size - 1)))

    def ends(self, eps: float) -> tuple[float, float]:
        """The range of the estimates, widened by ``eps`` at each end."""
        return float(self.value.min() - eps), float(self.value.max() + eps)


def size(name: str, asked: Any) -> int:
    """A number of points. A fraction is rounded up, as by R's ``seq``."""
    label, value = f"{name}, as a number of grid points,", np.asarray(asked).item()
    if checks.number(label, value) <= 1:
        raise InputError(f"{label} must be at least 2, not {value!r}.")
    return math.ceil(float(value))


def check_size(name: str, points: int, units: int) -> None:
    """Refuse a grid that would take minutes and gigabytes, before it is built."""
    limit = max(_MOST_POINTS, min(_QUICK_CELLS // units, _MOST_POINTS_IF_QUICK))
    if points > limit:
        raise InputError(
            f"The grid for {name} would have {points:,} points, but the limit for {units:,} units "
            f"is {limit:,}. Ask for fewer: steps below a tenth of a standard error gain next to "
            "nothing."
        )


def grid(
    name: str, asked: Any, raw: Raw, eps: float = EPS, ends: tuple[float, float] | None = None
) -> FloatArray:
    """A vector is the grid itself. A number asks for that many even points across the estimates.

    They reach ``eps`` beyond the estimates, unless ``ends`` are given.
    """
    if np.ndim(asked) > 0:
        points = inputs.numbers(name, asked)
        check_size(name, len(points), len(raw.value))
        return points
    count = size(name, asked)
    check_size(name, count, len(raw.value))
    points = np.linspace(*(ends or raw.ends(eps)), count)
    if ends is None and 0 < np.ptp(raw.value) < eps:
        fault = (
            f"runs {eps:g} beyond the data at each end, but the data span only "
            f"{np.ptp(raw.value):.2g}. Most of its points are wasted."
        )
    else:
        fault = too_coarse(points, raw) or _misplaced(points, raw)
    if fault:
        warn(
            f"The even grid for {name} {fault} The estimates are those of REBayes, and may be "
            f"poor. Use this grid instead: {_suggestion(name, raw, count)}",
            DataWarning,
        )
    return points


def positive_grid(name: str, asked: Any, raw: Raw, eps: float = EPS) -> FloatArray:
    """Like ``grid``, for a variance or a scale, less the points that are not positive."""
    points = grid(name, asked, raw, eps)
    kept = points[points > 0]
    if not len(kept):
        raise InputError(f"{name} is a grid of variances or scales: it needs a point above zero.")
    if np.ndim(asked) > 0 and len(kept) < len(points):
        lost = len(points) - len(kept)
        warn(f"Dropped {lost:,} point(s) of {name}, which must be above zero.", DataWarning)
    return kept


def mean_and_variance(stats: UnitStats, u: Any, v: Any) -> tuple[FloatArray, FloatArray]:
    """The grids of means and of variances."""
    return grid("u", u, Raw.means(stats)), positive_grid("v", v, Raw.variances(stats))


def too_coarse(points: FloatArray, raw: Raw) -> str:
    """How even points fail most units for being spread too far, or "" if they do not."""
    step, se = points[1] - points[0], float(np.median(raw.se))
    if step <= se:
        return ""
    low, high = _densest_half(raw.value)
    wild = raw.value[_is_wild(raw, len(points))]
    stretched = points[-1] - points[0] > _STRETCHED * max(high - low, se)
    # Where the fixed ends are the only cause, the data are sound, so only a clear loss is reported.
    if not stretched or (not len(wild) and step <= 2 * se):
        return ""
    fault = (
        f"has steps of {step:.2g}, but half of the units lie between {low:.3g} and {high:.3g}, and "
        f"a typical standard error is {se:.2g}."
    )
    if len(wild):
        furthest = wild[np.abs(wild - low).argmax()]
        fault += f" {len(wild):,} value(s) lie far from the rest, such as {furthest:g}: check them."
    return fault


def _misplaced(points: FloatArray, raw: Raw) -> str:
    """A grid with a fixed end, such as that of rare events, may not reach the data at all."""
    outside = np.maximum(points[0] - raw.value, raw.value - points[-1]) > 2 * raw.se
    if outside.mean() <= _MOST_OUTSIDE:
        return ""
    return (
        f"runs from {points[0]:.3g} to {points[-1]:.3g}, and {outside.sum():,} of the "
        f"{len(outside):,} units lie more than two standard errors outside it."
    )


def _densest_half(values: FloatArray) -> tuple[float, float]:
    """The shortest interval with half of the values. Unlike quartiles, it resists a common code."""
    ordered, half = np.sort(values), len(values) // 2
    start = int(np.argmin(ordered[half:] - ordered[: len(values) - half]))
    return float(ordered[start]), float(ordered[start + half])


def _is_wild(raw: Raw, count: int) -> BoolArray:
    """Beyond the fences, and too far for ``count`` points half a standard error apart to reach."""
    (low, high), se = _densest_half(raw.value), float(np.median(raw.se))
    reach = max(_FENCE * max(high - low, se), count * se / 4)
    return (raw.value < low - reach) | (raw.value > high + reach)


def _suggestion(name: str, raw: Raw, count: int) -> str:
    """Code for a grid that is fine where the units are, and still reaches each of them."""
    count, se = max(count, _LEAST_SUGGESTED), float(np.median(raw.se))

    def listed(values: Any) -> str:
        # Rounding may move a point by a hundredth of a standard error, and never to zero.
        digits = np.clip(np.ceil(np.log10(np.maximum(np.abs(values), se) / se)) + 3, 4, 17)
        return ", ".join(f"{x:.{int(n)}g}" for x, n in zip(values, digits, strict=True))

    far = _is_wild(raw, count)
    wild, rest = np.unique(raw.value[far]), raw.value[~far]
    if len(wild) > _MOST_LISTED:
        knots = np.unique(np.quantile(raw.value, _KNOT_LEVELS, method="nearest"))
        places = f"np.linspace(0, {len(knots) - 1}, {count}), range({len(knots)})"
        python = f"np.interp({places}, [{listed(knots)}])"
        r = f"approx(c({listed(knots)}), n = {count})$y"
    else:
        ends = listed([rest.min(), rest.max()])
        python, r = f"np.linspace({ends}, {count})", f"seq({ends}, length.out = {count})"
        if len(wild):
            python, r = f"np.sort(np.r_[{python}, {listed(wild)}])", f"sort(c({r}, {listed(wild)}))"
    return spelt(f"{name}={python}", r=f"{name} = {r}")
