"""The one weight solver: maximise sum_i share_i log f_i over mixtures f = sum_k w_k A_k.

It is the constrained Newton method of Wang (2007). With R_ki = A_ki / f_i, the gradient is
D_k = sum_i share_i R_ki and the Hessian is minus sum_i share_i R_ki R_li. The weights are optimal
exactly when max D = 1, and max D - 1, the gap, bounds the mean log-likelihood still missing.

``newton_target`` and ``step_length`` make one step. grid.py repeats it on a fixed set of atoms,
and npmle/steps.py on atoms that are chosen along the way.

The objective is the log-likelihood less the total mass, whose maximum has mass 1 unprompted. So
the same step also serves a few atoms while the rest of the mixture is held fixed.
"""

import numpy as np

from ...arrays import FloatArray
from . import quadratic

_FAR_ABOVE = 3.0  # a gradient beyond the doubling of a density that the quadratic model allows


def newton_target(
    gradient: FloatArray, hessian: FloatArray, weight: FloatArray, whole: bool = True
) -> FloatArray:
    """The masses that maximise the quadratic model. They sum to 1 if they are the ``whole`` prior.

    The model lets a density only double in one step, so Newton alone crawls when some units are
    far from every atom. Atoms with a large gradient therefore share at least D^2 / H, which
    measures the units that want them. That only steepens the ascent.
    """
    target = quadratic.minimise(hessian, gradient + hessian @ weight - 1, weight)
    short = gradient > _FAR_ABOVE
    if short.any():
        wanted = gradient[short] ** 2 / hessian.diagonal()[short]
        target[short] = np.maximum(target[short], wanted / np.sqrt(short.sum()))
    return target / target.sum() if whole else target


def step_length(ratio: FloatArray, share: FloatArray, added_mass: float = 0.0) -> float:
    """The a in [0, 1] that about maximises sum share log(1 + a (ratio - 1)) - a added_mass.

    ``ratio`` is each unit's density under the target over its present density. The full step is
    taken whenever it gains and leaves each unit a fiftieth of its density, because only a full
    step drops atoms.
    """
    if ratio.min() > 0.02 and share @ np.log(ratio) - added_mass > -1e-15:
        return 1.0
    change = ratio - 1
    low, high = 0.0, 0.98
    length = high
    for _ in range(40):
        if share @ (change / (1 + length * change)) >= added_mass:
            low = length
        else:
            high = length
        if high - low <= 0.2 * high:
            break
        length = (low + high) / 2
    return low
