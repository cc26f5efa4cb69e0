"""What a design changes in the units' statistics, and that change for class shocks alone."""

from dataclasses import dataclass, field

from ...arrays import FloatArray, IntArray
from ...errors import DataWarning, InputError, held_warnings, warn
from ...wording import option
from ..purge.statistics import clear_residue
from .classes import Classes, effect_variance, estimate_shock
from .describe import Description, describe_classes
from .effective import EffectiveStats, VariancePrior
from .fitted import FittedDesign


@dataclass(frozen=True, eq=False)
class Adjusted:
    """What a design changes. `stats` is None if the plain statistics serve."""

    stats: EffectiveStats | None
    design: FittedDesign
    description: Description = field(default_factory=Description)
    effect_variance: tuple[float, float] | None = None


def check_classes(cluster: str, unit: IntArray, size: FloatArray) -> bool:
    """Refuse classes that cannot show a shock, and say whether there is one to tell from rows."""
    named = option("cluster", cluster)
    if len(unit) == unit.max() + 1:
        raise InputError(
            f"With {named}, no unit has two classes, so the shock cannot be told from the unit's "
            "effect. Add more classes of each unit, such as other years; or leave out "
            f"{option('cluster')}, and read each estimate as the unit's effect plus its class's "
            "shock."
        )
    if size.max() == 1:
        warn(
            f"With {named}, every class is a single row, so its shock is part of that row's noise "
            "and of sigma, and the option changes nothing. Name the column that groups a unit's "
            "rows.",
            DataWarning,
        )
    return bool(size.max() > 1)


def adjust_classes(
    classes: Classes, rounding: FloatArray, cluster: str, fitted: FittedDesign | None
) -> Adjusted:
    """Allow for class shocks. `rounding` is as the `noise` of `clear_residue`."""
    if fitted is None and not check_classes(cluster, classes.unit, classes.stats.size):
        return Adjusted(None, FittedDesign(cluster, (), None, None, None))
    with held_warnings():  # the plain statistics have given them
        within = clear_residue(classes.within, rounding)
    df = within.size - 1
    if fitted is not None:
        if fitted.shock is None or fitted.prior is None:
            return Adjusted(None, fitted)
        sigma2 = fitted.prior.moderate(within.ss, df)
        return Adjusted(classes.effective(within, fitted.shock, sigma2), fitted)
    if not within.ss.any():
        raise InputError(
            f"The outcome never varies within a class of {option('cluster', cluster)}, so sigma "
            f"cannot be estimated. Keep one row for each class, and leave out {option('cluster')}."
        )
    prior = VariancePrior.fit(within.ss, df)
    sigma2, shock = prior.moderate(within.ss, df), estimate_shock(classes, within, prior)
    used = max(shock.estimate, 0.0)
    stats = classes.effective(within, used, sigma2)
    return Adjusted(
        stats,
        FittedDesign(cluster, (), used, prior, None),
        describe_classes(cluster, classes.unit, shock.estimate, shock.se, sigma2 / stats.weight),
        effect_variance(classes, within, shock, sigma2),
    )
