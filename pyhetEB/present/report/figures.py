"""The report's plots, with captions in plain words."""

from collections.abc import Iterator
from functools import partial

from ...diagnostics.normality import Normality
from ...record import Record
from ..plots import names, plot, style
from ..plots.normality import plot_normality
from .page import Drawing
from .table import LEVEL, has_ranges


def drawings(record: Record, test: Normality | str | None) -> Iterator[Drawing]:
    """Each plot that suits the fit. The first opens the report, so it must be one to trust."""
    outcome, unit = (
        names.column(record, name) for name in (record.units.outcome, record.units.unit)
    )
    figure = "estimate" if record.from_errors else "average"
    ranges = (
        "From lowest to highest",
        f"Each dot is the estimate for one {unit}. "
        + (
            f"Its line is a range that holds the truth about {LEVEL:.0%} of the time. Two whose "
            "lines overlap much cannot be told apart."
            if has_ranges(record)
            else "This method's ranges are too narrow, so read only the dots."
        ),
        partial(plot, record, "caterpillar", level=LEVEL),
    )
    shrinkage = (
        "Before and after allowing for chance",
        f"On the dashed line, a {unit} keeps its raw {figure}. The flatter the cloud, the more of "
        "the raw differences are put down to chance.",
        partial(plot, record, "shrinkage"),
    )
    yield from (
        [ranges, shrinkage] if has_ranges(record) else [shrinkage, ranges][: 1 + bool(record.parts)]
    )
    if record.from_errors:
        yield (
            "Precision against effect",
            "If the line slopes, less precise estimates belong to larger or smaller effects.",
            partial(plot, record, "sigma"),
        )
    else:
        yield from _of_rows(record, outcome)
    if 0 < len(record.priors) <= len(style.PALETTE):
        what = "values" if record.rule.sigma_known else "averages and spreads"
        yield (
            "The pattern across units",
            f"The mix of true {what} that each unit's own figures are weighed against. Read only "
            "its broad shape: separate clumps do not show that there are separate kinds of unit.",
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


def _of_rows(record: Record, outcome: str) -> Iterator[Drawing]:
    if not record.method.one_sigma:
        yield (
            "Spread against average",
            f"If the line slopes up, rows differ more in units with a higher average {outcome}. "
            "If it slopes down, they differ less.",
            partial(plot, record, "sigma"),
        )
    yield (
        "Units at the top and at the bottom",
        f"The {outcome} to expect in a typical unit at each end of the list. The closer the "
        "curves, the less the unit matters for a single row. One row in ten falls below the dot.",
        partial(plot, record, "profiles"),
    )
