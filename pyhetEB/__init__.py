"""Empirical Bayes for unit effects whose means and variances are both unknown.

The names in ``__all__`` are the public interface. Every submodule but ``datasets`` is private
and may change in any release. Names load on first use, which keeps the import quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import ConvergenceWarning, DataWarning, HetEBWarning, InputError

if TYPE_CHECKING:
    from . import datasets
    from .api import hetEB, hetEB_stats
    from .diagnostics.validation import validate
    from .fit import Fit
    from .mixture.core.prior import Prior
    from .panel import forecast_panel
    from .posterior.tweedie import tweedie
    from .rebayes import (
        GLmix,
        GLVmix,
        GVmix,
        KWDual,
        Lfdr,
        WGLVmix,
        WGVmix,
        WLVmix,
        WTLVmix,
        crosscheck,
    )
    from .simulation import regret_study, simulate

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "Fit",
    "GLVmix",
    "GLmix",
    "GVmix",
    "HetEBWarning",
    "InputError",
    "KWDual",
    "Lfdr",
    "Prior",
    "WGLVmix",
    "WGVmix",
    "WLVmix",
    "WTLVmix",
    "crosscheck",
    "datasets",
    "forecast_panel",
    "hetEB",
    "hetEB_stats",
    "regret_study",
    "simulate",
    "tweedie",
    "validate",
]

_HOMES = {
    "api": "hetEB hetEB_stats",
    "diagnostics.validation": "validate",
    "mixture.core.prior": "Prior",
    "panel": "forecast_panel",
    "posterior.tweedie": "tweedie",
    "rebayes": "GLmix GLVmix GVmix KWDual Lfdr WGLVmix WGVmix WLVmix WTLVmix crosscheck",
    "fit": "Fit",
    "simulation": "regret_study simulate",
}


def _load(name: str) -> Any:
    if name == "datasets":
        return import_module(".datasets", __name__)
    for module, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if not TYPE_CHECKING:  # hidden, so that type checkers still catch a misspelt name
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
