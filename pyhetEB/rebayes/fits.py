"""What the REBayes-style functions return: plain fields, and methods that need only those."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, KeysView, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..arrays import FloatArray
from ..errors import InputError
from ..mixture.core.prior import Prior
from ..units import UnitStats
from . import inputs, models, plots, rules

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result(ABC):
    """Read-only fields, as ``fit.du`` or ``fit["du"]``. ``dict(fit)`` has all but ``A``."""

    _name: str
    _fields: dict[str, Any]

    def __init__(self, _name: str, _fields: Mapping[str, Any]) -> None:
        vars(self).update(_name=_name, _fields=dict(_fields))

    def keys(self) -> KeysView[str]:
        """The names of the stored fields."""
        return self._fields.keys()

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw the fitted masses, and return the matplotlib axes."""
        return plots.masses(self._name, self._margins(), ax)

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __contains__(self, name: object) -> bool:
        return name in self._fields or (name == "A" and hasattr(type(self), "A"))

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(f"{self._name} has no field {name!r}. It has {', '.join(self)}.")
        value = self._fields[name] if name in self._fields else getattr(self, name)
        if isinstance(value, np.ndarray):
            value = value.view()
            value.flags.writeable = False
        return value

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # pickle looks for its hooks before there are any fields
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(error.args[0]) from None

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A fit is immutable, so {name!r} cannot be set. Copy it with dict().")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fields]

    def __repr__(self) -> str:
        lines = [
            f"{self._name} fit: {self.status}, gap {self.gap:.1e}, "
            f"logLik {np.ravel(self.logLik)[-1]:,.4f}"
        ]
        for label, (points, mass) in self._margins().items():
            mean = mass @ points
            lines.append(
                f"  {label}: mass on {np.count_nonzero(mass):,} of {len(points):,} grid points, "
                f"mean {mean:.4g}, sd {np.sqrt(mass @ (points - mean) ** 2):.4g}"
            )
        lines.append(f"  fields: {', '.join([*self, *(['A'] if 'A' in self else [])])}")
        return "\n".join(lines)

    @abstractmethod
    def _margins(self) -> plots.Margins:
        """The grid and the masses of each parameter."""


class DualResult(Result):
    """The result of ``KWDual``."""

    def _margins(self) -> plots.Margins:
        return {"column of A": (np.arange(len(self.f), dtype=np.float64), self.f)}


class VarianceFit(Result):
    """The result of ``GVmix`` or ``WGVmix``. The posterior mean variances are ``dy``."""

    def _margins(self) -> plots.Margins:
        return {"variance": (self.x, self.y)}


class _Located(Result):
    """A fit whose prior has a location."""

    @abstractmethod
    def _prior(self) -> Prior:
        """The atoms that have mass."""

    @abstractmethod
    def _units(self, newdata: Any) -> UnitStats:
        """The units of ``newdata``, or those that were fitted if it is None."""


class LocationFit(_Located):
    """The result of ``GLmix``."""

    def predict(self, newdata: Any = None, Loss: float = 2, newsigma: Any = None) -> FloatArray:
        """The posterior mean (``Loss=2``), median (1), mode (0) or quantile (between 0 and 1).

        ``newdata`` holds observations, or is a table with the column ``x`` and perhaps ``sigma``.
        By default it is ``dx``. If the fit had several sigmas, new observations need their own.
        """
        return rules.summarise(self._prior(), self._units(newdata, newsigma), rules.for_loss(Loss))

    @cached_property
    def A(self) -> FloatArray:
        """The density of each observation at each grid point. It is built on first use."""
        stats = self._units(None)
        constant = models.normal_constant(stats)
        return models.likelihood_matrix(stats, self.x, models.UNIT_VARIANCE, constant)

    def _margins(self) -> plots.Margins:
        return {"location": (self.x, self.y)}

    def _prior(self) -> Prior:
        return models.joint_prior(self.x, models.UNIT_VARIANCE, self.y)

    def _units(self, newdata: Any, sigma: Any = None) -> UnitStats:
        if inputs.is_table(newdata):
            listed = inputs.column(newdata, "sigma")
            if sigma is not None and listed is not None:
                raise InputError("Give either newsigma or a column sigma in newdata, not both.")
            (newdata,), sigma = inputs.columns(newdata, "x"), listed if sigma is None else sigma
        inputs.paired(newdata=newdata, sigma=sigma)
        x = inputs.numbers("newdata", self.dx if newdata is None else newdata)
        if sigma is None:
            sigma = self.sigma if np.array_equal(x, self.dx) else self._common_sigma()
        return models.known_sigma(x, inputs.sigmas(sigma, len(x)))

    def _common_sigma(self) -> float:
        if np.ptp(self.sigma) > 0:
            raise InputError(
                "The fit has a sigma for each observation, so new observations need their own. "
                "Pass newdata={'x': ..., 'sigma': ...}, or give predict newsigma."
            )
        return float(np.max(self.sigma))


