"""The results of the mixtures that are not Gaussian and can predict."""

from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError
from .. import densities, inputs, rules
from .base import ObservationFit, Predictive


class PoissonFit(ObservationFit):
    """The result of ``Pmix``."""

    _known = "exposure"

    def predict(self, newdata: Any = None, Loss: float = 2, newexposure: Any = None) -> FloatArray:
        """The rate's posterior mean (``Loss=2``), harmonic mean (1), mode (0) or quantile.

        As in REBayes, ``Loss=1`` is not the median, which is ``Loss=0.5``. ``newdata`` holds
        counts, or is a table with the column ``x`` and perhaps ``exposure``. By default it is
        ``dx``. If the fit had several exposures, new counts need their own.
        """
        summary = rules.for_loss(Loss, harmonic=True)
        return self._posteriors(newdata, newexposure).summarise(summary)[0]

    def _given(self, x: Any, known: Any) -> rules.Posteriors:
        counts, exposure = inputs.counts("newdata", x), inputs.exposures("exposure", known, len(x))
        density = densities.poisson(counts, exposure, self._fields.get("support"))
        return rules.Posteriors.of(density, self.x, self.y, self.x)


class BinomialFit(ObservationFit):
    """The result of ``Bmix``."""

    _known = "k"

    def predict(self, newdata: Any = None, Loss: float = 2, newk: Any = None) -> FloatArray:
        """The probability's posterior mean (``Loss=2``), median (1), mode (0) or quantile.

        ``newdata`` holds successes, or is a table with the column ``x`` and perhaps ``k``. By
        default it is ``dx``. If the fit had several numbers of trials, new counts need their own.
        """
        return self._posteriors(newdata, newk).summarise(rules.for_loss(Loss))[0]

    def _given(self, x: Any, known: Any) -> rules.Posteriors:
        density = densities.binomial(*inputs.successes("newdata", x, "k", known))
        return rules.Posteriors.of(density, self.x, self.y, self.x)


class BinomialPairFit(Predictive):
    """The result of ``B2mix``."""

    def predict(self, newdata: Any = None, Loss: float = 2, newk: Any = None) -> FloatArray:
        """The posterior mean (``Loss=2``), median (1), mode (0) or quantile of the product u v.

        ``newdata`` and ``newk`` have two columns each, and default to the data that were fitted.
        """
        return self._posteriors(newdata, newk).summarise(rules.for_loss(Loss))[0]

    def _posteriors(self, newdata: Any, k: Any = None) -> rules.Posteriors:
        x = self.dx if newdata is None else newdata
        if k is None and not np.array_equal(x, self.dx):
            raise InputError("New counts need their numbers of trials. Give predict newk.")
        columns = inputs.success_pairs("newdata", x, "newk", self.k if k is None else k)
        density = densities.independent(*(densities.binomial(*column) for column in columns))
        points = densities.pairs(self.u, self.v)
        return rules.Posteriors.of(density, points, self.y, points.prod(axis=1))


class HuberFit(ObservationFit):
    """The result of ``HLmix``."""

    _known = "sigma"

    def predict(self, newdata: Any = None, Loss: float = 2, newsigma: Any = None) -> FloatArray:
        """As for a fit from ``GLmix``."""
        return self._posteriors(newdata, newsigma).summarise(rules.for_loss(Loss))[0]

    def _given(self, x: Any, known: Any) -> rules.Posteriors:
        density = densities.huber(x, inputs.sigmas(known, len(x)), np.asarray(self.k).item())
        return rules.Posteriors.of(density, self.x, self.y, self.x)
