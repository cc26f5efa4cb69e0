"""Private: the plots of a fit, each one entry in one table."""

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ... import checks
from ...errors import InputError
from ...record import Record
from ..text import checked_title
from . import names, style
from .caterpillar import caterpillar
from .flagged import flagged
from .prior import prior
from .profiles import profiles
from .scatter import shrinkage, sigma

if TYPE_CHECKING:
    from matplotlib.axes import Axes


KINDS: dict[str, Callable[..., "Axes"]] = {
    "shrinkage": shrinkage,
    "prior": prior,
    "sigma": sigma,
    "profiles": profiles,
    "flagged": flagged,
    "caterpillar": caterpillar,
}


def plot(record: Record, kind: str, labels: Any = None, **options: Any) -> "Axes":
    """Draw one kind of plot of a fit."""
    return draw_kind(KINDS, names.labelled(record, labels), kind, **options)


def draw_kind(
    kinds: Mapping[str, Callable[..., "Axes"]],
    subject: Any,
    kind: str,
    title: str | None = None,
    **options: Any,
) -> "Axes":
    """Draw one of ``kinds``. Each takes ``ax`` and a ``title``, and options of its own."""
    draw = kinds[checks.choice("kind", kind, kinds)]
    known = list(inspect.signature(draw).parameters)[1:]
    for name in options:
        if name not in known:
            raise InputError(
                f"The {kind} plot has no option {name!r}. It takes labels, title, "
                f"{', '.join(known)}. Change anything else on the axes that it returns."
            )
    ax = draw(subject, **options)
    style.label(ax, title=checked_title(title))
    return ax
