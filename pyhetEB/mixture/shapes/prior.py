"""The prior of a unit's two parameters: a fitted normal base, mixed with normals placed about it.

The base sets the centre, the spreads and the correlation. In its standard coordinates (u, v) lies a
fixed dictionary of normals, whose weights add whatever lumps, skew or tails the units show.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ... import forms
from ...arrays import FloatArray
from ..core.grid import DenseKernel, solve_weights
from .nodes import Frame, Nodes, expect
from .rows import Block, matrix

# The base is normal out to this squared distance, and then falls as a power of it. So one remote
# unit neither drags the prior nor is dragged to it.
CORE = 20.0
_SMALL_SD = 0.5  # a spread well below this gains a log barrier, which keeps it off zero
_SECOND_BARRIER = 0.2  # its strength on the second spread, which may well be zero
_CORRELATION_COST = 5.0  # times -log(1 - r^2) / 2; a correlation of 0.76 must gain about 2
_FEW_UNITS = 4.0  # pseudo-units of the base itself, so that no unit is left without a prior near it
_LUMP_COST = 2.0  # log-likelihood that each normal in use must add
_CLOSE_CALL = 1.5  # log-likelihood over which the dictionary fades in

# Mean and standard deviation in u, then in v. None is narrower than the nodes can integrate.
_DICTIONARY = np.array(
    [(0, sd, 0, sd) for sd in (0.8, 2, 5)]
    + [(0, 2.5, 0, 1), (0, 1, 0, 2.5)]
    + [(u, 0.4, 0, 1) for u in np.arange(-2.5, 2.6, 0.5)]
    + [(u, 0.6, v, 0.65) for u in (-2, -1, 0, 1, 2) for v in (-1.2, 0, 1.2)]
    + [(u, 1.2, v, 1.2) for u in (-3, 0, 3) for v in (-3, 0, 3) if u or v]
)


@dataclass(frozen=True)
class PairPrior:
    """The second parameter is c2 + second_sd v, and the first is c1 + slope v + first_sd u.

    Attributes
    ----------
    coefficients
        (p, 2). A unit's covariates times these give (c1, c2).
    share
        The mass of the base, and then of each of the ``normals``.
    normals
        (K, 4): the mean and standard deviation of u, then of v.
    power
        Each unit's ``first_sd`` is multiplied by its ``spread`` to this power.
    skew
        Under the base, exp(skew u) has a gamma law of shape skew^-2. At 0, u is normal.
    """

    coefficients: FloatArray
    slope: float
    first_sd: float
    second_sd: float
    share: FloatArray
    normals: FloatArray
    power: float
    skew: float = 0.0

    @classmethod
    def start(cls, slopes: FloatArray, centre: tuple[float, float], sd: FloatArray) -> "PairPrior":
        """A base with no correlation, in which the covariates move only the first parameter."""
        coefficients = np.column_stack([slopes, 0 * slopes])
        coefficients[0] = centre
        return cls(coefficients, 0.0, float(sd[0]), float(sd[1]), np.ones(1), _DICTIONARY[:0], 1.0)

    def frame(self, covariates: FloatArray, spread: FloatArray) -> Frame:
        """The base's centre and scale for each unit."""
        first, second = (covariates @ self.coefficients).T
        same = np.ones(len(spread))
        return Frame(
            first,
            second,
            self.slope * same,
            self.first_sd * spread**self.power,
            self.second_sd * same,
        )

    def standard(self, block: Block, nodes: Nodes) -> tuple[FloatArray, FloatArray]:
        """The nodes' u, as (n, V, U), and v, as (n, V, 1)."""
        first, second = (block.covariates @ self.coefficients).T[..., None, None]
        v = (nodes.second - second) / self.second_sd
        u = (nodes.first - first - self.slope * v) / (
            self.first_sd * block.spread[:, None, None] ** self.power
        )
        return u, v

    def log_mass(self, block: Block, nodes: Nodes) -> FloatArray:
        """The log of the prior's mass at each node."""
        return self.log_density(*self.standard(block, nodes)) + self._log_area(block, nodes)

    def log_density(self, u: FloatArray, v: FloatArray) -> FloatArray:
        """The log density of (u, v)."""
        log = self._log_base(u, v) + np.log(self.share[0] / (2 * np.pi))
        if not len(self.normals):
            return np.asarray(log)
        added = (self.share[1:] @ _normal_densities(self.normals, u, v)).reshape(u.shape)
        return np.asarray(np.log(np.exp(np.maximum(log, -500)) + added / (2 * np.pi)))

    def scores(self, block: Block, nodes: Nodes, probability: FloatArray) -> FloatArray:
        """Each unit's gradient of the log marginal density, in the coordinates of ``stepped``."""
        u, v = self.standard(block, nodes)
        square, slope = self._distance(u, v)
        weighted = probability * (CORE / np.maximum(square, CORE))
        by_u, by_v = weighted * slope, weighted * v
        one, spread = np.ones(1), block.spread**self.power
        wider = expect(by_u, u) - 1
        return np.column_stack(
            [
                block.covariates * (expect(by_u, one) / spread)[:, None],
                block.covariates * expect(by_v, one)[:, None],
                wider * np.log(block.spread),
                expect(by_u, v) / spread,
                wider,
                expect(by_v, v) - 1,
            ]
        )

    def penalty(self, barrier: float = 1.0) -> tuple[FloatArray, FloatArray]:
        """The gradient and curvature of a weak penalty on small spreads and on correlation.

        ``barrier`` is its strength on the first spread. A gamma prior of shape 2 would give 1.
        """
        gradient = np.zeros(self.coefficients.size + 4)
        small = _SMALL_SD**2 / (_SMALL_SD**2 + np.array([self.first_sd, self.second_sd]) ** 2)
        gradient[-2:] = small * [barrier, _SECOND_BARRIER]
        shared = self.slope * self.first_sd / (self.slope**2 + self.first_sd**2)
        gradient[-3] -= _CORRELATION_COST * shared
        gradient[-2] += _CORRELATION_COST * shared * self.slope / self.first_sd
        # Where the data say nothing, this curvature keeps a step within the prior's own width.
        curvature = np.eye(len(gradient))
        curvature[-3, -3] += (
            _CORRELATION_COST * self.first_sd**2 / (self.slope**2 + self.first_sd**2)
        )
        return gradient, curvature

    def stepped(self, step: FloatArray) -> "PairPrior":
        """Move the centre and the slope by multiples of the spreads, and the spreads by factors."""
        in_u, in_v = step[:-4].reshape(2, -1).clip(-3, 3)
        power, tilt, wider, taller = step[-4:].clip(-0.4, 0.4)
        change = np.column_stack([self.first_sd * in_u + self.slope * in_v, self.second_sd * in_v])
        return replace(
            self,
            coefficients=self.coefficients + change,
            power=float(np.clip(self.power + power, 0, 1.5)),
            slope=float((self.slope + tilt * self.first_sd) * np.exp(taller)),
            first_sd=float(self.first_sd * np.exp(wider)),
            second_sd=float(self.second_sd * np.exp(taller)),
        )

    def ratios(self, block: Block, nodes: Nodes, probability: FloatArray) -> FloatArray:
        """Each unit's marginal density under each normal of the dictionary over the base's."""
        u, v = self.standard(block, nodes)
        likelihood = probability * np.exp(np.minimum(-self._log_base(u, v), 600))
        densities = _normal_densities(_DICTIONARY, u, v).reshape(len(_DICTIONARY), len(u), -1)
        area = np.exp(self._log_area(block, nodes)) / (2 * np.pi)
        both = np.stack([likelihood, area], axis=3).reshape(len(u), -1, 2)
        ratio, mass = (densities.transpose(1, 0, 2) @ both).T
        # A normal to which the nodes give a mass above 1 would gain from that error alone.
        v_mean, v_sd = _DICTIONARY.T[2:, :, None, None]
        in_v = np.exp(-0.5 * ((v[..., 0] - v_mean) / v_sd) ** 2) / (v_sd * np.sqrt(2 * np.pi))
        line_mass = (in_v * nodes.height).sum(axis=2) / self.second_sd
        return np.asarray(ratio / np.maximum(np.maximum(mass, line_mass), 1))

    def _distance(self, u: FloatArray, v: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The squared distance from the base's mode, and half its slope in u."""
        if abs(self.skew) < 1e-6:
            return u**2 + v**2, u
        slope = np.expm1(np.minimum(self.skew * u, 50)) / self.skew
        return 2 * np.abs((slope - u) / self.skew) + v**2, slope

    def _log_base(self, u: FloatArray, v: FloatArray) -> FloatArray:
        """The log density of the base, times 2 pi. Its constant is from Stirling's series."""
        square = self._distance(u, v)[0]
        far = square > CORE
        square[far] = CORE * (1 + np.log(square[far] / CORE))
        return -0.5 * square - self.skew**2 / 12

    def _log_area(self, block: Block, nodes: Nodes) -> FloatArray:
        """The log of the area in (u, v) that each node stands for."""
        return (
            nodes.log_area
            - np.log(self.first_sd * self.second_sd * block.spread**self.power)[:, None, None]
        )

    def with_lumps(self, ratios: FloatArray) -> "PairPrior":
        """Mix in the dictionary by maximum likelihood, as far as it gains more than by chance."""
        units = ratios.shape[1]
        kernel = np.zeros((len(ratios) + 1, units + 1))
        kernel[0], kernel[1:, :units] = 1, ratios
        share = np.append(np.ones(units), _FEW_UNITS) / (units + _FEW_UNITS)
        weight = solve_weights(DenseKernel(kernel), share, 1e-8).weight
        gain = np.log(weight @ kernel[:, :units]).sum()
        in_use = np.minimum(weight[1:] * units, 1).sum()
        trust = 1.1 * expit((gain - _LUMP_COST * in_use) / _CLOSE_CALL - 1) - 0.1
        used = trust * weight[1:] > 0
        added = trust * weight[1:][used]
        if trust <= 0:
            return self
        return replace(self, share=np.append(1 - added.sum(), added), normals=_DICTIONARY[used])


PAIR_PRIOR = forms.record(
    PairPrior,
    coefficients=matrix(2),
    slope=forms.NUMBER,
    first_sd=forms.NUMBER,
    second_sd=forms.NUMBER,
    share=forms.NUMBERS,
    normals=matrix(4),
    power=forms.NUMBER,
    skew=forms.NUMBER,
)


def _normal_densities(normals: FloatArray, u: FloatArray, v: FloatArray) -> FloatArray:
    """The density of each of K normals at every node, times 2 pi, as (K, nodes)."""
    means, sds = normals[:, ::2], normals[:, 1::2]
    constant = -np.log(sds.prod(axis=1)) - ((means / sds) ** 2).sum(axis=1) / 2
    powers = np.empty((5, *u.shape))
    powers[0], powers[1], powers[2], powers[3], powers[4] = 1, u, v, u * u, v * v
    log = np.column_stack([constant, means / sds**2, -0.5 / sds**2]) @ powers.reshape(5, -1)
    # Much smaller values would be subnormal once weighted, and so slow.
    return np.asarray(np.exp(np.maximum(log, -600, out=log), out=log))
