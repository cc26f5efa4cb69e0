"""What every result shares: read-only fields, printing, a plot, and Bayes rules if it has them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, KeysView, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError
from ...wording import spelt
from .. import inputs, plots, rules

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Layout:
    """Where a result keeps its prior.

    ``grids`` maps each grid's field to its meaning. ``masses`` has a field for each grid, or one
    for all their pairs, with the first grid varying fastest.
    """

    grids: dict[str, str]
    masses: tuple[str, ...] = ("y",)


_GAUSSIAN = {"u": "location", "v": "variance"}
LAYOUTS = {
    "KWDual": Layout({}, ("f",)),
    "KWPrimal": Layout({}, ("f",)),
    "GLmix": Layout({"x": "location"}),
    "GVmix": Layout({"x": "variance"}),
    "WGVmix": Layout({"x": "variance"}),
    "GLVmix": Layout(_GAUSSIAN, ("fuv",)),
    "WGLVmix": Layout(_GAUSSIAN, ("fuv",)),
    "WLVmix": Layout(_GAUSSIAN, ("fu", "fv")),
    "WTLVmix": Layout(_GAUSSIAN, ("fu", "fv")),
    "Pmix": Layout({"x": "rate"}),
    "Bmix": Layout({"x": "probability"}),
    "B2mix": Layout({"u": "first probability", "v": "second probability"}),
    "BPmix": Layout({"v": "probability", "u": "rate of trials"}),
    "NPmix": Layout({"v": "location", "u": "rate of rows"}),
    "TLmix": Layout({"x": "location"}),
    "Tncpmix": Layout({"x": "noncentrality"}),
    "HLmix": Layout({"x": "location"}),
    "Gammamix": Layout({"x": "scale"}),
    "Weibullmix": Layout({"x": "log frailty"}),
    "Gompertzmix": Layout({"x": "log frailty"}),
    "Umix": Layout({"x": "upper limit"}),
}


class Result:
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
        if (joint := self._joint()) is not None:
            return plots.atoms(self._name, self._margins(), joint, ax)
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
            mean = np.average(points, weights=mass)  # a smoothed prior's do not sum to 1
            sd = np.sqrt(np.average((points - mean) ** 2, weights=mass))
            lines.append(
                f"  {label}: mass on {np.count_nonzero(mass):,} of {len(points):,} grid points, "
                f"mean {mean:.4g}, sd {sd:.4g}"
            )
        lines.append(f"  fields: {', '.join([*self, *(['A'] if 'A' in self else [])])}")
        return "\n".join(lines)

    def _joint(self) -> FloatArray | None:
        """The masses of a joint prior, with a column for each point of the first grid."""
        layout = LAYOUTS[self._name]
        if len(layout.grids) <= len(layout.masses):
            return None
        shape = [len(self[grid]) for grid in reversed(layout.grids)]
        return np.asarray(self[layout.masses[0]]).reshape(shape)

    def _margins(self) -> plots.Margins:
        """The grid and the masses of each parameter."""
        layout, joint = LAYOUTS[self._name], self._joint()
        if not layout.grids:
            return {"column of A": (np.arange(len(self.f), dtype=np.float64), self.f)}
        if joint is None:
            masses = [self[field] for field in layout.masses]
        else:
            masses = [joint.sum(axis=0), joint.sum(axis=1)]
        return {
            label: (self[grid], mass)
            for (grid, label), mass in zip(layout.grids.items(), masses, strict=True)
        }


def with_fields(fit: Result, **changed: Any) -> Result:
    """A copy of a result in which some fields are new."""
    return type(fit)(fit._name, fit._fields | changed)


class Predictive(Result, ABC):
    """A fit that gives the posteriors of new units."""

    @abstractmethod
    def _posteriors(self, newdata: Any) -> rules.Posteriors:
        """Those of the units in ``newdata``, or of the units that were fitted if it is None."""


class ObservationFit(Predictive):
    """A fit to observations ``dx``, each with a known value such as its sigma or its exposure."""

    _known: ClassVar[str]

    @abstractmethod
    def _given(self, x: Any, known: Any) -> rules.Posteriors:
        """The posteriors of these observations, once they are checked."""

    def _posteriors(self, newdata: Any, known: Any = None) -> rules.Posteriors:
        name = self._known
        if inputs.is_table(newdata):
            listed = inputs.column(newdata, name)
            if known is not None and listed is not None:
                raise InputError(f"Give either new{name} or a column {name} in newdata, not both.")
            (newdata,), known = inputs.columns(newdata, "x"), listed if known is None else known
        inputs.paired(**{"newdata": newdata, name: known})
        x = inputs.numbers("newdata", self.dx if newdata is None else newdata)
        if known is None:
            known = self[name] if np.array_equal(x, self.dx) else self._common()
        return self._given(x, known)

    def _common(self) -> float:
        name = self._known
        if np.ptp(self[name]) > 0:
            table = spelt(
                f"newdata={{'x': ..., '{name}': ...}}", r=f"newdata = data.frame(x, {name})"
            )
            raise InputError(
                f"The fit's observations differ in {name}, so new observations need their own. "
                f"Pass {table}, or give predict new{name}."
            )
        return float(np.max(self[name]))
