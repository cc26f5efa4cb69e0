"""The operations that R may ask for, by name."""

from collections.abc import Callable
from typing import Any

from .. import __version__, datasets
from . import fits

OPERATIONS: dict[str, Callable[..., Any]] = {
    "version": lambda: __version__,
    "fit_rows": fits.fit_rows,
    "fit_stats": fits.fit_stats,
    "predict_rows": fits.predict_rows,
    "predict_stats": fits.predict_stats,
    "ask": fits.ask,
    "star": datasets.star,
}
