"""Climb a penalised marginal likelihood from the units' own scores.

The sum of the scores' outer products stands in for the Hessian (Berndt, Hall, Hall and Hausman).
Nothing here accepts or rejects a step, so the result varies smoothly with the data.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray

_SETTLED = 1.0  # twice the log-likelihood that one more step would gain; far below its noise


@dataclass
class Climb:
    """The state of an ascent: its last step and the slope along it, and how bold steps may be."""

    length: float = 1.0
    last: FloatArray | None = None
    slope: float = np.inf

    def step(self, scores: FloatArray, gradient: FloatArray, curvature: FloatArray) -> FloatArray:
        """The next step, given (n, p) ``scores`` and the penalty's gradient and curvature."""
        total = scores.sum(axis=0) + gradient
        if self.last is not None:
            # The secant rule: lengthen steps that fell short, and shorten those that overshot.
            gained = 1 - total @ self.last / self.slope
            self.length = float(np.clip(self.length / np.clip(gained, 0.75, 2.5), 0.1, 1.5))
        centred = scores - scores.mean(axis=0) * 0.9
        self.last = np.linalg.solve(centred.T @ centred + curvature, total)
        self.slope = float(total @ self.last)
        return self.length * self.last

    @property
    def settled(self) -> bool:
        """Whether there is nothing worth gaining."""
        return self.slope < _SETTLED
