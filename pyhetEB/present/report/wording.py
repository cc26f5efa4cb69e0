"""What the report says, as plain text."""

import re

import numpy as np

from ...arrays import FloatArray
from ...diagnostics.normality import Normality, normality_test
from ...errors import InputError
from ...record import Record
from ...wording import some
from .page import Check
from .table import decimals, has_ranges

_REPS = 499
_LEVEL = 0.05
_ENOUGH_UNITS = 100
_ENOUGH_ROWS = 5
_RARE = 0.01
_MOST_NAMED = 12
_LEVEL_TAG = re.compile(r"\[T\..*?\]")  # as in sex[T.M]


def title(record: Record) -> str:
    """The page's title."""
    return f"Estimates of {record.units.outcome} for each {record.units.unit}"


def alerts(record: Record) -> list[str]:
    """What a reader must know before reading any number."""
    lines = []
    if not record.rule.converged:
        lines.append("The fit did not converge. Do not use these numbers: ask for a new fit.")
    if not record.method.pools:
        lines.append("These are raw figures. The highest and lowest are exaggerated by chance.")
    return lines


def overview(record: Record) -> list[str]:
    """The opening paragraphs."""
    units, digits = record.units, decimals(record)

    def middle(values: FloatArray) -> str:
        low, high = np.quantile(values, [0.1, 0.9])
        return f"{low:z,.{digits}f} and {high:z,.{digits}f}".replace("-", "\N{MINUS SIGN}")

    opening = (
        f"This report estimates the average {units.outcome}, and its spread, for each of "
        f"{len(units):,} units. A unit is one {units.unit}, and a row is one record of the data."
    )
    raw = f"the middle 80% of raw averages lie between {middle(units.stats.mean)}"
    if not record.method.pools:
        return [opening, f"Here {raw}."]
    return [
        opening,
        "An average of a few rows is partly luck. So each estimate weighs the unit's own rows "
        "against what is usual among units, and trusts them more when there are many and they "
        f"agree. Here {raw}, and the middle 80% of estimates between "
        f"{middle(record.estimates.mu)}.",
    ]


def fitted(record: Record) -> list[tuple[str, str]]:
    """What went in, and what was left out."""
    options, sizes = record.options, record.units.stats.size
    method = f"{record.method.explanation} (Its name is {record.options.method}.)"
    if options.prior is not None:
        method = "Weighs each unit against a pattern that was supplied, not learnt from these data."
    each = f"{sizes.min():,.0f} to {sizes.max():,.0f}" if np.ptp(sizes) else f"{sizes[0]:,.0f}"
    facts = [("Method", method), ("Rows used", f"{record.units.nobs:,}, with {each} in a unit.")]
    facts.append(("Rows left out", _dropped(record)))
    if record.units.purge is None:
        facts.append(("Source", "Each unit's average, variance and row count, but not its rows."))
    else:
        terms = dict.fromkeys(_LEVEL_TAG.sub("", term) for term in record.units.purge.params.index)
        facts.append(("Adjusted for", f"{some(terms, _MOST_NAMED) or 'Nothing'}."))
        if omitted := [f"{term} ({why})" for term, why in record.units.purge.omitted.items()]:
            facts.append(("Could not adjust for", f"{some(omitted, _MOST_NAMED)}."))
    if not np.array_equal(record.units.stats.weight, sizes):
        weights = "Rows count by their weight. The spread and low end are for a row of weight 1."
        facts.append(("Weights", weights))
    if options.by is not None:
        facts.append(("Compared within", f"Groups of units by {options.by}."))
    if options.given:
        facts.append(("Expected to depend on", f"{some(options.given, _MOST_NAMED)}."))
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


def normality(record: Record) -> Normality | str:
    """The normality test, or why there is none."""
    try:
        return normality_test(record.units, _REPS, record.options.seed, record.options.progress)
    except InputError:
        if record.units.rows is None:
            return "This needs the individual rows, which the fit does not hold."
        return "This needs units with three or more rows that differ, and there are none."


def checks(record: Record, test: Normality | str) -> list[Check]:
    """The diagnostics."""
    return [
        *([_finished(record), _units(record)] if record.learnt else []),
        _rows(record),
        _bell_curve(test),
    ]


def _finished(record: Record) -> Check:
    answer = "Yes. That checks the arithmetic, and not that the model suits the data."
    if not record.rule.converged:
        answer = "No. It stopped short of its target, so the estimates may be wrong."
    return Check("Did the calculation finish?", answer, record.rule.converged)


def _units(record: Record) -> Check:
    parts = record.parts
    fewest = min((len(part.stats) for part in parts), default=len(record.units))
    answer = f"The smallest group has {fewest:,}." if len(parts) > 1 else f"There are {fewest:,}."
    if fewest < _ENOUGH_UNITS:
        answer += f" With under {_ENOUGH_UNITS}, what is usual among them is itself uncertain."
    return Check("Are there enough units to learn from?", answer, fewest >= _ENOUGH_UNITS)


def _rows(record: Record) -> Check:
    stats = record.units.stats
    few = int(np.sum(stats.size < _ENOUGH_ROWS))
    constant = int(np.sum(~stats.varies & (stats.size > 1)))
    answer = f"Every unit has at least {stats.size.min():,.0f} rows."
    if few:
        answer = (
            f"{few:,} of {len(stats):,} units have under {_ENOUGH_ROWS} rows, and so little "
            "evidence of their own. The table gives each unit's count."
        )
    if constant:
        answer += (
            f" In {constant:,} unit(s) all rows are equal, which can make an estimate look much "
            "surer than it is. Look for repeated records, or a cap on the outcome."
        )
    return Check("Does each unit have enough rows?", answer, not (few or constant))


def _bell_curve(test: Normality | str) -> Check:
    question = "Do the rows in a unit follow a bell curve, as the method assumes?"
    if isinstance(test, str):
        return Check(question, test, None)
    passed = min(test.ks_pvalue, test.cvm_pvalue) > _LEVEL / 2  # two tests share the level
    tests = f"(p = {test.ks_pvalue:.2g} and {test.cvm_pvalue:.2g}, on {test.nobs:,} rows)"
    if passed:
        answer = f"Two tests found no sign that they do not {tests}. Few rows can hide a departure."
        return Check(question, answer, True)
    rare = np.mean(np.abs(test.residuals) > test._mixture.quantile(np.array(1 - _RARE / 2)))
    answer = (
        f"No {tests}. With many rows even a slight departure is found, so its size matters. The "
        f"share of rows below any point is off by up to {100 * test.ks:.1f} percentage points, and "
        f"{rare:.1%} of rows are extreme, where {_RARE:.0%} should be. The larger the departure, "
        "the less the estimates can be trusted. Lopsided rows do the most harm."
    )
    return Check(question, answer, False)


def _dropped(record: Record) -> str:
    units = record.units
    count = sum(units.dropped.values())
    if not count:
        return "None."
    reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in record.units.dropped.items())
    return (
        f"{count:,} of {count + units.nobs:,} ({reasons}). The estimates describe only the rows "
        "that were used, and a unit with none is not listed."
    )
