"""The package's errors and warnings."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from types import FrameType
from typing import Any


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class HetEBWarning(UserWarning):
    """Base class of every warning that the package gives."""


class DataWarning(HetEBWarning):
    """Part of the data or the model was left out, or read in a way worth checking."""


class ConvergenceWarning(HetEBWarning):
    """A fit stopped before it met its tolerance."""


_Held = list[tuple[str, type[HetEBWarning]]]
_held: ContextVar[_Held | None] = ContextVar("held", default=None)


@contextmanager
def held_warnings() -> Iterator[_Held]:
    """Collect this thread's calls of ``warn`` instead, for work that may be thrown away."""
    held: _Held = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def warn(message: str, category: type[HetEBWarning] = HetEBWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    if (held := _held.get()) is not None:
        held.append((message, category))
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pyhetEB."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def require(module: str, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, which did not import ({error}). Install pyhetEB's "
            f"'{extra}' extra: pip install \".[{extra}]\" in a checkout, or pip install {package}."
        ) from error
