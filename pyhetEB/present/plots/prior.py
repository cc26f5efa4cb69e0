"""The fitted prior: bubbles for atoms, contours if smooth, and stems or a curve for mu alone."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError
from ...mixture.core.prior import Prior
from ...mixture.smooth import SmoothPrior
from ...record import Record
from ...wording import option
from . import density, names, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_AREA = 2500  # of all of one prior's bubbles together, in square points
_KEY_MASSES = (0.001, 0.002, 0.01, 0.05, 0.2)
_WIDE = 30  # sigma goes on a log scale if most units' estimates span this factor


def prior(record: Record, *, group: Any = None, ax: "Axes | None" = None) -> "Axes":
    """The prior, or with ``by`` the prior of each group. ``group`` picks one, or a list."""
    priors = _chosen(record, group)
    ax = style.axes(ax)
    continuous = [isinstance(each, SmoothPrior) for each in priors.values()]
    if record.rule.sigma_known:
        draw, key, y = _mean_alone, None, "Prior density" if any(continuous) else "Prior mass"
    elif all(continuous):
        shares = ", ".join(f"{share:.0%}" for share in _rings(len(priors)))
        draw, key, y = _contours, f"Rings hold {shares} of the prior", names.spread(record)
    else:
        draw, key, y = _bubbles, "", names.spread(record)
        largest = max(float(each.weight.max()) for each in priors.values())
        key_box = _bubble_key(ax, largest, len(priors))
        if record.options.by is not None:  # the groups' legend would replace it
            ax.add_artist(key_box).set_clip_on(False)
    for each, colour in zip(priors.values(), style.PALETTE, strict=False):
        draw(ax, each, colour, len(priors))
    if key is not None:
        sigma = record.estimates.sigma[np.isfinite(record.estimates.sigma)]
        typical = float(sigma.mean())
        style.keep_scale(ax, x=typical, y=typical)
        low, high = np.quantile(sigma, [0.01, 0.99])
        if high > _WIDE * low:
            ax.set_yscale("log")
        ax.text(1, 1.01, key, transform=ax.transAxes, ha="right", va="bottom", fontsize="small")
    if record.options.by is not None:
        _group_legend(ax, names.column(record, record.options.by), list(priors))
    x = names.capital(names.mean(record))
    if given := record.options.given:
        named = ", ".join(names.column(record, each) for each in given)
        x += f"\n(at typical {style.shorten(named)})"
    style.label(ax, x=x, y=names.capital(y))
    return ax


def _chosen(record: Record, group: Any) -> dict[Hashable, Prior]:
    priors = record.priors
    if not priors:
        raise InputError(
            f"{option('method', record.options.method)} has no prior to plot. "
            "Try the shrinkage plot."
        )
    listed = ", ".join(map(repr, list(priors)[:12])) + ", ..." * (len(priors) > 12)
    if group is not None:
        if record.options.by is None:
            raise InputError("group picks among the priors of a fit by groups. This fit has one.")
        keys = group if isinstance(group, list) else [group]
        if not keys or any(key not in priors for key in keys):
            raise InputError(f"group must be one of {listed}, or a list of them, not {group!r}.")
        priors = {key: priors[key] for key in keys}
    if len(priors) > len(style.PALETTE):
        raise InputError(
            f"{len(priors)} priors are too many for one plot. Pick up to {len(style.PALETTE)} "
            f"with group=[...], from {listed}."
        )
    return priors


def _group_legend(ax: "Axes", by: str, keys: list[Hashable]) -> None:
    from matplotlib.patches import Patch

    patches = [Patch(color=colour) for colour in style.PALETTE[: len(keys)]]
    labels = [style.shorten(key, 20) for key in keys]
    style.legend(ax, patches, labels, title=style.shorten(by, 20), handlelength=1)


def _mean_alone(ax: "Axes", prior: Prior, colour: str, count: int) -> None:
    if isinstance(prior, SmoothPrior):
        mu, height = density.of_mean(prior)
        ax.plot(mu, height, color=colour)
        ax.fill_between(mu, height, color=colour, alpha=0.2 / np.sqrt(count), linewidth=0)
    else:
        _stems(ax, prior, colour)
    ax.set_ylim(0, 1.05 * ax.dataLim.ymax)


def _stems(ax: "Axes", prior: Prior, colour: str) -> None:
    ax.vlines(prior.mu, 0, prior.weight, color=colour, linewidth=1.2)
    ax.plot(prior.mu, prior.weight, "o", color=colour, markersize=4, clip_on=False)


def _bubbles(ax: "Axes", prior: Prior, colour: str, count: int) -> None:
    held = prior.weight > 0
    _discs(
        ax, prior.mu[held], np.sqrt(prior.sigma2[held]), _areas(prior.weight[held], count), colour
    )


def keyed_bubbles(ax: "Axes", x: FloatArray, y: FloatArray, mass: FloatArray) -> None:
    """Draw one discrete law in two dimensions, with the key to its masses."""
    _discs(ax, x, y, _areas(mass, 1), style.BLUE)
    _bubble_key(ax, float(mass.max()), 1)


def _discs(ax: "Axes", x: FloatArray, y: FloatArray, areas: FloatArray, colour: str) -> None:
    # The outline keeps an atom of tiny mass in sight.
    ax.scatter(x, y, s=areas, color=(colour, 0.35), edgecolors=colour, linewidths=0.8)
    ax.margins(0.12)


def _bubble_key(ax: "Axes", largest: float, count: int) -> Any:
    """Show beside the axes what mass a few sizes of bubble stand for."""
    from matplotlib.lines import Line2D

    masses = [mass for mass in _KEY_MASSES if mass <= max(largest, _KEY_MASSES[0])][-3:]
    look: dict[str, Any] = {"ls": "", "marker": "o", "mfc": "none", "color": style.GREY, "mew": 0.8}
    marks = [Line2D([], [], ms=np.sqrt(_areas(np.array(mass), count)), **look) for mass in masses]
    place: dict[str, Any] = {
        "loc": "upper left",
        "bbox_to_anchor": (1, 1),
        "labelspacing": 1.8,
        "handlelength": 3,
    }
    return style.legend(ax, marks, [f"{100 * m:g}%" for m in masses], title="Prior mass", **place)


def _areas(mass: FloatArray, count: int) -> FloatArray:
    return np.asarray(mass * _AREA / np.sqrt(count) + 1)


def _rings(count: int) -> tuple[float, ...]:
    """Several priors get one ring each, or they could not be told apart."""
    return (0.5, 0.8, 0.95) if count == 1 else (0.8,)


def _contours(ax: "Axes", prior: Any, colour: str, count: int) -> None:
    mu, sigma, masses = density.cell_masses(prior)
    heights = density.enclosing(masses, _rings(count))
    ax.contour(mu, sigma, masses, heights, colors=colour, linewidths=0.9)
    for height in heights:
        ax.contourf(mu, sigma, masses, [height, 2], colors=colour, alpha=0.22 / np.sqrt(count))
