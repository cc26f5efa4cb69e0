"""Chetty, Friedman and Rockoff's estimator, a unit and a pair at a time, as a check on ours."""

from collections.abc import Iterable
from itertools import permutations

import numpy as np
import pandas as pd

from pyhetEB.arrays import FloatArray


def weighted_covariance(pairs: list[tuple[float, float, float]]) -> float:
    first, second, weight = np.array(pairs).T
    return float(np.cov(first, second, aweights=weight, ddof=0)[0, 1])


class Naive:
    """The fit of y on x, for rows with a teacher, a year and a section."""

    def __init__(self, rows: pd.DataFrame, drift_limit: int | None = None) -> None:
        within = rows[["x", "y"]] - rows.groupby("teacher")[["x", "y"]].transform("mean")
        residual = rows["y"] - rows["x"] * (within["x"] @ within["y"]) / (within["x"] @ within["x"])
        self.residual = residual - residual.mean()
        by_class = self.residual.groupby([rows["teacher"], rows["year"], rows["section"]])
        total = (self.residual**2).sum() / (len(rows) - 2)
        inside = ((self.residual - by_class.transform("mean")) ** 2).sum()
        self.row = inside / (len(rows) - by_class.ngroups - 2 + 1)

        self.classes: dict[int, dict[int, list[tuple[float, float]]]] = {}
        for teacher, year, _, n, mean in by_class.agg(["size", "mean"]).reset_index().to_numpy():
            self.classes.setdefault(int(teacher), {}).setdefault(int(year), []).append((n, mean))
        twins = [
            (a, b, m + n)
            for years in self.classes.values()
            for classes in years.values()
            for (m, a), (n, b) in permutations(classes, 2)
        ]
        self.covariance = [weighted_covariance(twins) if twins else 0.0]
        self.shock = total - self.row - self.covariance[0]

        periods = [self.periods(teacher, self.row) for teacher in self.classes]
        longest = max(max(years) - min(years) for years in periods)
        for lag in range(1, (drift_limit or longest) + 1):
            pairs = [
                (years[t][0], years[t + lag][0], years[t][2] + years[t + lag][2])
                for years in periods
                for t in years
                if t + lag in years
            ]
            self.covariance.append(weighted_covariance(pairs))

    def periods(self, teacher: int, row: float) -> dict[int, tuple[float, float, float]]:
        """For each year, the weighted mean, its precision and its rows."""
        found = {}
        for year, classes in self.classes[teacher].items():
            n, mean = np.array(classes).T
            h = 1 / (self.shock + row / n)
            found[year] = (h @ mean / h.sum(), h.sum(), n.sum())
        return found

    def system(
        self, teacher: int, year: int, without: Iterable[int], row: float
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """A, g and S for one effect, without the years ``year + without``."""
        periods = self.periods(teacher, row)
        years = [t for t in periods if t - year not in without]

        def c(lag: int) -> float:
            return self.covariance[min(abs(lag), len(self.covariance) - 1)]

        s = [[c(u - v) + (u == v) / periods[u][1] for v in years] for u in years]
        g = [c(year - u) for u in years]
        return np.array([periods[t][0] for t in years]), np.array(g), np.array(s)

    def estimate(self, teacher: int, year: int, without: Iterable[int]) -> tuple[float, float]:
        """The estimate and its standard deviation."""
        a, g, s = self.system(teacher, year, without, self.row)
        if not len(a):
            return np.nan, np.nan
        weights = np.linalg.solve(s, g)
        return float(weights @ a), float(np.sqrt(self.covariance[0] - weights @ g))

    def table(self, without: Iterable[int]) -> FloatArray:
        """The estimates and standard deviations of all teacher-years, in order."""
        return np.array(
            [self.estimate(i, t, without) for i in self.classes for t in self.classes[i]]
        )
