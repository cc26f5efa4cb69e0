"""Pictures of fitted masses."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Margins = dict[str, tuple[FloatArray, FloatArray]]
"""For the name of each parameter, its grid and the masses on it."""


def masses(name: str, margins: Margins, ax: Any) -> Any:
    """Draw a panel of spikes for each margin. Two margins take and return a pair of axes."""
    from ..present.plots import style

    if len(margins) == 1:
        panels = [style.axes(ax)]
    elif ax is None:
        panels = style.panels(len(margins))
    elif np.shape(ax) == (len(margins),):
        panels = [style.axes(each) for each in ax]
    else:
        raise InputError(f"{name} has two priors to draw, so ax must be a pair of matplotlib Axes.")
    for panel, (label, (points, mass)) in zip(panels, margins.items(), strict=True):
        held = mass > 0
        panel.plot([points.min(), points.max()], [0, 0], color=style.GREY)
        panel.vlines(points[held], 0, mass[held], color=style.BLUE)
        panel.plot(points[held], mass[held], "o", color=style.BLUE, markersize=3)
        style.label(panel, label, "mass", f"{name}: fitted prior")
    return panels[0] if len(panels) == 1 else panels


def atoms(name: str, margins: Margins, joint: FloatArray, ax: "Axes | None") -> "Axes":
    """Draw a joint prior as discs. ``joint`` has a column for each point of the first margin."""
    from ..present.plots import style
    from ..present.plots.prior import keyed_bubbles

    panel = style.axes(ax)
    (first, _), (second, _) = margins.values()
    rows, columns = np.nonzero(joint)
    x, y = first[columns], second[rows]
    keyed_bubbles(panel, x, y, joint[rows, columns])
    panel.plot(x, y, ".", color=style.BLACK, markersize=2)  # the grid point within a large disc
    across, up = margins
    style.label(panel, across, up, f"{name}: fitted prior")
    return panel
