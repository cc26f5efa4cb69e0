"""``Pmix`` and ``Bmix`` against mixsqp, on counts with unequal exposures and numbers of trials.

The whole call is timed on our side, from the counts to the posterior means. mixsqp gets the same
matrix ready-made and runs at its defaults, and only its own call is timed.
"""

from functools import partial
from statistics import median

import numpy as np
from scipy import stats

import pyhetEB as eb

from .harness import Row, timed
from .solvers import REPEATS, SEEDS, gap_of, has_r_package, in_r


def _race(name: str, units: int, seed: int) -> tuple[float, float, float, float]:
    """Our seconds and mixsqp's, and then the two gaps."""
    rng = np.random.default_rng(seed)
    if name == "Pmix":
        size = rng.lognormal(2, 0.75, units)
        x = rng.poisson(size * rng.gamma(3, 1 / 3, units))
        seconds, fit = timed(partial(eb.Pmix, x, exposure=size), REPEATS)
        matrix = stats.poisson.pmf(x[:, None], size[:, None] * fit.x)
    else:
        size = rng.integers(10, 500, units).astype(np.float64)
        x = rng.binomial(size.astype(np.int64), rng.beta(4, 8, units))
        seconds, fit = timed(partial(eb.Bmix, x, size), REPEATS)
        matrix = stats.binom.pmf(x[:, None], size[:, None], fit.x)
    theirs, _, mass = in_r("mixsqp", matrix)
    return seconds, theirs, gap_of(matrix, fit.y), gap_of(matrix, mass)


def run(quick: bool) -> list[Row]:
    """For each function, the medians over a few data sets, and the range of the ratio."""
    units, rows = 500 if quick else 5000, []
    for name in ("Pmix", "Bmix"):
        what = f"{name} against mixsqp, {units:,} units"
        if not has_r_package("mixsqp"):
            rows.append(Row(what, "not run: mixsqp is missing"))
            continue
        races = [_race(name, units, seed) for seed in SEEDS[: 1 if quick else None]]
        ours, theirs, our_gap, their_gap = map(median, zip(*races, strict=True))
        ratios = [race[1] / race[0] for race in races]
        measured = (
            f"{ours:.3f} s against {theirs:.2f} s: {median(ratios):,.0f} times "
            f"({min(ratios):,.0f} to {max(ratios):,.0f}); gap {our_gap:.0e} against {their_gap:.0e}"
        )
        rows.append(Row(what, measured))
    return rows
