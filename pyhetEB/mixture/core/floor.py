"""What the floor on sigma does to a fit, and the range of scales that floating point can hold."""

import numpy as np

from ...errors import DataWarning, InputError, warn
from ...units import UnitStats
from ...wording import option
from .prior import Prior

_FINEST = 3e-14  # standard error over |mean|: an atom's position is then good to 1% of it
_WIDEST = 1e40  # between the largest and the smallest scale, whose fourth powers must not overflow


def check_resolvable(stats: UnitStats, low: float, high: float = np.inf) -> None:
    """Refuse units that no atom with sigma in [low, high] could be placed on exactly enough."""
    error = np.sqrt(stats.ss / stats.size).clip(low, high) / np.sqrt(stats.weight)
    worst = int(np.argmax(np.abs(stats.mean) * _FINEST - error))
    if abs(stats.mean[worst]) * _FINEST > error[worst]:
        raise InputError(
            f"A unit has a mean of {stats.mean[worst]:.6g} with a standard error of only "
            f"{error[worst]:.2g}, which floating point cannot resolve. If that value codes for "
            f"missing, drop it. Otherwise centre the outcome or raise {option('sigma_min')}."
        )
    largest = max(float(error.max()), float(np.ptp(stats.mean)))
    if largest > _WIDEST * float(error.min()):
        raise InputError(
            f"The units' scales run from {error.min():.2g} to {largest:.2g}, which is too wide to "
            "compute with. Look for a wrong value, take logs of the outcome, or raise "
            f"{option('sigma_min')}."
        )


def floor_notes(stats: UnitStats, prior: Prior, floor: float) -> tuple[str, ...]:
    """Say when the floor shapes the prior, and warn when it lets units keep atoms of their own."""
    pressed = prior.sigma2 <= floor**2 * (1 + 1e-6)
    mass = float(prior.weight[pressed].sum())
    if mass < 0.01 or np.min(stats.ss / stats.size) >= floor**2 * (1 - 1e-6):
        return ()
    note = (
        f"{mass:.0%} of the prior's mass lies on the floor of sigma ({floor:.3g}), so the "
        "estimates for units with few or constant rows depend on sigma_min."
    )
    lone = pressed & (prior.weight * len(stats) < 1.5)
    if lone.sum() > max(10, 0.05 * len(stats)):
        note += (
            f" About {lone.sum():,} units have an atom there to themselves, and so are hardly "
            f"shrunk. Set {option('sigma_min')} to the least standard deviation that you believe "
            "possible."
        )
        warn(note, DataWarning)
    return (note,)
