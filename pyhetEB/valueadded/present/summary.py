"""The summaries of a fit and of a bias test."""

import numpy as np
import pandas as pd

from ...present.summary import Summary, coefficient_tables
from .. import tables
from ..bias import Slope
from ..record import ValueAddedRecord

_MOST_LAGS = 15
_LEVEL = 0.95


def summarise(record: ValueAddedRecord) -> Summary:
    """Gather what a reader needs to trust, or to doubt, the estimates."""
    panel, shown = record.panel, coefficient_tables(record.panel.purge)
    shown.append(("Variances", tables.variances(record)))
    lags = _lags(record)
    more = f" (the first {_MOST_LAGS + 1} of {len(lags):,})" * (len(lags) > _MOST_LAGS + 1)
    shown.append((f"Autocovariance of the effects, by lag{more}", lags[: _MOST_LAGS + 1]))
    shown.append(("Across unit-periods", _spread(record)))
    omitted = [f"Left out {term}: {reason}." for term, reason in panel.purge.omitted.items()]
    notes = [*record.cautions, *omitted, *record.notes]
    return Summary(f"Value-added: {panel.formula}", _facts(record), shown, notes)


def _facts(record: ValueAddedRecord) -> list[tuple[str, str]]:
    panel, asked, classes = record.panel, record.specification, record.panel.classes
    span = f"{time_labels(record)[0]} to {time_labels(record)[-1]}"
    facts = [
        ("Method", f"{asked.method} ({record.models[0].description})"),
        ("Rows used", f"{panel.nobs:,}"),
        ("Rows dropped", f"{sum(panel.dropped.values()):,}"),
        *((f"  {reason}", f"{count:,}") for reason, count in panel.dropped.items()),
        ("Units", f"{len(panel.ids):,}"),
        ("  seen once", f"{np.count_nonzero(np.bincount(classes.unit) == 1):,}"),
        ("Periods", f"{len(panel.times):,}, from {span} in steps of {panel.calendar.describe()}"),
        ("Unit-periods", f"{len(classes.unit):,}"),
        ("Classes", f"{len(classes.size):,}"),
        ("Drift limit", "none" if asked.drift_limit is None else str(asked.drift_limit)),
        *panel.facts,
    ]
    for name in record.models[0].facts:
        facts.append((name, "; ".join(model.facts[name] for model in record.models)))
    return facts


def time_labels(record: ValueAddedRecord) -> list[str]:
    """The periods as text, with no time of day if they are dates."""
    return list(record.panel.times.astype(str))


def _lags(record: ValueAddedRecord) -> pd.DataFrame:
    """The autocovariances. Those of one group stand beside the measurements behind them."""
    table = tables.autocovariance(record).rename_axis(None)
    if record.panel.groups is not None:
        return table
    drift = record.models[0].drift
    columns = {"in use": drift.covariance, "measured": drift.measured}
    return pd.DataFrame(columns | {"pairs": drift.pairs.astype(np.int64)})


def _spread(record: ValueAddedRecord) -> pd.DataFrame:
    table = tables.estimates(record).describe(percentiles=[0.1, 0.5, 0.9]).T.drop(index="n")
    return table.drop(columns="count").rename(columns={"std": "sd", "50%": "median"})


def summarise_test(test: Slope) -> Summary:
    """The slope, and what it rests on."""
    low, high = test.interval(_LEVEL)
    title = "Bias test: residuals on leave-out forecasts"
    points, clusters = "unit-periods", "units"
    if test.cell is not None:
        title = f"Bias test: changes of staff within {test.cell}"
        points, clusters = "changes", "cells"
    facts = [
        ("Slope", f"{test.slope:.3f} (1 if unbiased)"),
        ("Std. error", f"{test.se:.3f}, clustered by {test.clusters:,} {clusters}"),
        (f"{_LEVEL:.0%} interval", f"{low:.3f} to {high:.3f}"),
        ("p-value for 1", f"{test.pvalue:.3g}"),
        ("Data", f"{test.points:,} {points}, from {test.rows:,} rows"),
    ]
    return Summary(title, facts, [], test.notes)
