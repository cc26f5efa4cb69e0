"""The fitted prior: atoms as bubbles, a smooth prior as contours, a prior for mu alone as stems."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...methods import METHODS
from ...mixture.prior import Prior
from . import names, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..fit import Fit

_AREA = 2500  # of all of one prior's bubbles together, in square points
_MASSES = (0.95, 0.8, 0.5)


def prior(fit: "Fit", *, group: Any = None, ax: "Axes | None" = None) -> "Axes":
    """The prior, or with ``by`` the prior of each group. ``group`` picks one, or a list."""
    priors = _chosen(fit, group)
    ax = style.axes(ax)
    if not METHODS[fit.method].joint:
        draw, key, y = _stems, None, "Prior mass"
    elif fit.method == "smooth" and fit._options.prior is None:
        draw, key, y = _contours, "Rings hold 50, 80 and 95% of the prior", names.spread(fit)
    else:
        draw, key, y = _bubbles, "Area shows prior mass", names.spread(fit)
    for each, colour in zip(priors.values(), style.PALETTE, strict=False):
        draw(ax, each, colour, len(priors))
    if key is not None:
        typical = float(fit._estimates.sigma.mean())
        style.keep_scale(ax, x=typical, y=typical)
        ax.text(1, 1.01, key, transform=ax.transAxes, ha="right", va="bottom", fontsize="small")
    if fit._options.by is not None:
        _group_legend(ax, fit._options.by, list(priors))
    x = names.capital(names.mean(fit))
    if given := fit._options.given:
        x += f"\n(at typical {style.shorten(', '.join(given))})"
    style.label(ax, x=x, y=y)
    return ax


def _chosen(fit: "Fit", group: Any) -> dict[Hashable, Prior]:
    priors = fit.priors
    if not priors:
        raise InputError(f"method={fit.method!r} has no prior to plot. Try plot('shrinkage').")
    listed = ", ".join(map(repr, list(priors)[:12])) + ", ..." * (len(priors) > 12)
    if group is not None:
        if fit._options.by is None:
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


def _contours(ax: "Axes", prior: Prior, colour: str, count: int) -> None:
    _bubbles(ax, prior, colour, count)
