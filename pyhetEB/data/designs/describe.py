"""What a design identifies and what it assumes, in words for the summary and for refusals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import BoolArray, FloatArray, IntArray
from ...errors import DataWarning, InputError, warn
from ...wording import option, some
from ..columns.values import show
from .cells import Cells, Links

# If the shock's error is this share of a mean's variance, 90% intervals may well cover only 85%.
_VAGUE = 0.25


@dataclass(frozen=True)
class Description:
    """Named figures and sentences."""

    facts: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()

    def __add__(self, other: "Description") -> "Description":
        return Description(self.facts + other.facts, self.notes + other.notes)


def describe_classes(
    cluster: str, unit: IntArray, shock: float, se: float, noise: FloatArray
) -> Description:
    """Describe the shock, and warn if it is vague. `noise` is the variance of each unit's mean."""
    count = np.bincount(unit)
    several, used = np.count_nonzero(count > 1), max(shock, 0.0)
    facts = (
        ("Classes", f"{len(unit):,} by {cluster}; {several:,} units have two or more"),
        ("Class shock variance", f"{used:.4g} (se {se:.2g}; sd {np.sqrt(used):.4g})"),
    )
    notes = [
        "Class shocks count as noise in each unit's mean. Sigma is the spread of rows within a "
        "class, and quantiles are those of a class with no shock."
    ]
    if shock < 0:
        notes.append(
            "The classes of a unit differ less than their rows' noise implies: the shock's "
            f"variance came out as {shock:.2g}, and was set to zero."
        )
    if not se * np.median(1 / (count * noise)) < _VAGUE:
        warn(
            f"The class shock's variance is poorly known ({used:.2g}, with a standard error of "
            f"{se:.2g}), as only {several:,} unit(s) have two or more classes. Intervals take it "
            "as known, and may be too narrow. Add more classes of each unit, such as other "
            "years.",
            DataWarning,
        )
    return Description(facts, tuple(notes))


def describe_factors(
    cells: Cells, links: list[Links], informed: BoolArray, used: FloatArray, draws: int | None
) -> Description:
    """Describe how the factors tie the units together, and what they cost."""
    facts, notes = [], []
    for factor, each in zip(cells.factors, links, strict=True):
        name, sizes = factor.name, each.set_sizes
        sets = f"{len(sizes):,}; the largest has {sizes.max():,} of {cells.n_units:,} units"
        movers = (
            f"{each.movers:,} units have several levels, and {each.shared:,} levels several units"
        )
        facts += [
            (
                f"Absorbed {name}",
                f"{len(factor):,} levels; {each.singletons:,} singletons (one row)",
            ),
            (f"Movers across {name}", movers),
            (f"Connected sets by {name}", sets),
        ]
        if len(sizes) > 1:
            notes.append(
                f"No movers link the {len(sizes):,} connected sets of {name}, so differences "
                "between sets are not identified. Units are taken to be equally good on average "
                "in each: compare units of different sets only if you believe that."
            )
        if each.singletons:
            notes.append(
                f"The {each.singletons:,} singleton rows of {name} count in n, but their levels "
                "explain them, so they say nothing of a unit or a slope."
            )
    names = " and ".join(factor.name for factor in cells.factors)
    notes.append(
        "Movers identify differences between units within a connected set. Where they are few, "
        f"the fit leans on the levels of {names} having equally good units on average. The "
        "absorbed effects average zero over the rows, and their errors are in each unit's "
        "posterior."
    )
    if lost := np.count_nonzero(~informed):
        notes.append(f"{lost:,} unit(s) can be compared with no other, and get the prior's mean.")
    freedom = f"{used.sum():,.0f} within units"
    simulated = "" if draws is None else f" (errors of the effects from {draws} fixed draws)"
    return Description((*facts, ("Degrees of freedom absorbed", freedom + simulated)), tuple(notes))


def warn_of_isolated(informed: BoolArray, ids: pd.Index) -> None:
    """Warn of units whose means the absorbed factors explain."""
    if not informed.all():
        warn(
            f"The factors in {option('absorb')} explain the means of "
            f"{np.count_nonzero(~informed):,} of {len(ids):,} units, which share no level with "
            f"another, so those get the prior's mean: {some(map(show, ids[~informed]), 5)}. Do "
            "not rank them.",
            DataWarning,
        )


def nothing_left() -> InputError:
    """Return the error for factors that explain every unit's mean."""
    return InputError(
        f"The factors in {option('absorb')} explain every unit's mean, so no two units can be "
        "compared. Absorb only factors whose levels several units share. For shocks to groups "
        f"within a unit, use {option('cluster')}."
    )


def no_freedom() -> InputError:
    """Return the error for factors that explain every row."""
    return InputError(
        f"The units and the factors in {option('absorb')} explain every row, which leaves nothing "
        "to estimate sigma from. Absorb fewer factors, or ones with fewer levels."
    )


def confounded() -> InputError:
    """Return the error for factors that leave no unit two classes to compare."""
    return InputError(
        f"Once the factors in {option('absorb')} are taken out, no two classes of one unit can be "
        f"compared, so the shock cannot be told from the unit's effect. Leave out "
        f"{option('cluster')}, or the factor that names the classes."
    )
