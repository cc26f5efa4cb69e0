"""The functions that mirror REBayes, and Tweedie's formulas."""

from collections.abc import Callable
from contextlib import redirect_stdout
from io import StringIO
from typing import Any

import numpy as np
import pandas as pd

from .. import rebayes
from ..rebayes.fits import restore
from .wire import scalar, scalars


def fit(name: Any, data: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """Call the function `name`. An option of length one is a number, as a grid's size is.

    What it prints goes back as ``printed``, for R to show where ``capture.output`` can see it.
    """
    with redirect_stdout(StringIO()) as output:
        fields = dict(getattr(rebayes, scalar(name))(**dict(data), **scalars(options)))
    return fields | ({"printed": output.getvalue()} if output.tell() else {})


def helper(name: Any, fields: dict[str, Any], options: dict[str, Any]) -> Any:
    """Call a function of a fitted prior, such as ``KWsmooth``."""
    return getattr(rebayes, scalar(name))(fields, **scalars(options))


def predict(name: Any, fields: dict[str, Any], newdata: Any, options: dict[str, Any]) -> Any:
    """As the fit's ``predict``."""
    return restore(scalar(name), fields).predict(newdata, **scalars(options))


def lfdr(name: Any, fields: dict[str, Any], newdata: Any, options: dict[str, Any]) -> Any:
    """As ``Lfdr``."""
    return rebayes.Lfdr(restore(scalar(name), fields), newdata, **scalars(options))


def likelihoods(name: Any, fields: dict[str, Any]) -> Any:
    """The fit's matrix ``A``."""
    return restore(scalar(name), fields).A


def tweedie(mean: Any, var: Any, size: Any, callback: Callable[..., Any]) -> dict[str, Any]:
    """As ``tweedie``, for a density written in R."""
    from ..posterior.tweedie import tweedie

    def density(at_mean: Any, at_var: Any) -> Any:
        return callback(mean=np.ravel(at_mean), var=np.ravel(at_var))

    table: pd.DataFrame = tweedie(density, mean, var, size)
    return {"table": table, "error": table.attrs["error"]}
