"""The prior that the smooth method returns."""

from functools import cache

import numpy as np
from scipy.special import log_ndtr, ndtr

from ...arrays import BoolArray, FloatArray
from ...forms import NUMBER, PRIOR, Form
from ...units import UnitStats
from ..core.prior import Prior
from .components import LOG_SIGMA_SD, Components, Integrand, Modes, Slices, log_terms, normalise

_REACH = 6.0  # standard deviations on each side of a mode
_MOST_STEPS = 100  # of one in log sigma at most, so enough to reach any mode
_WIDE_ABOVE = 0.35  # log_sigma_sd at which a small unit's posterior is far from normal
QUICK_NODES = 8  # give four digits of the moments where the posterior is nearly normal
_VAGUE_ABOVE = 0.2  # posterior standard deviation of log sigma
_DOUBTFUL_ABOVE = 1e-6  # posterior mass that the quick nodes may get wrong
# The discretisation that is shown: its standard deviations, nodes a side, and least mass.
_SHOWN_REACH = 5.0
_SHOWN_NODES = 32
_SHOWN_ABOVE = 1e-8


@PRIOR.kind(
    "smooth",
    Form(
        lambda prior: {"components": prior._table, "floor": prior._floor},
        lambda saved: SmoothPrior(saved["components"], NUMBER.restore(saved["floor"])),
    ),
)
class SmoothPrior(Prior):
    """A mixture of continuous components, each cut off where sigma falls below ``floor``.

    Posteriors use the components themselves. ``mu``, ``sigma2`` and ``weight`` are a fine
    discretisation, for plots and for export. The constructor is private.
    """

    def __init__(self, table: FloatArray, floor: float) -> None:
        self._table = np.array(table, dtype=np.float64, order="C", ndmin=2)
        self._floor = float(floor)
        super().__init__(*_discretise(Components(self._table), self._floor))

    @property
    def _sigma_known(self) -> bool:
        """Whether this is a prior for mu alone."""
        return Components(self._table).sigma_known

    @property
    def _nodes(self) -> int:
        """The number of quadrature nodes for each unit and component."""
        if self._sigma_known:
            return 1
        return 64 if self._table[:, LOG_SIGMA_SD].max() > _WIDE_ABOVE else 28

    def _posterior(self, stats: UnitStats) -> tuple[Integrand, FloatArray, FloatArray]:
        """The slices, their posterior probabilities, and the units' log densities."""
        components = Components(self._table)
        if components.sigma_known:
            return self._quick_posterior(stats)[0]
        lowest = components.score(np.log(self._floor))
        low, high = _span(components, stats, lowest)
        place, width = _legendre(self._nodes)
        slices = Integrand(components, low + (high - low) * place, stats)
        log = slices.log()
        log += np.log(width / np.sqrt(2 * np.pi))
        log += np.log(components.weight * (high - low)) - log_ndtr(-lowest)
        return slices, *normalise(log)

    def _quick_posterior(
        self, stats: UnitStats
    ) -> tuple[tuple[Integrand, FloatArray, FloatArray], BoolArray]:
        """``_posterior`` on too few nodes for anything but moments, and the units that it fails.

        It fails where log sigma may lie near the floor, or is too uncertain to be nearly normal.
        """
        components = Components(self._table)
        lowest = components.score(np.log(self._floor))
        modes = Modes.of(components, stats, _MOST_STEPS, lowest)
        slices, log = log_terms(components, stats, modes, QUICK_NODES)
        log -= log_ndtr(-lowest)
        probability, log_density = normalise(log)
        steepest = components.log_sigma_sd * (1 + np.abs(components.skew))
        vague = steepest**-2 + 2 * (stats.size - 1) < _VAGUE_ABOVE**-2
        doubt = np.where(vague, 1, ndtr((lowest - modes.z) / modes.sd))
        failed = np.einsum("kqi,ki->i", probability, doubt[:, 0]) > _DOUBTFUL_ABOVE
        return (slices, probability, log_density), failed

    def __repr__(self) -> str:
        count = len(self._table)
        kind = f"smooth, {count} component{'s' * (count > 1)}"
        return super().__repr__().replace(f"{len(self)} atoms", kind, 1)


@cache
def _legendre(count: int) -> tuple[FloatArray, FloatArray]:
    """The Gauss-Legendre rule on (0, 1), as columns. Unlike others it copes with a cut-off."""
    place, width = np.polynomial.legendre.leggauss(count)
    return (place[:, None] + 1) / 2, width[:, None] / 2


def _span(
    components: Components, stats: UnitStats, lowest: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The (K, 1, n) ends in z that hold each unit's posterior."""
    modes = Modes.of(components, stats, _MOST_STEPS, lowest)
    step = _REACH * modes.sd * np.array([[0.0], [-1.0], [1.0]])
    z = np.maximum(modes.z + step, lowest)
    log = Integrand(components, z, stats).log()
    # A concave function falls at least linearly from here on, and no slower than the prior does.
    fall = np.maximum(log[:, :1] - log[:, 1:], 1e-9)
    stretch = np.minimum(0.5 * _REACH**2 / fall, 1 / modes.sd)
    # A mode on the floor may sit on a slope, which ends the posterior early.
    stretch = np.maximum(stretch, np.where(modes.z > lowest, 1, np.sqrt(stretch)))
    ends = modes.z + step[:, 1:] * stretch
    tilt = 2 * components.log_sigma_sd * (modes.sd * stretch[:, 1:]) ** 2  # where E sigma^2 peaks
    return np.maximum(ends[:, :1], lowest), ends[:, 1:] + tilt


def _discretise(components: Components, floor: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The mu, sigma^2 and mass of atoms on a grid in each component's two normal scores."""
    if components.sigma_known:
        score = np.linspace(-_SHOWN_REACH, _SHOWN_REACH, 4 * _SHOWN_NODES + 1)
        mass = np.exp(-0.5 * score**2)
        mu = (components.mu + components.mu_sd * score).ravel()
        sigma2 = np.full(len(mu), np.exp(2 * components.log_sigma.item(0)))
        return mu, sigma2, (components.weight * mass).ravel()
    low = np.maximum(components.score(np.log(floor)), -_SHOWN_REACH)
    place, width = _legendre(_SHOWN_NODES)
    slices = Slices(components, low + (_SHOWN_REACH + components.log_sigma_sd - low) * place)
    rest = np.linspace(-_SHOWN_REACH, _SHOWN_REACH, _SHOWN_NODES - 1)
    mass = width * np.exp(-0.5 * (slices.z**2 + rest**2))
    mass /= mass.sum(axis=(1, 2), keepdims=True)
    shown = mass > _SHOWN_ABOVE
    mu = slices.centre + np.sqrt(components.rest) * rest
    sigma2 = np.broadcast_to(slices.sigma2, mu.shape)
    return mu[shown], sigma2[shown], (components.weight * mass)[shown]
