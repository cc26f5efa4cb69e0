"""The parts from which a fitted object declares its plain form, as vectors and lists.

Kinds and field names are a file format: they stand in R users' .rds files. If a class changes, keep
its form as it is and translate in a function passed to `record`. If what a field means changes, add
a new kind and keep the old one readable. The fixtures in R/tests/testthat hold a saved fit of every
kind, with the answers that it must go on giving. Labels are always text.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .errors import InputError

Class = TypeVar("Class", bound=type)


@dataclass(frozen=True)
class Form:
    """How to write a value as vectors and lists, and read it as it comes back from R."""

    save: Callable[[Any], Any]
    restore: Callable[[Any], Any]


def text(values: Any) -> NDArray[np.object_]:
    """Make a character vector, which stays one even when it is empty."""
    return np.array([str(value) for value in values], dtype=object)


def scalar(value: Any) -> Any:
    """Unwrap a vector of length one. Anything else is left for the callee's checks to judge."""
    single = isinstance(value, np.ndarray | pd.Categorical) and value.shape == (1,)
    return np.asarray(value).item() if single else value


NUMBER = Form(float, lambda saved: float(scalar(saved)))
WHOLE = Form(int, lambda saved: int(scalar(saved)))
FLAG = Form(bool, lambda saved: bool(scalar(saved)))
TEXT = Form(str, scalar)
TEXTS = Form(text, tuple)
NUMBERS = Form(np.asarray, lambda saved: np.array(saved, dtype=np.float64))
COUNTS = Form(np.asarray, lambda saved: np.array(saved, dtype=np.intp))


def optional(form: Form) -> Form:
    """A value or None."""
    return Form(
        lambda value: None if value is None else form.save(value),
        lambda saved: None if saved is None else form.restore(saved),
    )


def each(form: Form) -> Form:
    """A tuple, as a list without names."""
    return Form(
        lambda values: [form.save(value) for value in values],
        lambda saved: tuple(form.restore(item) for item in saved),
    )


def record(build: Callable[..., Any], **fields: Form) -> Form:
    """An object, as a named list. Each field is read as an attribute and passed to `build`."""
    return Form(
        lambda value: {name: form.save(getattr(value, name)) for name, form in fields.items()},
        lambda saved: build(**{name: form.restore(saved[name]) for name, form in fields.items()}),
    )


class Kinds(Form):
    """An object of one of several classes, as its form's list with a ``kind`` in front.

    A subclass needs a kind of its own, since its parent's form would quietly lose what it adds.
    """

    def __init__(self) -> None:
        super().__init__(self._save, self._restore)
        self.kinds: dict[str, tuple[type, Form]] = {}

    def kind(
        self, name: str, form: Form | None = None, /, **fields: Form
    ) -> Callable[[Class], Class]:
        """Decorate a class with its saved ``name``, and with its ``fields`` or a whole ``form``."""

        def register(cls: Class) -> Class:
            self.kinds[name] = cls, form or record(cls, **fields)
            return cls

        return register

    def _save(self, value: Any) -> Any:
        for kind, (cls, form) in self.kinds.items():
            if type(value) is cls:
                return {"kind": kind, **form.save(value)}
        raise TypeError(f"{type(value).__name__} has no plain form. Decorate it with a kind.")

    def _restore(self, saved: Any) -> Any:
        kind = scalar(saved["kind"])
        if kind not in self.kinds:
            raise InputError(
                f"This result holds a part of the kind {kind!r}, which this version of pyhetEB "
                "does not know. Update pyhetEB."
            )
        return self.kinds[kind][1].restore(saved)


PRIOR, RULE = Kinds(), Kinds()
"""The forms of all priors and of all fitted rules."""