class _PanelFit(_Located):
    """A fit of both means and variances."""

    def predict(self, newdata: Any = None, Loss: float = 2) -> FloatArray:
        """The posterior mean (``Loss=2``), median (1), mode (0) or quantile (between 0 and 1) of u.

        For ``GLVmix``, ``newdata`` is a table with the columns ``t``, ``s`` and ``m``. For a fit to
        rows it has ``y``, ``id`` and perhaps ``w``, and the result is in sorted ``id`` order. By
        default it is the data that were fitted.
        """
        return rules.summarise(self._prior(), self._units(newdata), rules.for_loss(Loss))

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

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw each atom with an area in proportion to its mass, and return the matplotlib axes."""
        return plots.atoms(self._name, self._prior(), ax)

    def _margins(self) -> plots.Margins:
        mass = self.fuv.reshape(len(self.v), len(self.u))
        return {"location": (self.u, mass.sum(axis=0)), "variance": (self.v, mass.sum(axis=1))}

    def _prior(self) -> Prior:
        return models.joint_prior(self.u, self.v, self.fuv)


class IndependentFit(_PanelFit):
    """The result of ``WLVmix`` or ``WTLVmix``."""

    def _margins(self) -> plots.Margins:
        return {"location": (self.u, self.fu), "variance": (self.v, self.fv)}

    def _prior(self) -> Prior:
        return models.independent_prior(self.u, self.fu, self.v, self.fv)


_KINDS: dict[str, type[Result]] = {
    "KWDual": DualResult,
    "GLmix": LocationFit,
    "GVmix": VarianceFit,
    "WGVmix": VarianceFit,
    "GLVmix": JointFit,
    "WGLVmix": JointFit,
    "WLVmix": IndependentFit,
    "WTLVmix": IndependentFit,
}
_NOT_VECTORS = ("status", "gap", "id")


def restore(name: str, fields: Mapping[str, Any]) -> Result:
    """Rebuild the result of the function ``name`` from ``dict(fit)``, as the R package stores it.

    R cannot tell a number from a vector of one, so either will do.
    """
    plain = {
        key: value if key in _NOT_VECTORS else np.array(value, dtype=np.float64, ndmin=1)
        for key, value in fields.items()
    }
    return _KINDS[checks.choice("name", name, _KINDS)](name, plain)


def Lfdr(G: Result, newdata: Any = None, cnull: float | None = None, tail: str = "R") -> FloatArray:
    """The posterior probability that each unit's location u lies in a tail.

    Parameters
    ----------
    G
        A fit from ``GLmix``, ``GLVmix``, ``WGLVmix``, ``WLVmix`` or ``WTLVmix``.
    newdata
        As for the fit's ``predict``. By default, the data that were fitted.
    cnull
        The threshold. It must be given.
    tail
        "R" for P(u >= cnull), or "L" for P(u < cnull).

    Examples
    --------
    >>> import pyhetEB as eb
    >>> fit = eb.GLmix([-3.0, 3.0], v=[-3, 3])
    >>> eb.Lfdr(fit, [-3.0, 0.0, 3.0], cnull=0).round(3)
    array([0. , 0.5, 1. ])
    """
    if not isinstance(G, _Located):
        raise InputError(
            "Lfdr needs a fit from GLmix, GLVmix, WGLVmix, WLVmix or WTLVmix, whose priors have a "
            "location. For a fit from hetEB, use its prob_below."
        )
    summary = rules.tail_mass(
        checks.number("cnull", cnull), checks.choice("tail", tail, ("R", "L"))
    )
    return rules.summarise(G._prior(), G._units(newdata), summary)
