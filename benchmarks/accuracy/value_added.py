"""The accuracy of value-added: its formulas, calibration, bias tests, smooth, and public panels.

python -m benchmarks.accuracy.value_added [--effort 1]
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pyhetEB as eb
from benchmarks.accuracy.rounds import effort, ratio
from benchmarks.accuracy.value_added_designs import FORMULA, Design, oracle, true_effects
from benchmarks.accuracy.value_added_naive import Naive
from benchmarks.accuracy.value_added_public import next_period_table
from benchmarks.tables import markdown

SEED = 1000  # the tests use seeds below 100
LARGE = Design(teachers=2000)
KINDS = ("forecast", "effect")


def fit(rows: pd.DataFrame, **options: Any) -> eb.ValueAdded:
    return eb.value_added(FORMULA, rows, time="year", cluster="section", **options)


def draws(design: Design, rounds: int) -> Iterator[pd.DataFrame]:
    return (design.draw(SEED + number) for number in range(rounds))


def agreement() -> str:
    """The largest difference from the naive implementation, over every estimate and its sd."""
    lines = []
    for limit in (None, 2):
        rows = Design().draw(SEED)
        ours, naive = fit(rows, drift_limit=limit), Naive(rows, limit)
        pairs: list[tuple[Any, Any]] = [
            (ours.estimates[["forecast", "forecast_sd"]], naive.table((0,))),
            (ours.estimates[["effect", "effect_sd"]], naive.table(())),
            *((ours.leave_out(w), naive.table(w)[:, 0]) for w in [(-1, 0), (0, 1), range(-2, 3)]),
        ]
        assert all((a.isna().to_numpy() == np.isnan(b)).all() for a, b in pairs)
        lines.append([limit, f"{max(np.nanmax(np.abs(a.to_numpy() - b)) for a, b in pairs):.0e}"])
    return markdown(["`drift_limit`", "largest difference"], lines)


def calibration(rounds: int) -> str:
    """The slope of the truth on the forecast, and how often 90% intervals hold the truth."""
    designs = {
        "one or two classes": LARGE,
        "one class": replace(LARGE, second=0),
        "skewed, unequal variances": replace(LARGE, skewed=True, spread=0.4),
        "300 teachers": replace(LARGE, teachers=300),
        "300 teachers, one class": replace(LARGE, teachers=300, second=0),
    }
    lines = []
    for name, design in designs.items():
        found: dict[str, list[list[float]]] = {"linear": [], "smooth": []}
        for rows in draws(design, rounds * (4 if design.teachers < LARGE.teachers else 1)):
            truth, last = true_effects(rows), rows["year"].max()
            for method, scores in found.items():
                table = fit(rows, method=method).estimates.assign(truth=truth).dropna()
                coming = fit(rows[rows["year"] < last], method=method).predict(last)
                coming = coming.assign(truth=truth.xs(last, level="year")).dropna()
                covered = [_covered(table, kind) for kind in KINDS] + [_covered(coming, "forecast")]
                scores.append([np.polyfit(table["forecast"], table["truth"], 1)[0], *covered])
        for method, scores in found.items():
            mean, se = np.mean(scores, axis=0), pd.DataFrame(scores).sem()
            shares = (f"{100 * mean[j]:.1f} ({100 * se[j]:.1f})" for j in (1, 2, 3))
            lines.append([name, f"`{method}`", f"{mean[0]:.3f} ({se[0]:.3f})", *shares])
    return markdown(["design", "method", "slope", "`forecast`", "`effect`", "`predict`"], lines)


def _covered(table: pd.DataFrame, kind: str) -> float:
    return float(((table[kind] - table["truth"]).abs() <= ndtri(0.95) * table[f"{kind}_sd"]).mean())


def bias_tests(rounds: int) -> str:
    """Each test's mean slope, and how often it rejects a slope of 1 at the 5% level."""
    lines = []
    for name, sorting, count in (
        ("none", 0, rounds),
        ("sd 0.1", 0.01, rounds // 4),
        ("sd 0.15", 0.0225, rounds // 4),
    ):
        found = []
        for rows in draws(Design(teachers=1000, sorting=sorting), count):
            fitted = fit(rows)
            tests = fitted.bias_test(), fitted.bias_test("school")
            found.append([value for test in tests for value in (test.slope, test.pvalue < 0.05)])
        slope, rejects, staff, detects = np.mean(found, axis=0)
        lines.append(
            [name, count, f"{slope:.3f}", f"{rejects:.1%}", f"{staff:.3f}", f"{detects:.1%}"]
        )
    return markdown(
        ["sorting", "panels", "slope", "rejects", "slope with `cell`", "rejects"], lines
    )


def smooth_against_linear(rounds: int) -> str:
    """Squared errors over linear's, and the share of the way from linear to the oracle."""
    designs = {
        "normal": LARGE,
        "normal, 300 teachers": replace(LARGE, teachers=300),
        "skewed, unequal variances": replace(LARGE, skewed=True, spread=0.4),
        "the same, one class": replace(LARGE, skewed=True, spread=0.4, second=0),
        "the same, 300 teachers": replace(LARGE, skewed=True, spread=0.4, teachers=300),
    }
    lines = []
    for name, design in designs.items():
        errors = []
        for rows in draws(design, rounds * (4 if design.teachers < LARGE.teachers else 1)):
            tables = {method: fit(rows, method=method).estimates for method in ("linear", "smooth")}
            tables["oracle"] = oracle(design, rows)
            both = pd.concat({key: table[list(KINDS)] for key, table in tables.items()}, axis=1)
            errors.append((both.dropna().sub(true_effects(rows), axis=0) ** 2).mean())
        for kind in KINDS:
            linear, smooth, best = (pd.DataFrame(errors)[key, kind] for key in tables)
            closed = "{:.0%} ({:.0%})".format(*ratio(linear - smooth, linear - best))
            shares = ("{:.3f} ({:.3f})".format(*ratio(each, linear)) for each in (smooth, best))
            lines.append([name, f"`{kind}`", *shares, closed if design.skewed else ""])
    return markdown(["design", "estimate", "`smooth`", "oracle", "distance closed"], lines)


def main() -> None:
    """Print the tables. Standard errors over panels are in brackets."""
    scale = effort("value_added")
    warnings.simplefilter("ignore", eb.HetEBWarning)  # a repair is part of the method
    print(agreement(), flush=True, end="\n\n")
    print(calibration(max(round(10 * scale), 2)), flush=True, end="\n\n")
    print(bias_tests(max(round(400 * scale), 4)), flush=True, end="\n\n")
    print(smooth_against_linear(max(round(10 * scale), 2)), flush=True, end="\n\n")
    print(next_period_table())


if __name__ == "__main__":
    main()
