"""The fitted prior: atoms as bubbles, a smooth prior as contours, a prior for mu alone as stems."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...mixture.core.prior import Prior
from ...mixture.smooth import SmoothPrior
from ...record import Record
from . import density, names, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_AREA = 2500  # of all of one prior's bubbles together, in square points
_WIDE = 30  # sigma goes on a log scale if most units' estimates span this factor


def prior(record: Record, *, group: Any = None, ax: "Axes | None" = None) -> "Axes":
    """The prior, or with ``by`` the prior of each group. ``group`` picks one, or a list."""
    priors = _chosen(record, group)
    ax = style.axes(ax)
    if not record.method.joint:
        draw, key, y = _stems, None, "Prior mass"
    elif all(isinstance(each, SmoothPrior) for each in priors.values()):
        shares = ", ".join(f"{share:.0%}" for share in _rings(len(priors)))
        draw, key, y = _contours, f"Rings hold {shares} of the prior", names.spread(record)
    else:
        draw, key, y = _bubbles, "Area shows prior mass", names.spread(record)
    for each, colour in zip(priors.values(), style.PALETTE, strict=False):
        draw(ax, each, colour, len(priors))
    if key is not None:
        typical = float(record.estimates.sigma.mean())
        style.keep_scale(ax, x=typical, y=typical)
        low, high = np.quantile(record.estimates.sigma, [0.01, 0.99])
        if high > _WIDE * low:
            ax.set_yscale("log")
        ax.text(1, 1.01, key, transform=ax.transAxes, ha="right", va="bottom", fontsize="small")
    if record.options.by is not None:
        _group_legend(ax, record.options.by, list(priors))
    x = names.capital(names.mean(record))
    if given := record.options.given:
        x += f"\n(at typical {style.shorten(', '.join(given))})"
    style.label(ax, x=x, y=y)
    return ax


def _chosen(record: Record, group: Any) -> dict[Hashable, Prior]:
    priors = record.priors
    if not priors:
        raise InputError(
            f"method={record.options.method!r} has no prior to plot. Try plot('shrinkage')."
        )
    listed = ", ".join(map(repr, list(priors)[:12])) + ", ..." * (len(priors) > 12)
    if group is not None:
        if record.options.by is None:
            raise InputError("group picks among the priors of a fit with by=. This fit has one.")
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


def _stems(ax: "Axes", prior: Prior, colour: str, count: int) -> None:
    ax.vlines(prior.mu, 0, prior.weight, color=colour, linewidth=1.2)
    ax.plot(prior.mu, prior.weight, "o", color=colour, markersize=4, clip_on=False)
    ax.set_ylim(0, 1.05 * ax.dataLim.ymax)


def _bubbles(ax: "Axes", prior: Prior, colour: str, count: int) -> None:
    held = prior.weight > 0
    mu, sigma = prior.mu[held], np.sqrt(prior.sigma2[held])
    areas = prior.weight[held] * _AREA / np.sqrt(count)
    # The outline keeps an atom of tiny mass in sight.
    ax.scatter(mu, sigma, s=areas + 1, color=(colour, 0.35), edgecolors=colour, linewidths=0.8)
    ax.margins(0.12)


def _rings(count: int) -> tuple[float, ...]:
    """Several priors get one ring each, or they could not be told apart."""
    return (0.5, 0.8, 0.95) if count == 1 else (0.8,)


def _contours(ax: "Axes", prior: Any, colour: str, count: int) -> None:
    mu, sigma, masses = density.cell_masses(prior)
    heights = density.enclosing(masses, _rings(count))
    ax.contour(mu, sigma, masses, heights, colors=colour, linewidths=0.9)
    for height in heights:
        ax.contourf(mu, sigma, masses, [height, 2], colors=colour, alpha=0.22 / np.sqrt(count))
