"""The results of the Gaussian mixtures whose priors have a location."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

from ...arrays import FloatArray
from ...mixture.core.prior import Prior
from ...units import UnitStats
from .. import inputs, models, rules
from .base import ObservationFit, Predictive


class LocationFit(ObservationFit):
    """The result of ``GLmix``."""

    _known = "sigma"

    def predict(self, newdata: Any = None, Loss: float = 2, newsigma: Any = None) -> FloatArray:
        """The posterior mean (``Loss=2``), median (1), mode (0) or quantile (between 0 and 1).

        ``newdata`` holds observations, or is a table with the column ``x`` and perhaps ``sigma``.
        By default it is ``dx``. If the fit had several sigmas, new observations need their own.
        """
        return self._posteriors(newdata, newsigma).summarise(rules.for_loss(Loss))[0]

    @cached_property
    def A(self) -> FloatArray:
        """The density of each observation at each grid point. It is built on first use."""
        stats = models.known_sigma(self.dx, inputs.sigmas(self.sigma, len(self.dx)))
        constant = models.normal_constant(stats)
        return models.likelihood_matrix(stats, self.x, models.UNIT_VARIANCE, constant)

    def _given(self, x: Any, known: Any) -> rules.Posteriors:
        prior = models.joint_prior(self.x, models.UNIT_VARIANCE, self.y)
        return rules.Posteriors.gaussian(prior, models.known_sigma(x, inputs.sigmas(known, len(x))))


class _PanelFit(Predictive):
    """A fit of both means and variances."""

    def predict(self, newdata: Any = None, Loss: float = 2) -> FloatArray:
        """The posterior mean (``Loss=2``), median (1), mode (0) or quantile (between 0 and 1) of u.

        For ``GLVmix``, ``newdata`` is a table with the columns ``t``, ``s`` and ``m``. For a fit to
        rows it has ``y``, ``id`` and perhaps ``w``, and the result is in sorted ``id`` order. By
        default it is the data that were fitted.
        """
        return self._posteriors(newdata).summarise(rules.for_loss(Loss))[0]

    @abstractmethod
    def _prior(self) -> Prior:
        """The atoms that have mass."""

    def _posteriors(self, newdata: Any) -> rules.Posteriors:
        return rules.Posteriors.gaussian(self._prior(), self._units(newdata))

    def _units(self, newdata: Any) -> UnitStats:
        if newdata is None:
            return UnitStats(self.m, self.W, self.t, (self.m - 1) * self.s)
        return (inputs.new_statistics if self._name == "GLVmix" else inputs.new_rows)(newdata)


class JointFit(_PanelFit):
    """The result of ``GLVmix`` or ``WGLVmix``."""

    @cached_property
    def A(self) -> FloatArray:
        """The density of each unit's (t, s) at each grid point. It is built on first use."""
        stats = self._units(None)
        constant = models.normal_constant(stats) + models.gamma_constant(stats)
        return models.likelihood_matrix(stats, self.u, self.v, constant)

    def _prior(self) -> Prior:
        return models.joint_prior(self.u, self.v, self.fuv)


class IndependentFit(_PanelFit):
    """The result of ``WLVmix`` or ``WTLVmix``."""

    def _prior(self) -> Prior:
        return models.independent_prior(self.u, self.fu, self.v, self.fv)
