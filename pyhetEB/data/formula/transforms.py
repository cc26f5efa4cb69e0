"""The functions that a formula may call, and which of them work a row at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError

CATEGORICAL = ("C", "factor")
BASES = ("poly", "bs", "cr", "cs", "cc")
REMEMBERED = ("scale", "center", "standardize", *BASES)
"""Transforms that learn from a whole column, and keep what they learnt for new rows."""

_MATHS = ("log", "log2", "log10", "log1p", "exp", "exp2", "expm1", "sqrt", "abs", "floor", "round")
_CONTRASTS = ("Treatment", "Sum", "Helmert", "Diff", "Poly")
_FUNCTIONS = ("I", "numeric", *CATEGORICAL, *_MATHS, *REMEMBERED, *_CONTRASTS)
_ROW_WISE = {
    *("np.where", "np.clip", "np.round", "np.isin", "np.digitize"),
    *(".abs", ".astype", ".between", ".clip", ".isin", ".round"),
}
_BY_PARTITION = (
    "it cannot be computed by partition. Make that column with Dask first, or use row-by-row terms "
    "such as I(x^2). Centring or scaling a covariate changes no estimate."
)
_ON_NEW_ROWS = (
    "on new rows it could mean something else. Use center() or scale(), which remember the fitted "
    "data, or make that column before the fit."
)


@dataclass(frozen=True)
class Categories:
    """Values that a formula marked as categorical, with formulaic's options for coding them."""

    values: Any
    contrasts: Any = None
    levels: Sequence[Any] | None = None


def namespace() -> dict[str, Any]:
    """Return all that a formula can see besides its columns."""
    from formulaic.transforms import TRANSFORMS

    return {
        **{name: TRANSFORMS[name] for name in ("np", "contr", "I", *REMEMBERED, *_CONTRASTS)},
        **{name: getattr(np, name) for name in _MATHS},
        **dict.fromkeys(CATEGORICAL, Categories),
        "log": lambda values, base=np.e: np.log(values) / np.log(base),
        "numeric": lambda values: values * 1.0,
    }


def check_function(name: str) -> None:
    """Refuse a function that formulas do not offer."""
    if name == "lag":
        raise InputError(
            "lag() in a formula would run across units. Make the lagged column first, shifting "
            "within each unit."
        )
    if name not in _FUNCTIONS and not name.startswith((".", "np.", "contr.")):
        raise InputError(
            f"The formula calls {name}(), which it cannot see. Make that column first, or use "
            f"{', '.join(_FUNCTIONS[: -len(_CONTRASTS)])} or one of numpy's np.* functions."
        )


def takes_numbers(name: str) -> bool:
    """Say whether a function's arguments must be numbers."""
    return name in ("numeric", *_MATHS, *REMEMBERED) or _is_ufunc(name)


def check_row_wise(label: str, calls: Iterable[str], *, fitted: bool) -> None:
    """Refuse to evaluate an expression on a part of the rows if it may look at the others.

    Once `fitted`, the transforms that remember the fitted data look at nothing else.
    """
    for name in calls:
        known = name in _FUNCTIONS or name in _ROW_WISE or name.startswith("contr.")
        if fitted if name in REMEMBERED else known or _is_ufunc(name):
            continue
        raise InputError(
            f"{name.lstrip('.')}() in {label} may depend on the whole column, so "
            + (_ON_NEW_ROWS if fitted else _BY_PARTITION)
        )


def _is_ufunc(name: str) -> bool:
    return name.startswith("np.") and isinstance(getattr(np, name[3:], None), np.ufunc)
