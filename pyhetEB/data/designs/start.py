"""Where the working model starts, and how far it may trust each unit's sigma."""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray
from ...errors import InputError
from ...wording import option
from .cells import Cells
from .describe import no_freedom, nothing_left
from .effective import VariancePrior
from .evidence import Outcome
from .mixed import Variances, ratio
from .system import Layout, System

_TOLERANCE, _STEPS = 1e-3, 30  # enough for a start
_PASSES = 4  # effects far larger than the noise leave errors that need another pass
_WIDEST = 1e60  # the information's determinant holds the fourth power of a variance
# A unit whose rows hardly vary would fix its levels' effects, which would shrink its residuals, and
# so on. No unit is given less than this share of the typical sigma^2.
_LEAST_VARIANCE = 0.01


@dataclass(frozen=True)
class Weighing:
    """Turns sums of squares into the variances that weigh the units' rows.

    Heavy tails make units' variances seem to differ, and weights that followed them would bias the
    absorbed effects. `tails` is 1 for normal rows. Dividing the degrees of freedom by it allows for
    the noise, and doing so twice also keeps skew from tying weights to means. Rows that do not
    vary at all come from a discrete outcome, and say little of sigma.
    """

    tails: float

    def variances(self, ss: FloatArray, df: FloatArray) -> FloatArray:
        trusted = ss / self.tails**2, df * (ss > 0) / self.tails**2
        rows = VariancePrior.fit(*trusted).moderate(*trusted)
        rows = rows.clip(_LEAST_VARIANCE * np.median(rows))
        return np.asarray(rows * df[ss > 0].sum() / df.sum())


def start(cells: Cells, layout: Layout, outcome: Outcome) -> tuple[Variances, Weighing]:
    """Match the sums of squares of a rough least-squares fit, as in Henderson's third method."""
    weight, groups, system = cells.weight, layout.n_groups, System(layout, cells.weight)
    with np.errstate(over="ignore"):
        scale = float(weight @ outcome.means**2 + outcome.ss.sum()) / cells.size.sum()
    if not scale:
        raise no_freedom()
    if not 1 / _WIDEST < scale < _WIDEST:
        raise InputError(
            f"The outcome's weighted variance of {scale:.1g} is too extreme for "
            f"{option('absorb')}. Rescale the outcome or the weights by a power of ten."
        )
    if not (information := float(system.diagonal[:groups].sum())):
        raise nothing_left()
    x, residual = np.zeros((system.size, 1)), outcome.means
    for _ in range(_PASSES):
        more, first = system.fit(residual[:, None], _TOLERANCE, _STEPS)
        before = weight @ residual**2
        x, residual = x + more, residual - layout.rest @ more[:, 0] - first[:, 0][layout.level]
        if weight @ residual**2 + outcome.ss.sum() > _TOLERANCE * before:
            break
    ss, fourth = outcome.powers(residual, cells)
    left = cells.size - weight * system.level_variance[layout.level]
    df = cells.by_unit(cells.by_class(left) - 1).clip(0)
    rows, weighing = np.full(cells.n_units, scale), Weighing(1.0)
    usable = df >= 1
    # Least squares may use up more freedom than the working model will.
    if ss[usable].sum() > _TOLERANCE**4 * scale:
        total, squares = (cells.by_unit(cells.by_class(v)) for v in (left, left**2 / cells.size))
        weighing = Weighing(_tails(ss[usable], fourth[usable], ratio(total**2, squares)[usable]))
        rows = weighing.variances(ss * (usable & (ss > _TOLERANCE**4 * scale)), df * usable)
    x[groups:] = 0
    added = float(np.vdot(x, system.times(x))) - rows.mean() * groups
    effect = max(added / information, 0.1 * float(np.median(rows)) * cells.n_units / weight.sum())
    shock = effect / 4 if groups > cells.n_units else 0.0
    return Variances(effect - shock, shock, rows), weighing


def _tails(ss: FloatArray, fourth: FloatArray, count: FloatArray) -> float:
    """Return the variance of a squared residual over a normal one's, which is at least 1.

    Products of two residuals' squares estimate sigma^4 whatever their shape, so that real
    differences in sigma are not taken for tails. `count` is each unit's effective number of rows.
    """
    products = float(np.sum((ss**2 - fourth) / count))
    kurtosis = float(np.sum(fourth * (count - 1) / count)) / products if products > 0 else 3.0
    return max((kurtosis - 1) / 2, 1.0)
