"""What a robust fit costs, as a multiple of a smooth one, and how that grows with the rows."""

import warnings
from functools import partial

import pyhetEB as eb
from benchmarks.speed.harness import Row, in_fresh_process, peak_megabytes, timed

SIZE = 15


def measure(rows: int, errors: str, repeats: int) -> tuple[float, float, float]:
    """The seconds for smooth and for robust from rows in memory, and the peak megabytes."""
    warnings.simplefilter("ignore", eb.DataWarning)  # smooth warns of these rows' shape
    small, data = (eb.simulate(n, SIZE, seed=0, errors=errors).data for n in (50, rows // SIZE))
    seconds = []
    for method in ("smooth", "robust"):
        fit = partial(eb.hetEB, "y ~ 1 | unit", method=method, progress=False)
        fit(small)  # loads the code
        seconds.append(timed(partial(fit, data), repeats)[0])
    return seconds[0], seconds[1], peak_megabytes()


def run(quick: bool) -> list[Row]:
    """Time skewed and heavy-tailed rows. Normal ones take the smooth method's own path."""
    large = 10**4 if quick else 10**6
    cases = [(15_000, "exponential", 3), (large, "t5", 1), (large, "exponential", 1)]
    rows, found = [], []
    for count, errors, repeats in [*cases, (10 * large, "exponential", 1)]:
        smooth, robust, peak = in_fresh_process(measure, count, errors, repeats)
        measured = f"{robust / smooth:.1f} x ({robust:.3g} s against {smooth:.3g} s), {peak:.0f} MB"
        what = f"robust over smooth, {count:,} {errors} rows"
        rows.append(Row(what, measured))
        found.append((robust, peak))
    for what, small, big in zip(("time", "peak memory"), *found[-2:], strict=True):
        rows.append(Row(f"{what} for ten times the rows", f"{big / small:.1f} x"))
    return rows
