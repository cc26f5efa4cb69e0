"""Value-added against the purge alone."""

from functools import partial

import numpy as np
import pandas as pd

import pyhetEB as eb
from pyhetEB.data import load_units

from .harness import Row, timed
from .purge import FORMULA, make_table

YEARS = 15


def make_panel(n_rows: int, n_units: int) -> pd.DataFrame:
    """The purge's table, with drift and with two classes in each unit and year."""
    table, rng = make_table(n_rows, n_units), np.random.default_rng(1)
    year, section = rng.integers(YEARS, size=n_rows), rng.integers(2, size=n_rows)
    drift = rng.normal(0, 0.2, (YEARS, n_units))
    for t in range(1, YEARS):
        drift[t] = 0.6 * drift[t - 1] + 0.8 * drift[t]
    unit = table["unit"].to_numpy()
    table["y"] += drift[year, unit] + rng.normal(0, 0.15, (YEARS, n_units, 2))[year, unit, section]
    table["year"], table["section"] = 2000 + year, section
    return table


def run(quick: bool) -> list[Row]:
    """Time both from the same table, in random order of rows. The fit's time includes its purge."""
    n_rows, n_units = (300_000, 3_000) if quick else (10_000_000, 100_000)
    table, rows = make_panel(n_rows, n_units), []
    load_units(FORMULA, make_table(2000, 100))  # pays for the imports
    for formula, terms in ((FORMULA, "10 covariates"), ("y ~ x9 | unit", "1 covariate")):
        purge, _ = timed(partial(load_units, formula, table))
        for cluster, classes in ((None, "one class"), ("section", "two classes")):
            seconds, _ = timed(
                partial(eb.value_added, formula, table, time="year", cluster=cluster)
            )
            rows.append(
                Row(
                    f"Value-added of {n_rows:,} rows, {n_units:,} units, {YEARS} years, {terms}, "
                    f"{classes} a year, against the purge",
                    f"{seconds / purge:.2f} times ({seconds:.1f} s against {purge:.1f} s)",
                )
            )
    return rows
