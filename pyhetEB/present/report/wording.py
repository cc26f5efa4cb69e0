"""What the report says, as plain text."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import FloatArray
from ...data import Purge
from ...diagnostics.variance import effect_variance
from ...record import Record
from ...wording import by_reason, some
from ..plots import names
from ..text import words
from .table import decimals, has_ranges

_MOST_NAMED = 12
_CLEARLY = 2  # standard errors
_LEVEL_TAG = re.compile(r"\[T\..*?\]")  # as in sex[T.M]


def _subject(record: Record) -> tuple[str, str]:
    """What is estimated, and for what."""
    outcome, unit = (
        names.column(record, name) for name in (record.units.outcome, record.units.unit)
    )
    if record.from_errors:
        return "effect" if outcome == "estimate" else outcome, unit
    return f"average {outcome}", unit


def title(record: Record) -> str:
    """The page's title."""
    quantity, unit = _subject(record)
    return f"{names.capital(quantity)} by {unit}"


def alerts(record: Record) -> list[str]:
    """What a reader must know before reading any number."""
    lines = []
    if not record.rule.converged:
        lines.append("The fit did not converge. Do not use these numbers: ask for a new fit.")
    if not record.method.pools:
        lines.append("These are raw figures. The highest and lowest are exaggerated by chance.")
    if record.outlier_warning:
        lines.append(record.outlier_warning)
    if record.shape_warning:
        lines.append(
            "This method assumes a bell curve, and these rows are far from one. Its estimates and "
            'ranges may be badly wrong: ask for a fit with the method "robust".'
        )
    return lines


def finding(record: Record, ranges: tuple[FloatArray, FloatArray] | None) -> str:
    """How much the units truly differ, and how many stand out."""
    (quantity, unit), digits = _subject(record), decimals(record)
    variance, error = effect_variance(record.units)
    if np.isnan(error):
        return ""
    if variance <= _CLEARLY * error:
        most = np.sqrt(max(variance, 0) + _CLEARLY * error)
        return (
            f"These data do not clearly show that the true {quantity} differs from one {unit} to "
            f"another. Its standard deviation could be anything up to about {most:,.{digits}f}."
        )
    found = (
        f"The true {quantity} differs from one {unit} to another, with a standard deviation of "
        f"about {variance**0.5:,.{digits}f} once chance is allowed for."
    )
    if ranges is None:
        return found
    centre = record.estimates.mu.mean()
    above, below = np.sum(ranges[0] > centre), np.sum(ranges[1] < centre)
    return (
        f"{found} Of {len(record.units):,}, the likely range lies above the overall average for "
        f"{above:,} and below it for {below:,}. The other {len(record.units) - above - below:,} "
        "cannot be told from average."
    )


def overview(record: Record) -> list[str]:
    """Why the estimates differ from the raw figures."""
    digits, figures = decimals(record), "figures" if record.from_errors else "averages"

    def middle(values: FloatArray) -> str:
        low, high = np.quantile(values, [0.1, 0.9])
        return f"{low:z,.{digits}f} and {high:z,.{digits}f}".replace("-", "\N{MINUS SIGN}")

    raw = f"The middle 80% of raw {figures} lie between {middle(record.units.observed.mean)}"
    if not record.method.pools:
        return [f"{raw}."]
    return [
        f"Raw {figures} are partly luck. So the estimate for each {_subject(record)[1]} weighs its "
        f"own figures against what is usual, and trusts them more when they are precise. {raw}, "
        f"and the middle 80% of estimates between {middle(record.estimates.mu)}."
    ]


def fitted(record: Record) -> list[tuple[str, str]]:
    """What went in, and what was left out."""
    options, units, labels = record.options, record.units, names.all_labels(record)
    method = f"{record.method.explanation} (Its name is {options.method}.)"
    if options.prior is not None:
        method = "Weighs each unit against a pattern that was supplied, not learnt from these data."
    facts = [
        ("Units", f"{len(units):,} units, one for each {_subject(record)[1]}."),
        ("Method", method),
    ]
    sizes = units.observed.size
    if record.from_errors:
        facts.append(("Source", "An estimate and its standard error for each unit, but no rows."))
    else:
        each = f"{sizes.min():,.0f} to {sizes.max():,.0f}" if np.ptp(sizes) else f"{sizes[0]:,.0f}"
        facts.append(("Rows used", f"{units.nobs:,} records, with {each} in a unit."))
    facts.append(("Rows left out", dropped_rows(units.nobs, units.dropped)))
    if units.purge is not None:
        facts += adjustments(units.purge, options.absorb, labels)
    elif not record.from_errors:
        facts.append(("Source", "Each unit's average, variance and row count, but not its rows."))
    if not (record.from_errors or np.array_equal(units.observed.weight, sizes)):
        weights = "Rows count by their weight. The spread and low end are for a row of weight 1."
        facts.append(("Weights", weights))
    if options.cluster is not None:
        shared = f"Rows of a unit with the same {words(labels, options.cluster)} share some luck."
        facts.append(("Shared luck", f"{shared} The estimates and ranges allow for it."))
    if options.by is not None:
        facts.append(("Compared within", f"Groups of units by {words(labels, options.by)}."))
    if options.given:
        named = some((words(labels, name) for name in options.given), _MOST_NAMED)
        facts.append(("Expected to depend on", f"{named}."))
    return facts


def cautions(record: Record) -> list[tuple[str, str]]:
    """What the numbers cannot say."""
    ranges = (
        "The likely ranges take the pattern across units as known, so they are somewhat too "
        "narrow when units are few. They are right on average, and miss unusual units more often."
        if has_ranges(record)
        else "This method gives no reliable margin of error, so the report shows no ranges. If a "
        'decision rests on one, ask for a fit with the method "smooth".'
    )
    items = [
        (
            "Why units differ",
            "A difference may come from anything that was not adjusted for, such as who is "
            "assigned to which unit. It does not show that the unit caused it.",
        ),
        (
            "Who is best or worst",
            "Units that are close in the table cannot be told apart, and their order would change "
            "with new data. Do not decide about a person on these numbers alone.",
        ),
        ("How sure each figure is", ranges),
    ]
    if record.method.pools:
        pulled = (
            "Estimates are pulled towards what is usual. That makes them more accurate overall, "
            "but it understates a unit that is truly exceptional, most of all if it has few rows."
        )
        items.append(("Who is exceptional", pulled))
    if record.options.by is not None or record.options.given:
        peers = "Units with the same rows get different estimates if they have different peers."
        items.append(("That like is treated alike", peers))
    return items


def adjustments(
    purge: Purge, absorb: Sequence[str], labels: Mapping[str, str]
) -> list[tuple[str, str]]:
    """The covariates and fixed effects that were allowed for, and those that could not be."""
    terms = dict.fromkeys([*(_LEVEL_TAG.sub("", term) for term in purge.params.index), *absorb])
    named = some((words(labels, term) for term in terms), _MOST_NAMED)
    facts = [("Adjusted for", f"{named or 'Nothing'}.")]
    if omitted := [f"{words(labels, term)} ({why})" for term, why in purge.omitted.items()]:
        facts.append(("Could not adjust for", f"{some(omitted, _MOST_NAMED)}."))
    return facts


def dropped_rows(nobs: int, dropped: Mapping[str, int]) -> str:
    """What was left out, and what that means."""
    count = sum(dropped.values())
    if not count:
        return "None."
    reasons = by_reason(dropped)
    return (
        f"{count:,} of {count + nobs:,} ({reasons}). The estimates describe only the rows that "
        "were used, and a unit with none is not listed."
    )
