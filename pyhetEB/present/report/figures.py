"""The report's plots, with captions in plain words."""

from collections.abc import Iterator
from functools import partial

from ...diagnostics.normality import Normality
from ...record import Record
from ..plots import plot, style
from ..plots.normality import plot_normality
from .page import Drawing


def drawings(record: Record, test: Normality | str) -> Iterator[Drawing]:
    """Each plot that suits the fit."""
    outcome = record.units.outcome
    yield (
        "Raw and estimated averages",
        "On the dashed line, a unit keeps its raw average. The flatter the cloud, the more of the "
        "raw differences between units are put down to chance.",
        partial(plot, record, "shrinkage"),
    )
    if not record.method.one_sigma:
        yield (
            "Spread against average",
            f"If the line slopes up, rows differ more in units with a higher average {outcome}. "
            "If it slopes down, they differ less.",
            partial(plot, record, "sigma"),
        )
    yield (
        "Units at the top and at the bottom",
        f"The {outcome} to expect in a typical unit at each end of the list. The more the curves "
        "overlap, the less the unit matters for a single row. One row in ten falls below the dot.",
        partial(plot, record, "profiles"),
    )
    if 0 < len(record.priors) <= len(style.PALETTE):
        what = "averages and spreads" if record.method.joint else "averages"
        yield (
            "The pattern across units",
            f"The mix of true {what} that each unit's own rows are weighed against. Read only its "
            "broad shape: separate clumps do not show that there are separate kinds of unit.",
            partial(plot, record, "prior"),
        )
    if isinstance(test, Normality):
        yield (
            "The bell curve",
            "How far each row lies from the others in its unit. If rows follow a bell curve, the "
            "bars match the line.",
            partial(plot_normality, test, "density"),
        )
        yield (
            "The ends of the bell curve",
            "The same comparison, stretched to show extreme rows. Ends that are steeper than the "
            "line mean more extreme rows than the method expects.",
            partial(plot_normality, test, "qq"),
        )
