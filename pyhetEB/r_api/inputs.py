"""The rows, statistics and options that R has read, as the package's own types."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..data import Rows, Units, units_from_stats
from ..data.estimates import units_from_errors
from ..forms import PRIOR
from ..methods import checked_options
from ..mixture.core.prior import Prior
from ..options import OPTIONS, Options
from .wire import scalar, scalars


def as_ids(columns: dict[str, Any]) -> pd.Index:
    """Label the units for messages and reports. R keeps the ids themselves, and their order."""
    if len(columns) > 1:
        return pd.MultiIndex.from_arrays(list(columns.values()), names=list(columns))
    ((name, values),) = columns.items()
    index: pd.Index = pd.Index(values, name=name)
    return index


def as_columns(columns: Any, length: int) -> pd.DataFrame:
    """Make a table of a named list, which may be empty."""
    return pd.DataFrame(columns or None, index=pd.RangeIndex(length))


def as_rows(rows: dict[str, Any]) -> Rows:
    """Wrap complete rows whose covariates R has coded."""
    y = rows["y"]
    x = np.empty((len(y), len(rows["x"])), order="F")
    for j, column in enumerate(rows["x"]):
        x[:, j] = column
    return Rows(
        y=y,
        x=x,
        names=tuple(rows["names"]),
        weights=rows["weights"],
        codes=np.subtract(rows["codes"], 1, dtype=np.intp),
        ids=as_ids(rows["ids"]),
        columns=as_columns(rows["columns"], len(y)),
        positions=np.arange(len(y)),
        dropped=scalars(rows["dropped"]),
        outcome=scalar(rows["outcome"]),
        unit=":".join(rows["ids"]),
        formula=scalar(rows["formula"]),
    )


def as_units(stats: dict[str, Any]) -> Units:
    """Check and wrap each unit's mean, variance and size."""
    ids, columns = as_ids(stats["ids"]), dict(stats["columns"] or {})
    return units_from_stats(stats["mean"], stats["var"], stats["size"], ids=ids, columns=columns)


def as_error_units(pairs: dict[str, Any]) -> Units:
    """Check and wrap complete estimates and standard errors. R has counted the others."""
    ids, columns = as_ids(pairs["ids"]), dict(pairs["columns"] or {})
    units = units_from_errors(
        pairs["estimate"], pairs["se"], pairs.get("df"), ids=ids, columns=columns
    )
    return replace(units, dropped=scalars(pairs["dropped"]))


def as_arguments(options: Any) -> dict[str, Any]:
    """Make keyword arguments of R's options. A prior is a list of mu, sigma2 and weight."""
    options = dict(options or {})
    arguments = {
        name: _as_names(value) if _takes_several(name) else scalar(value)
        for name, value in options.items()
    }
    if options.get("prior") is not None:
        arguments["prior"] = _as_prior(**options["prior"])
    return arguments


def _takes_several(name: str) -> bool:
    return name in OPTIONS and getattr(Options, name) == ()


def _as_names(value: Any) -> tuple[Any, ...]:
    return () if value is None else tuple(value)


def as_options(entry_point: Callable[..., Any], options: Any) -> Options:
    """Check R's options. It may give those that the same function takes in Python."""
    return checked_options(**checked_names(entry_point, as_arguments(options)))


def _as_prior(mu: Any, sigma2: Any, weight: Any, form: Any = None) -> Prior:
    """Take the exact form that came with the atoms, unless the user has changed them since."""
    atoms = Prior(mu, sigma2, weight)
    exact: Prior = atoms if form is None else PRIOR.restore(form)
    same = len(exact) == len(atoms) and np.allclose(exact.to_frame(), atoms.to_frame(), 1e-9, 0)
    return exact if same else atoms


def checked_names(function: Callable[..., Any], arguments: dict[str, Any]) -> dict[str, Any]:
    """Refuse by name what came through R's dots but is no parameter of `function`."""
    for name in arguments:
        checks.choice("The name of an argument", name, inspect.signature(function).parameters)
    return arguments
