"""What a smooth fit costs, as a multiple of the default fit on the same units."""

from functools import partial

import numpy as np

import pyhetEB as eb
from benchmarks.accuracy.priors import TRUTHS
from benchmarks.speed.harness import Row, timed
from pyhetEB.simulation.design import Design, draw_stats
from pyhetEB.units import UnitStats


def compare(what: str, samples: list[UnitStats]) -> Row:
    """Total times over the samples, since the number of components varies from one to the next."""
    seconds = {"smooth": 0.0, "npmle": 0.0}
    for stats in samples:
        for method in seconds:
            fit = partial(eb.hetEB_stats, stats.mean, stats.var, stats.size, method=method)
            seconds[method] += timed(fit)[0] / len(samples)
    ratio = seconds["smooth"] / seconds["npmle"]
    measured = f"{ratio:.1f} x ({seconds['smooth']:.3g} s against {seconds['npmle']:.3g} s)"
    return Row(f"smooth over npmle, {what}", measured)


def run(quick: bool) -> list[Row]:
    """Time the calibrated design, and priors that need more components."""
    rng = np.random.default_rng(0)
    compare("warm-up", [draw_stats(Design(), 200, 15, rng).stats])
    rows = []
    for n, count in [(200, 5), (5000, 2)] if quick else [(200, 20), (5000, 5), (10**6, 1)]:
        samples = [draw_stats(Design(), n, 15, rng).stats for _ in range(count)]
        rows.append(compare(f"{n:,} units, calibrated", samples))
    for name in ("three atoms", "heavy-tailed", "U-shaped dependence"):
        samples = [TRUTHS[name].draw(5000, rng)[0].stats for _ in range(1 if quick else 5)]
        rows.append(compare(f"5,000 units, {name}", samples))
    return rows
