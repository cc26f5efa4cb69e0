"""The estimators that ``validate`` compares: methods of the package, or the user's functions."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .. import checks
from ..arrays import FloatArray
from ..data import Units
from ..errors import InputError
from ..fitting import fit_units
from ..methods import rival_options
from ..methods.columns import unit_columns
from ..options import Options, option_names
from ..record import unique_names

_OPTIONS = option_names("estimator", "peers")


@dataclass(frozen=True)
class Estimator:
    """A labelled estimator. With no ``function``, it is the package's own under ``options``."""

    label: Hashable
    options: Options
    function: Callable[[pd.DataFrame], Any] | None = None

    @property
    def columns(self) -> list[str]:
        """The columns of the data that it needs."""
        return unit_columns(self.options.by, self.options.given)

    def estimate(self, units: Units, alpha: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Estimate mu, sigma and a quantile of the rows. They are NaN if a function gives none."""
        if self.function is None:
            record = fit_units(units, self.options, warn_of_shape=False)
            return record.estimates.mu, record.estimates.sigma, record.target(alpha)
        result = self.function(_training_table(units))
        if not isinstance(result, pd.DataFrame | pd.Series):
            result = getattr(result, "estimates", result)  # a fit
        if not isinstance(result, pd.DataFrame | Mapping):
            result = {"mu": result}
        if "mu" not in result:
            raise InputError(f"The function {self.label!r} must return a column named 'mu'.")
        by_position = not _names_units(result["mu"], units.ids)
        if by_position and _is_reordering(result.get("mean"), units.stats.mean):
            raise InputError(
                f"The function {self.label!r} returned the units in another order, so estimates "
                "would be scored against the wrong units. Keep the rows in the order given."
            )
        sigma = np.full(len(units), np.nan)
        if "sigma" in result:
            sigma = self._per_unit("sigma", result["sigma"], units.ids)
        mu = self._per_unit("mu", result["mu"], units.ids)
        if "quantile" in result:
            return mu, sigma, self._per_unit("quantile", result["quantile"], units.ids)
        return mu, sigma, mu + ndtri(alpha) * sigma

    def _per_unit(self, name: str, values: Any, ids: pd.Index) -> FloatArray:
        what = f"The {name} from the function {self.label!r}"
        if _names_units(values, ids):  # a table that was sorted on the way is put back in order
            if not (values.index.is_unique and ids.isin(values.index).all()):
                raise InputError(f"{what} must keep the index of the table that it was given.")
            values = values.reindex(ids)
        array = checks.vector(what, values)
        if len(array) not in (1, len(ids)):
            raise InputError(f"{what} has {len(array):,} values for {len(ids):,} units.")
        return np.broadcast_to(array, len(ids))


def read_estimators(methods: Any, shared: Options) -> list[Estimator]:
    """Read the argument ``methods``. Each entry has the ``shared`` options unless it sets them."""
    if isinstance(methods, str):
        methods = [methods]
    if not isinstance(methods, Mapping):
        names = list(methods) if isinstance(methods, Iterable) else [methods]
        if not all(isinstance(name, str) for name in names):
            raise InputError(
                "methods must be a list of method names, or a dict that labels each name or "
                "function, such as {'npmle': 'npmle', 'mine': my_function}."
            )
        methods = {name: name for name in names}
    if not methods:
        raise InputError("methods is empty. Name at least one, such as 'npmle'.")
    return [_estimator(label, entry, shared) for label, entry in methods.items()]


def _estimator(label: Hashable, entry: Any, shared: Options) -> Estimator:
    if callable(entry):
        return Estimator(label, shared, entry)
    own = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
    for name in own:
        checks.choice(f"An option of methods[{label!r}]", name, _OPTIONS)
    return Estimator(label, rival_options(shared, own.pop("method", shared.method), **own))


def _names_units(values: Any, ids: pd.Index) -> bool:
    """Whether an index says which unit each value belongs to. A default index does not."""
    return isinstance(values, pd.Series) and not values.index.equals(pd.RangeIndex(len(ids)))


def _is_reordering(values: Any, original: FloatArray) -> bool:
    array = np.asarray(values)
    if array.dtype.kind != "f" or array.shape != original.shape:
        return False
    return not np.array_equal(array, original) and np.array_equal(np.sort(array), np.sort(original))


def _training_table(units: Units) -> pd.DataFrame:
    stats = units.stats
    own = {"n": units.observed.size.astype(np.int64), "weight": stats.weight, "mean": stats.mean}
    table = pd.DataFrame(own | {"var": stats.var}, copy=True)
    more = unique_names(units.columns, table.columns, "_unit")
    return pd.concat([table, more], axis=1).set_axis(units.ids.copy())
