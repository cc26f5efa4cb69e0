"""Simulated panels of teachers, with the truth beside each row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import softmax

from pyhetEB.arrays import FloatArray

FORMULA = "y ~ x | teacher"
INTERCEPT, SLOPE = 3.0, 0.5
SKEWED_SHAPE = 0.5  # of a gamma law, whose skewness is then 2.8


@dataclass(frozen=True)
class Design:
    """An effect is a lasting part plus a drift that is AR(1). The defaults are of a school's size.

    Attributes
    ----------
    lasting, drift, shock, row
        Variances: of the two parts of the effect, of a class's shock, and of a row's noise.
    second, present
        The chances that a teacher has a second class in a year, and that she teaches in it at all.
    skewed, spread
        Whether the lasting part is gamma, and the standard deviation of log sigma across teachers.
    sorting
        The variance of an unobserved quality of pupils that each teacher always draws, at the
        expense of the others in her school.
    turnover
        The chance that a teacher moves to another school between two years.
    """

    teachers: int = 400
    years: int = 6
    sizes: tuple[int, int] = (10, 30)
    lasting: float = 0.012
    drift: float = 0.01
    rho: float = 0.6
    shock: float = 0.008
    row: float = 0.25
    second: float = 0.5
    present: float = 0.8
    skewed: bool = False
    spread: float = 0.0
    sorting: float = 0.0
    turnover: float = 0.15

    def autocovariance(self, lag: FloatArray) -> FloatArray:
        return self.lasting + self.drift * self.rho ** np.abs(lag)

    def draw(self, seed: int) -> pd.DataFrame:
        """Rows in random order. ``truth`` is the teacher's effect in that year."""
        rng, shape = np.random.default_rng(seed), (self.teachers, self.years)
        gamma = (rng.gamma(SKEWED_SHAPE, size=self.teachers) - SKEWED_SHAPE) / SKEWED_SHAPE**0.5
        lasting = self.lasting**0.5 * (gamma if self.skewed else rng.normal(size=self.teachers))
        drift, schools = rng.normal(0, self.drift**0.5, shape), max(self.teachers // 4, 1)
        school = rng.integers(schools, size=shape)
        for t in range(1, self.years):
            drift[:, t] = self.rho * drift[:, t - 1] + (1 - self.rho**2) ** 0.5 * drift[:, t]
            stays = rng.random(self.teachers) > self.turnover
            school[stays, t] = school[stays, t - 1]
        sigma = self.row**0.5 * rng.lognormal(-(self.spread**2), self.spread, self.teachers)

        teaches = np.repeat((rng.random(shape) < self.present)[:, :, None], 2, axis=2)
        teaches[:, :, 1] &= rng.random(shape) < self.second
        teacher, year, section = np.nonzero(teaches)
        sizes = rng.integers(*self.sizes, size=len(teacher), endpoint=True)
        room = rng.permutation(np.repeat(np.arange(len(teacher)), sizes))
        shock = rng.normal(0, self.shock**0.5, len(teacher))[room]
        teacher, year, section = teacher[room], year[room], section[room]
        rows = pd.DataFrame({"teacher": teacher, "year": 2010 + year, "section": section})
        rows["school"], rows["sigma"] = school[teacher, year], sigma[teacher]
        rows["truth"] = lasting[teacher] + drift[teacher, year]
        rows["x"] = rows["truth"] + rng.normal(size=len(rows))
        drawn = pd.Series(rng.normal(0, self.sorting**0.5, self.teachers)[teacher])
        unseen = drawn - drawn.groupby([rows["school"], rows["year"]]).transform("mean")
        noise = shock + rows["sigma"] * rng.normal(size=len(rows))
        return rows.assign(y=INTERCEPT + SLOPE * rows["x"] + rows["truth"] + unseen + noise)


def true_effects(rows: pd.DataFrame) -> "pd.Series[float]":
    """Each teacher's effect in each year, as a deviation from the mean over rows."""
    return rows.groupby(["teacher", "year"])["truth"].first().sub(rows["truth"].mean())


def oracle(design: Design, rows: pd.DataFrame) -> pd.DataFrame:
    """The posterior means of one who knows the design, the slope and each teacher's own sigma.

    It sums over quantiles of the lasting part. A year that is absent or left out has no precision.
    """
    keys = [rows["teacher"], rows["year"], rows["section"]]
    classes = (rows["y"] - INTERCEPT - SLOPE * rows["x"]).groupby(keys).agg(["size", "mean"])
    h = 1 / (design.shock + rows["sigma"].groupby(keys).first() ** 2 / classes["size"])
    sums = pd.DataFrame({"h": h, "ha": h * classes["mean"]}).groupby(["teacher", "year"]).sum()
    precision = sums["h"].unstack(fill_value=0)
    mean = (sums["ha"] / sums["h"]).unstack(fill_value=0).to_numpy()

    edges = np.concatenate([np.linspace(0, 0.99, 300), 1 - np.geomspace(0.01, 1e-7, 60)[1:]])
    law = stats.gamma(SKEWED_SHAPE) if design.skewed else stats.norm()
    lasting = design.lasting**0.5 * (law.ppf((edges[1:] + edges[:-1]) / 2) - law.mean()) / law.std()
    years = precision.columns.to_numpy()
    drift = design.autocovariance(years[:, None] - years) - design.lasting

    def posterior_mean(h: FloatArray) -> FloatArray:
        p = np.linalg.solve(
            np.eye(len(years)) + h[:, :, None] * drift, h[:, None] * np.eye(len(years))
        )
        log = np.einsum("uij,uj->u", p, mean)[:, None] * lasting
        log -= p.sum(axis=(1, 2))[:, None] * lasting**2 / 2
        weight = softmax(log + np.log(np.diff(edges)), axis=1)
        level = (weight @ lasting)[:, None]
        return np.asarray(level + np.einsum("ti,uij,uj->ut", drift, p, mean - level))

    every = precision.to_numpy()
    forecast = [posterior_mean(every * (years != year))[:, t] for t, year in enumerate(years)]
    found = {"forecast": np.column_stack(forecast), "effect": posterior_mean(every)}
    table = pd.DataFrame({name: values[every > 0] for name, values in found.items()}, sums.index)
    return table.sub(rows["truth"].mean())
