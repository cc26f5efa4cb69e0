"""A weak penalty on the components, which matters only where the data say little.

The likelihood alone often peaks where a component has no spread or a correlation of 1, and such a
prior claims to know more than the data can show. The penalty keeps the maximum off those edges. It
fades once a spread is as large as the sampling noise, and the data soon outweigh it, so a component
that is really an atom ends about as narrow as the data can tell from one.

Units of very large sigma say almost nothing about their means. So a heavy-tailed term draws each
component's mu towards the bulk of the units, while letting clear outliers go.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray
from .components import COR, LOG_SIGMA, LOG_SIGMA_SD, MU, MU_SD, SKEW
from .training import TrainingSet

# These two strengths were chosen by simulation, for regret and coverage. The components share
# them, so that a prior in many pieces can be sharp.
_SPREAD = 1.25
_COR = 2.8
_SKEW_SD = 0.25  # leaves room for a gamma or an inverse gamma law of sigma^2
_BULK = 4.0  # times the scatter of the means, so two standard deviations


@dataclass(frozen=True)
class Penalty:
    """What is added to the log-likelihood, with (K, 7) derivatives by the free parameters.

    ``curvature`` is a positive stand-in for minus the second derivative.
    """

    value: float
    gradient: FloatArray
    curvature: FloatArray


def penalty(table: FloatArray, data: TrainingSet) -> Penalty:
    """The penalty on these components."""
    spreads, strength, slack = [MU_SD, LOG_SIGMA_SD], _SPREAD / len(table), _COR / len(table)
    mu, cor, skew, own = table[:, MU], table[:, COR], table[:, SKEW], table[:, spreads] ** 2
    noise = data.noise(table[:, LOG_SIGMA])
    capped = noise[:, 0] > _BULK * data.scatter
    noise[capped, 0] = _BULK * data.scatter
    signal = own / (own + noise)
    distance = _BULK * data.scatter + mu**2 + own[:, 0]
    values = np.log((1 - cor**2) ** slack / distance) - 0.5 * (skew / _SKEW_SD) ** 2

    gradient, curvature = np.zeros((2, *table.shape))
    gradient[:, spreads] = 2 * strength * (1 - signal)
    # The doubling covers what the units' outer products miss, as the spreads are in logs.
    curvature[:, spreads] = 2 * gradient[:, spreads]
    gradient[:, LOG_SIGMA] = -gradient[:, MU_SD] * ~capped
    gradient[:, MU_SD] -= 2 * own[:, 0] / distance
    gradient[:, MU], curvature[:, MU] = -2 * mu / distance, 2 / distance
    gradient[:, COR], curvature[:, COR] = -2 * slack * cor, 2 * slack
    gradient[:, SKEW], curvature[:, SKEW] = -skew / _SKEW_SD**2, 1 / _SKEW_SD**2
    return Penalty(float(values.sum() + strength * np.log(signal).sum()), gradient, curvature)
