"""The report's checks: questions that a lay reader should ask, with their answers."""

from dataclasses import replace

import numpy as np

from ...diagnostics.comparison import Comparison
from ...diagnostics.normality import Normality, normality_test
from ...errors import InputError
from ...posterior.targets import ExactPart
from ...record import Record
from ..plots import names
from .page import Check

_REPS = 499  # p-values down to 0.002
_LEVEL = 0.05
_ENOUGH_UNITS = 100  # below it, the prior's own error is a visible part of an estimate's
_ENOUGH_ROWS = 5
_RARE = 0.01
_CLEARLY = 2  # standard errors


def normality(record: Record) -> Normality | str | None:
    """The normality test, or why there is none. None if the fit does not assume normal rows."""
    if record.from_errors or not record.method.normal_rows:
        return None
    try:
        test = normality_test(record, _REPS, record.options.seed)
    except InputError:
        if record.units.rows is None:
            return "This needs the individual rows, which the fit does not hold."
        if record.options.absorb:
            return "This cannot be tested once fixed effects have been taken out of the rows."
        return "This needs units with three or more rows that differ, and there are none."
    return replace(test, _outcome=names.outcome(record))


def checks(
    record: Record, test: Normality | str | None, comparison: Comparison | str | None
) -> list[Check]:
    """The checks that apply to this fit."""
    found = [_finished(record), _units(record)] if record.learnt else []
    if not record.from_errors:
        found.append(_rows(record))
    if test is not None:
        found.append(_bell_curve(test))
    return found if comparison is None else [*found, _against_linear(comparison)]


def _against_linear(found: Comparison | str) -> Check:
    question = "Does this method predict as well as linear shrinkage, the usual one?"
    if isinstance(found, str):
        return Check(question, found, None)
    how = (
        f"Each method saw {found.train} rows from each of {found.units:,} units, and predicted the "
        "average of the others."
    )
    clear, worse = abs(found.difference) > _CLEARLY * found.se, found.difference > 0
    verdict = "The two could not be told apart."
    if clear:
        verdict = 'No. Ask for a fit with the method "linear".' if worse else "Yes, and better."
    if found.baseline > abs(found.difference):
        size, margin = abs(found.difference) / found.baseline, _CLEARLY * found.se / found.baseline
        how += (
            f" This one's squared error was {size:.0%} {'higher' if worse else 'lower'}, give or "
            f"take {100 * margin:.0f} points."
        )
    return Check(question, f"{verdict} {how}", not (clear and worse))


def _finished(record: Record) -> Check:
    answer = "Yes. That checks the arithmetic, and not that the model suits the data."
    if not record.rule.converged:
        answer = "No. It stopped short of its target, so the estimates may be wrong."
    return Check("Did the calculation finish?", answer, record.rule.converged)


def _units(record: Record) -> Check:
    parts = [part for part in record.parts if not isinstance(part, ExactPart)]
    fewest = min((len(part.stats) for part in parts), default=len(record.units))
    answer = f"The smallest group has {fewest:,}." if len(parts) > 1 else f"There are {fewest:,}."
    if fewest < _ENOUGH_UNITS:
        answer += f" With under {_ENOUGH_UNITS}, what is usual among them is itself uncertain."
    return Check("Are there enough units to learn from?", answer, fewest >= _ENOUGH_UNITS)


def _rows(record: Record) -> Check:
    stats = record.units.observed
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
