"""Private: the plots of a fit, each one entry in one table."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ... import checks
from ...errors import InputError
from .caterpillar import caterpillar
from .flagged import flagged
from .prior import prior
from .profiles import profiles
from .scatter import shrinkage, sigma

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...fit import Fit

KINDS: dict[str, Callable[..., "Axes"]] = {
    "shrinkage": shrinkage,
    "prior": prior,
    "sigma": sigma,
    "profiles": profiles,
    "flagged": flagged,
    "caterpillar": caterpillar,
}


def plot(fit: "Fit", kind: str, **options: Any) -> "Axes":
    """Draw one kind of plot. Each takes ``ax``, and options of its own."""
    draw = KINDS[checks.choice("kind", kind, KINDS)]
    known = list(inspect.signature(draw).parameters)[1:]
    for name in options:
        if name not in known:
            raise InputError(
                f"The {kind} plot has no option {name!r}. It takes {', '.join(known)}. Change "
                "anything else on the axes that it returns."
            )
    return draw(fit, **options)
