"""A million units in passes, growth from 10^4 to 10^7 units, and the cost of the import."""

import subprocess
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import pyhetEB as eb
from pyhetEB.simulation.design import Design, draw_stats

from .harness import Row, in_fresh_process, peak_megabytes, timed

SIZES = {"15 rows each": 15, "5 to 30 rows": range(5, 31), "1 to 40 rows": range(1, 41)}


def _statistics(n: int, sizes: str = "15 rows each") -> tuple[Any, Any, Any]:
    stats = draw_stats(Design(), n, SIZES[sizes], np.random.default_rng(0)).stats
    return stats.mean, stats.var, stats.size


def _warm_up() -> None:
    """Pay for the imports, which are no part of a fit's time or of its growth in memory."""
    eb.hetEB_stats(*_statistics(100), method="smooth").select(0.1)


def one_pass(n: int) -> float:
    """Seconds for numpy, on one core, to evaluate an n x 900 likelihood at its best block size."""
    mean, var, size = _statistics(n)
    features = np.column_stack([size, size * mean, size * mean**2 + (size - 1) * var])
    grid = np.meshgrid(np.linspace(-0.6, 0.6, 30), np.linspace(0.05, 1, 30))
    mu, v = (axis.ravel() for axis in grid)
    coefficients = np.stack([-0.5 * (np.log(v) + mu**2 / v), mu / v, -0.5 / v])

    def evaluate(block: int) -> None:
        out = np.empty((block, 900))
        for start in range(0, n - block + 1, block):
            np.exp(np.matmul(features[start : start + block], coefficients, out=out), out=out)

    with threadpool_limits(1):
        return min(timed(lambda block=block: evaluate(block))[0] for block in (64, 128, 256, 1024))


def large_fit(n: int, sizes: str, threads: int | None) -> tuple[float, float, float]:
    """Seconds, the whole process's peak megabytes, and the gap."""
    _warm_up()
    statistics = _statistics(n, sizes)
    with threadpool_limits(threads):
        seconds, fit = timed(lambda: eb.hetEB_stats(*statistics), repeats=3)
    return seconds, peak_megabytes(), fit.gap


def growth(n: int, method: str) -> dict[str, float]:
    """Seconds for each operation, and the megabytes that they add to the process at their peak."""
    _warm_up()
    before = peak_megabytes()
    statistics = _statistics(n)
    repeats = 3 if n <= 100_000 else 1
    seconds, fit = timed(lambda: eb.hetEB_stats(*statistics, method=method), repeats)
    if not fit.converged:
        raise RuntimeError(f"{method} did not converge at n = {n}")
    operations: dict[str, Callable[[], object]] = {
        "`estimates`": lambda: fit.estimates,
        "`interval`": fit.interval,
        "`ranks`": fit.ranks,
        "`select`": lambda: fit.select(0.1, fdr=0.2),
    }
    times = {name: timed(work, repeats)[0] for name, work in operations.items()}
    return {"fit": seconds, **times, "memory": peak_megabytes() - before}


def _million(n: int) -> list[Row]:
    unit = one_pass(n)
    rows = [Row(f"One pass at n = {n:,}", f"{unit:.2f} s")]
    for sizes in SIZES:
        seconds, megabytes, gap = in_fresh_process(large_fit, n, sizes, None)
        serial = in_fresh_process(large_fit, n, sizes, 1)[0]
        measured = (
            f"{seconds / unit:.1f} passes ({seconds:.1f} s; {serial / unit:.1f} passes on one "
            f"core), {megabytes:.0f} MB, gap {gap:.0e}"
        )
        rows.append(Row(f"Default fit, {sizes}", measured))
    return rows


def _growth(counts: list[int]) -> list[Row]:
    rows = []
    at = " / ".join(f"10^{round(np.log10(n))}" for n in counts)
    for method in ("npmle", "smooth"):
        runs = [in_fresh_process(growth, n, method) for n in counts]
        for name in runs[0]:
            each = [run[name] / n * 1e6 for run, n in zip(runs, counts, strict=True)]
            unit = "bytes" if name == "memory" else "µs"
            shown = " / ".join(f"{value:.0f}" if value > 99 else f"{value:.3g}" for value in each)
            what = f"`{method}` {name}, per unit at n = {at}"
            rows.append(Row(what, f"{shown} {unit}"))
    return rows


def _import_seconds(statement: str) -> float:
    code = (
        "import time, numpy, pandas; start = time.perf_counter(); "
        f"{statement}; print(time.perf_counter() - start)"
    )
    runs = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)]
    return float(np.median(runs))


def run(quick: bool) -> list[Row]:
    bare = _import_seconds("import pyhetEB")
    loaded = _import_seconds("from pyhetEB import hetEB")
    return [
        *_million(20_000 if quick else 1_000_000),
        *_growth([10**power for power in ((3, 4) if quick else (4, 5, 6, 7))]),
        Row("`import pyhetEB`, after numpy and pandas", f"{bare:.3f} s"),
        Row("The same with the first use of `hetEB`, which loads scipy", f"{loaded:.2f} s"),
    ]
