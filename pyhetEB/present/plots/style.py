"""The look that all plots share. It is set on each axes, never through rcParams."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ...errors import InputError, require
from ...methods import METHODS
from ..text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#767676"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")

MU, SIGMA = "\N{GREEK SMALL LETTER MU}", "\N{GREEK SMALL LETTER SIGMA}"
SIZE = (5.2, 3.7)
"""The width and height of one panel, in inches."""

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties under which a dollar sign or a backslash is only itself."""


def method_style(method: str) -> dict[str, Any]:
    """The ``color`` and ``marker`` of a method. Any other name, such as "oracle", is black.

    Examples
    --------
    >>> method_style("hom")
    {'color': '#D55E00', 'marker': 'X'}
    """
    if method not in METHODS:
        return {"color": BLACK, "marker": ""}
    return {"color": METHODS[method].colour, "marker": METHODS[method].marker}


def pyplot() -> Any:
    """Import pyplot, or say which extra brings it."""
    return require("matplotlib.pyplot", "plot", "Plotting")


def axes(ax: "Axes | None" = None) -> "Axes":
    """Style ``ax``, or else the axes of a new figure."""
    if ax is None:
        return axes(pyplot().subplots(figsize=SIZE, layout="constrained")[1])
    if not hasattr(ax, "spines"):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(color="#ececec", linewidth=0.6)
    return ax


def panels(count: int) -> "list[Axes]":
    """The styled axes of a new figure with ``count`` panels side by side."""
    size = (0.85 * SIZE[0] * count, SIZE[1])
    figure = pyplot().figure(figsize=size, layout="constrained")
    return [axes(ax) for ax in figure.subplots(1, count, squeeze=False)[0]]


def keep_scale(ax: "Axes", x: float, y: float) -> None:
    """Show at least a tenth of these lengths, so that rounding is not blown up into a pattern."""
    for length, get, put in ((x, ax.get_xlim, ax.set_xlim), (y, ax.get_ylim, ax.set_ylim)):
        low, high = get()
        if high - low < length / 10:
            put((low + high) / 2 - length / 20, (low + high) / 2 + length / 20)


def shorten(text: Any, most: int = 36) -> str:
    """A user's name or id on one line, with its middle cut out if it is too long for a label."""
    line = printable(text)
    if len(line) <= most:
        return line
    return f"{line[: most // 2]}\N{HORIZONTAL ELLIPSIS}{line[1 - most // 2 :]}"


def label(ax: "Axes", x: str | None = None, y: str | None = None, title: str | None = None) -> None:
    """Label the axes with literal text."""
    if x is not None:
        ax.set_xlabel(x, **LITERAL)
    if y is not None:
        ax.set_ylabel(y, **LITERAL)
    if title is not None:
        ax.set_title(title, loc="left", fontsize="medium", **LITERAL)


def legend(
    ax: "Axes",
    handles: Sequence[Any] | None = None,
    labels: Iterable[str] | None = None,
    title: str | None = None,
    **options: Any,
) -> "Legend":
    """Add a legend of literal text, by default for all that was drawn with a ``label``."""
    if handles is None:
        handles = ax.get_legend_handles_labels()[0]
    if labels is None:
        labels = [str(handle.get_label()) for handle in handles]
    options = {"fontsize": "small", "title_fontsize": "small", "edgecolor": "none"} | options
    # The text goes in afterwards, since matplotlib skips a label that starts with an underscore.
    box = ax.legend(handles, [" "] * len(handles), title=title, **options)
    for text, words in zip(box.get_texts(), labels, strict=True):
        text.set(text=words, **LITERAL)
    box.get_title().set(**LITERAL)
    return box
