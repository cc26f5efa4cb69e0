"""The purge against pyfixest's ``feols``, both with standard errors clustered by unit."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pyhetEB.data import load_units

from .harness import Row, in_fresh_process, peak_megabytes, timed

COVARIATES = [f"x{j}" for j in range(10)]
FORMULA = f"y ~ {' + '.join(COVARIATES)} | unit"


def make_table(n_rows: int, n_units: int, seed: int = 0) -> pd.DataFrame:
    """Draw rows in random order. The units are the same for every seed."""
    units, rng = np.random.default_rng(n_units), np.random.default_rng(seed)
    mu, sigma = units.normal(0, 0.3, n_units), units.lognormal(0, 0.2, n_units)
    unit = rng.integers(n_units, size=n_rows)
    effect = mu[unit]
    y = effect + sigma[unit] * rng.standard_normal(n_rows)
    columns = {"unit": unit, "y": y}
    for j, name in enumerate(COVARIATES):
        columns[name] = effect + rng.standard_normal(n_rows)
        y += 0.1 * j * columns[name]
    return pd.DataFrame(columns, copy=False)


def _ours(table: pd.DataFrame) -> pd.Series:
    purge = load_units(FORMULA, table).purge
    assert purge is not None
    return purge.params


def _pyfixest(table: pd.DataFrame) -> pd.Series:
    from pyfixest import feols

    # Its leanest settings, so that it spends nothing on what the purge does not do.
    fit = feols(FORMULA, table, vcov={"CRV1": "unit"}, fixef_rm="none", copy_data=False, lean=True)
    return fit.coef()


TOOLS: dict[str, Callable[[pd.DataFrame], pd.Series]] = {"ours": _ours, "pyfixest": _pyfixest}


def measure(tool: str, n_rows: int, n_units: int) -> dict[str, object]:
    """Time one tool after a small run has paid for its imports and any compilation."""
    TOOLS[tool](make_table(2000, 100))
    table = make_table(n_rows, n_units)
    seconds, coefficients = timed(lambda: TOOLS[tool](table))
    return {
        "seconds": seconds,
        "peak": peak_megabytes(),
        "table": table.memory_usage().sum() / 1e6,
        "beta": coefficients[COVARIATES].tolist(),
    }


def run(quick: bool) -> list[Row]:
    """Measure each tool in a process of its own, whose peak includes the table and Python."""
    n_rows, n_units = (200_000, 10_000) if quick else (10_000_000, 500_000)
    ours, theirs = (in_fresh_process(measure, tool, n_rows, n_units) for tool in TOOLS)
    ratio, memory = ours["seconds"] / theirs["seconds"], ours["peak"] / ours["table"]
    difference = np.abs(np.subtract(ours["beta"], theirs["beta"])).max()
    return [
        Row(
            f"Purge of {n_rows:,} rows, 10 covariates, {n_units:,} units, against pyfixest",
            f"{ratio:.2f} times ({ours['seconds']:.1f} s against {theirs['seconds']:.1f} s)",
        ),
        Row(
            "Its peak memory, table included, over the table's",
            f"{memory:.2f} times ({ours['peak']:,.0f} MB; pyfixest {theirs['peak']:,.0f} MB)",
        ),
        Row("Its largest difference from pyfixest's coefficients", f"{difference:.0e}"),
    ]
