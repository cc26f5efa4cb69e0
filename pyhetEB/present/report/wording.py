"""What the report says, as plain text."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import FloatArray
from ...diagnostics.normality import NormalityTest
from ...errors import InputError
from .table import decimals, has_ranges

if TYPE_CHECKING:
    from ...fit import Fit

_REPS = 499
_LEVEL = 0.05
_ENOUGH_UNITS = 100
_ENOUGH_ROWS = 5
_RARE = 0.01
_LEVEL_TAG = re.compile(r"\[T\..*?\]")  # as in sex[T.M]

_BOTH = "Learns from all units how averages and spreads vary, and weighs each unit against that."
_METHODS = {
    "kernel": "Corrects each unit's average and spread by looking at units with similar figures.",
    "het-s": "Learns from all units how averages vary. Takes each unit's raw spread as exact.",
    "hom": "Learns from all units how averages vary. Takes all units to have the same spread.",
    "naive": "Reports each unit's raw figures, with no allowance for chance.",
}


@dataclass(frozen=True)
class Check:
    """A question, its answer, and whether the fit passed. None means that it could not be put."""

    question: str
    answer: str
    passed: bool | None


def title(fit: "Fit") -> str:
    """The page's title."""
    return f"Estimates of {fit._units.outcome} for each {fit._units.unit}"


def alerts(fit: "Fit") -> list[str]:
    """What a reader must know before reading any number."""
    lines = []
    if not fit.converged:
        lines.append("The fit did not converge. Do not use these numbers: ask for a new fit.")
    if fit.method == "naive":
        lines.append("These are raw figures. The highest and lowest are exaggerated by chance.")
    return lines


def overview(fit: "Fit") -> list[str]:
    """The opening paragraphs."""
    units, digits = fit._units, decimals(fit)

    def middle(values: FloatArray) -> str:
        low, high = np.quantile(values, [0.1, 0.9])
        return f"{low:z,.{digits}f} and {high:z,.{digits}f}".replace("-", "\N{MINUS SIGN}")

    opening = (
        f"This report estimates the average {units.outcome}, and its spread, for each of "
        f"{len(units):,} units. A unit is one {units.unit}, and a row is one record of the data."
    )
    raw = f"the middle 80% of raw averages lie between {middle(units.stats.mean)}"
    if fit.method == "naive":
        return [opening, f"Here {raw}."]
    return [
        opening,
        "An average of a few rows is partly luck. So each estimate weighs the unit's own rows "
        "against what is usual among units, and trusts them more when there are many and they "
        f"agree. Here {raw}, and the middle 80% of estimates between {middle(fit._estimates.mu)}.",
    ]


def fitted(fit: "Fit") -> list[tuple[str, str]]:
    """What went in, and what was left out."""
    options, sizes = fit._options, fit._units.stats.size
    how = _METHODS.get(fit.method, _BOTH)
    method = f"{how} (Its name is {fit.method}.)"
    if options.prior is not None:
        method = "Weighs each unit against a pattern that was supplied, not learnt from these data."
    each = f"{sizes.min():,.0f} to {sizes.max():,.0f}" if np.ptp(sizes) else f"{sizes[0]:,.0f}"
    facts = [("Method", method), ("Rows used", f"{fit.nobs:,}, with {each} in a unit.")]
    facts.append(("Rows left out", _dropped(fit)))
    if fit.purge is None:
        facts.append(("Source", "Each unit's average, variance and row count, but not its rows."))
    else:
        terms = dict.fromkeys(_LEVEL_TAG.sub("", term) for term in fit.purge.params.index)
        facts.append(("Adjusted for", f"{_some(list(terms)) or 'Nothing'}."))
        if omitted := [f"{term} ({why})" for term, why in fit.purge.omitted.items()]:
            facts.append(("Could not adjust for", f"{_some(omitted)}."))
    if not np.array_equal(fit._units.stats.weight, sizes):
        weights = "Rows count by their weight. The spread and low end are for a row of weight 1."
        facts.append(("Weights", weights))
    if options.by is not None:
        facts.append(("Compared within", f"Groups of units by {options.by}."))
    if options.given:
        facts.append(("Expected to depend on", f"{_some(list(options.given))}."))
    return facts


def cautions(fit: "Fit") -> list[tuple[str, str]]:
    """What the numbers cannot say."""
    ranges = (
        "The likely ranges take the pattern across units as known, so they are somewhat too "
        "narrow when units are few. They are right on average, and miss unusual units more often."
        if has_ranges(fit)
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
    if fit.method != "naive":
        pulled = (
            "Estimates are pulled towards what is usual. That makes them more accurate overall, "
            "but it understates a unit that is truly exceptional, most of all if it has few rows."
        )
        items.append(("Who is exceptional", pulled))
    if fit._options.by is not None or fit._options.given:
        peers = "Units with the same rows get different estimates if they have different peers."
        items.append(("That like is treated alike", peers))
    return items


def normality(fit: "Fit") -> NormalityTest | str:
    """The normality test, or why there is none."""
    try:
        return fit.normality_test(_REPS, fit._options.seed)
    except InputError:
        if fit._units.rows is None:
            return "This needs the individual rows, which the fit does not hold."
        return "This needs units with three or more rows that differ, and there are none."


def checks(fit: "Fit", test: NormalityTest | str) -> list[Check]:
    """The diagnostics."""
    learnt = fit.method != "naive" and fit._options.prior is None
    return [*([_finished(fit), _units(fit)] if learnt else []), _rows(fit), _bell_curve(test)]


def _finished(fit: "Fit") -> Check:
    answer = "Yes. That checks the arithmetic, and not that the model suits the data."
    if not fit.converged:
        answer = "No. It stopped short of its target, so the estimates may be wrong."
    return Check("Did the calculation finish?", answer, fit.converged)


def _units(fit: "Fit") -> Check:
    parts = fit._rule.parts(fit._units.stats, fit._units.columns)
    fewest = min((len(part.stats) for part in parts), default=len(fit._units))
    answer = f"The smallest group has {fewest:,}." if len(parts) > 1 else f"There are {fewest:,}."
    if fewest < _ENOUGH_UNITS:
        answer += f" With under {_ENOUGH_UNITS}, what is usual among them is itself uncertain."
    return Check("Are there enough units to learn from?", answer, fewest >= _ENOUGH_UNITS)


def _rows(fit: "Fit") -> Check:
    stats = fit._units.stats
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


def _bell_curve(test: NormalityTest | str) -> Check:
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


def _dropped(fit: "Fit") -> str:
    count = sum(fit.dropped.values())
    if not count:
        return "None."
    reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in fit.dropped.items())
    return (
        f"{count:,} of {count + fit.nobs:,} ({reasons}). The estimates describe only the rows that "
        "were used, and a unit with none is not listed."
    )


def _some(names: list[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
