"""The parts from which the plain form of a fitted object is declared."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from .wire import scalar, text


@dataclass(frozen=True)
class Form:
    """How to write a value as vectors and lists, and read it as it comes back from R."""

    save: Callable[[Any], Any]
    restore: Callable[[Any], Any]


NUMBER = Form(float, lambda saved: float(scalar(saved)))
FLAG = Form(bool, lambda saved: bool(scalar(saved)))
TEXT = Form(str, scalar)
TEXTS = Form(text, tuple)
NUMBERS = Form(np.asarray, lambda saved: np.array(saved, dtype=np.float64))
COUNTS = Form(np.asarray, lambda saved: np.array(saved, dtype=np.intp))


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


def one_of(kinds: Mapping[str, tuple[type, Form]]) -> Form:
    """An object of one of several classes, as its form's list with a ``kind`` in front.

    `kinds` is read at each use, so a kind may hold others of the same table. A subclass needs a
    kind of its own, since its parent's form would quietly lose what it adds.
    """

    def save(value: Any) -> Any:
        for kind, (cls, form) in kinds.items():
            if type(value) is cls:
                return {"kind": kind, **form.save(value)}
        raise TypeError(f"{type(value).__name__} has no plain form in pyhetEB/r_api/rules.py.")

    def restore(saved: Any) -> Any:
        kind = scalar(saved["kind"])
        if kind not in kinds:
            raise InputError(
                f"This result holds a part of the kind {kind!r}, which this version of pyhetEB "
                "does not know. Update pyhetEB."
            )
        return kinds[kind][1].restore(saved)

    return Form(save, restore)
