"""What the report on a value-added fit says, as plain text."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...present.plots.style import PALETTE
from ...present.report.page import Check, Column, Drawing, Page
from ...present.report.wording import adjustments, dropped_rows
from ...present.text import printable, words
from ..bias import Slope
from ..model.drift import FEW_PAIRS
from ..record import ValueAddedRecord
from . import plots
from .summary import summarise, time_labels

_RANGE, _TEST = 0.9, 0.95
_ENOUGH_PAIRS = 300  # the first autocovariance is then known to about 6% of the means' variance
_SLIGHT = 0.05  # a slope this close to 1 does no harm, though many rows can prove it is not 1
_WIDEST_TEST = 0.5  # an interval that reaches further than this from the slope cannot clear it


def page(
    record: ValueAddedRecord, title: str | None, plain: Slope | None, staff: Slope | None
) -> Page:
    """The report, with the bias tests that could be run."""
    outcome, unit, time = _names(record)
    return Page(
        title=title or f"Value-added in {outcome} for each {unit}",
        alerts=[*_bias_alert(staff), *record.cautions],
        finding=_finding(record),
        overview=[
            f"This report estimates how much each {unit} adds to {outcome} in each {time}, above "
            f"or below the average. A unit is one {unit}, a period is one {time}, and a row is one "
            "record of the data.",
            "One period's average is partly luck, and units change. So each estimate weighs the "
            "unit's other periods too. The forecast uses only those, so that luck in a period "
            "cannot flatter it.",
        ],
        fitted=_fitted(record),
        cautions=_cautions(record),
        checks=[_pairs(record), _forecasts(plain), _staff(staff)],
        drawings=list(_drawings(record, plain, staff)),
        columns=_columns(record),
        summary=summarise(record),
        noun="estimates",
    )


def _names(record: ValueAddedRecord) -> list[str]:
    columns = (record.panel.outcome, record.panel.unit, record.specification.time)
    return [words(record.panel.labels, name) for name in columns]


def _decimals(record: ValueAddedRecord) -> int:
    """Enough decimals for two digits of a typical error, and no false precision."""
    error = np.median(record.effect.sd) or np.std(record.panel.classes.row_mean) or 1.0
    return int(np.clip(1 - np.floor(np.log10(error)), 0, 100))


def _finding(record: ValueAddedRecord) -> str:
    outcome, unit, _ = _names(record)
    ends = np.quantile(record.effect.mean, [0.1, 0.9])
    low, high = (f"{end:+z,.{_decimals(record)}f}".replace("-", "\N{MINUS SIGN}") for end in ends)
    clear = np.mean(np.abs(record.effect.mean) > ndtri((1 + _RANGE) / 2) * record.effect.sd)
    return (
        f"The middle 80% of estimated {unit} effects on {outcome} lie between {low} and {high}. "
        f"For {1 - clear:.0%} of them, the likely range includes the average."
    )


def _fitted(record: ValueAddedRecord) -> list[tuple[str, str]]:
    panel, asked, times = record.panel, record.specification, time_labels(record)
    facts = [
        ("Method", f"{record.models[0].plainly} (Its name is {asked.method}.)"),
        (
            "Rows used",
            f"{panel.nobs:,}, in {len(panel.classes.size):,} classes of {len(panel.ids):,} units.",
        ),
        ("Rows left out", dropped_rows(panel.nobs, panel.dropped)),
        ("Periods", f"{len(times):,}, from {times[0]} to {times[-1]}."),
        *adjustments(panel.purge, asked.absorb, panel.labels),
    ]
    if asked.by is not None:
        facts.append(("Compared within", f"Groups of units by {words(panel.labels, asked.by)}."))
    if asked.drift_limit is not None:
        limit = f"Results count the same at any distance of {asked.drift_limit} period(s) or more."
        facts.append(("Limit on drift", limit))
    return facts


def _cautions(record: ValueAddedRecord) -> list[tuple[str, str]]:
    ranges = (
        "The likely ranges take the pattern across units as known, so they are too narrow when "
        "units are few. They are right on average, and miss unusual units more often."
    )
    if any(np.isnan(model.drift.measured[0]) for model in record.models):
        ranges += (
            " With one class in a period, the class's luck cannot be told from a passing change in "
            "the unit, so the ranges also rest on an extrapolation."
        )
    return [
        (
            "That the unit caused it",
            "A unit that is given the same kind of rows in every period is credited with whatever "
            "was not adjusted for about them.",
        ),
        (
            "Who is best or worst",
            "Units whose likely ranges overlap may well be in the wrong order. One with few rows "
            "is held near the average, however good or bad it is. Do not decide about a person on "
            "these numbers alone.",
        ),
        ("How sure each figure is", ranges),
    ]


def _pairs(record: ValueAddedRecord) -> Check:
    fewest = int(min(model.drift.pairs[1:].max() for model in record.models))
    once = np.count_nonzero(np.bincount(record.panel.classes.unit) == 1)
    where = " in the smallest group" * (len(record.models) > 1)
    answer = f"How far results carry over is measured on {fewest:,} pairs of periods{where}."
    if fewest < _ENOUGH_PAIRS:
        doubt = "very uncertain" if fewest < FEW_PAIRS else "uncertain"
        answer += f" With under {_ENOUGH_PAIRS}, the weights are themselves {doubt}."
    if once:
        answer += f" {once:,} unit(s) are seen in one period only, and have no forecast."
    return Check("Are enough units followed over time?", answer, fewest >= _ENOUGH_PAIRS)


def _is_biased(test: Slope) -> bool:
    return test.pvalue < 1 - _TEST and abs(test.slope - 1) > _SLIGHT


def _bias_alert(staff: Slope | None) -> Iterator[str]:
    if staff is not None and _is_biased(staff):
        yield (
            "These estimates appear to be biased: when the staff changed, results did not change "
            "as forecast. Rows may be assigned to units by something that was not adjusted for."
        )


def _verdict(test: Slope) -> tuple[str, bool]:
    low, high = test.interval(_TEST)
    found = (
        f"A forecast difference of 1 went with an actual difference of {test.slope:.2f} "
        f"({_TEST:.0%} range: {low:.2f} to {high:.2f})."
    ).replace("-", "\N{MINUS SIGN}")
    if _is_biased(test):
        return (
            f"No. {found} The forecasts are too {'wide' if high < 1 else 'narrow'}ly spread.",
            False,
        )
    if high - test.slope > _WIDEST_TEST:
        return f"The data are too few to say. {found}", False
    return found, True


def _forecasts(test: Slope | None) -> Check:
    question = "Do the forecasts match what happened?"
    if test is None:
        return Check(question, "The forecasts are all the same, so there is nothing to test.", None)
    answer, passed = _verdict(test)
    limit = "This checks the weights. It cannot show that rows were assigned to units fairly."
    return Check(question, f"{answer} {limit}", passed)


def _staff(test: Slope | None) -> Check:
    question = "When the staff changes, do results change as forecast?"
    if test is None:
        answer = (
            "This is the check that can detect unfair assignment. Ask the analyst to name the "
            "cells, such as school and grade, between which staff move."
        )
        return Check(question, answer, None)
    answer, passed = _verdict(test)
    basis = f"This rests on {test.points:,} changes in {test.clusters:,} cells."
    return Check(question, f"{answer} {basis}", passed)


def _drawings(
    record: ValueAddedRecord, plain: Slope | None, staff: Slope | None
) -> Iterator[Drawing]:
    yield (
        "Raw averages and estimated effects",
        "The narrower the estimates beside the raw averages, the more of the raw differences are "
        "put down to chance.",
        partial(plots.effects, record),
    )
    yield (
        "Some units over time",
        "A low, a middling and a high unit, from those followed longest. Lines are estimates, "
        "bands are likely ranges, and hollow marks are raw averages.",
        partial(plots.paths, record),
    )
    if len(record.models) <= len(PALETTE):
        yield (
            "How long effects last",
            "How closely a unit's effects agree at each distance in time. A level line means that "
            "units never change. The faster it falls, the sooner old results stop counting.",
            partial(plots.autocovariance, record),
        )
    for title, test in (("Forecasts and results", plain), ("Changes of staff", staff)):
        if test is not None:
            caption = "If the forecasts are unbiased, the dots follow the dashed line."
            yield title, caption, partial(plots.binned, (record, test))


def _columns(record: ValueAddedRecord) -> list[Column]:
    panel, classes = record.panel, record.panel.classes
    outcome, _, time = _names(record)
    ids = panel.ids.to_frame(index=False)
    if panel.groups is not None and panel.groups.name not in ids:
        ids = pd.concat([ids, panel.groups], axis=1)
    named = [
        Column.of_labels(words(panel.labels, str(name)), values.iloc[classes.unit])
        for name, values in ids.items()
    ]
    times = list(map(printable, time_labels(record)))
    effect, margin = record.effect.mean, ndtri((1 + _RANGE) / 2) * record.effect.sd
    numbers = [
        (
            "Raw average",
            f"The period's average {outcome}, adjusted, less the overall average.",
            classes.row_mean,
            True,
        ),
        (
            "Effect",
            "The estimate of the unit's effect in the period, from all its periods.",
            effect,
            False,
        ),
        (
            "Likely from",
            f"The start of a range that holds the true effect about {_RANGE:.0%} of the time.",
            effect - margin,
            False,
        ),
        ("Likely to", "The end of that range.", effect + margin, False),
        (
            "Forecast",
            "The estimate from the unit's other periods alone, if it has any.",
            record.forecast.mean,
            True,
        ),
    ]
    digits = _decimals(record)
    return [
        *named,
        Column(printable(time), "", panel.time_codes.tolist(), labels=times),
        Column.of_numbers("Rows", "The unit's rows in the period.", classes.rows, 0, minor=True),
        *(
            Column.of_numbers(name, meaning, values, digits, minor)
            for name, meaning, values, minor in numbers
        ),
    ]
