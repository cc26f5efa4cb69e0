"""What simulating the absorbed effects' errors costs: python -m benchmarks.accuracy.draws

A design small enough for a dense factor is also given the draws that a larger one would get.
"""

from unittest.mock import patch

import numpy as np

from benchmarks.speed.absorb import make_table
from pyhetEB.arrays import FloatArray
from pyhetEB.data import load_units


def log_errors(draws: int | None) -> FloatArray:
    """The log standard error of each unit's mean, from at most this many draws or else exactly."""
    with patch("pyhetEB.data.designs.reml.draw_count", return_value=draws):
        units = load_units("y ~ x0 + x1 + x2 | unit", make_table(100_000, True), absorb="pupil")
    return np.log(units.stats.weight) / -2


if __name__ == "__main__":
    exact = log_errors(None)
    for count in (8, 64):
        error = log_errors(count) - exact
        rms, most = np.sqrt(np.mean(error**2)), np.abs(error).max()
        print(f"{count} draws: {rms:.1%} rms, {most:.1%} at most")
