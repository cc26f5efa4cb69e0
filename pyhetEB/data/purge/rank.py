"""Which covariates can be told apart, at the precision to which they were recorded."""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray

_RANK_TOLERANCE = 1e-7  # the share of a column's variation that R's lm() takes for none
_COMPUTED = 1e-14  # a covariate is often the end of a longer calculation in double precision
_SLACK = 2.0  # rounding errors reach sqrt(3) of their standard deviation
# Short decimals may be exact, as doses are. So rounding is blamed only for a sliver: of what other
# terms leave of a term's variation within units, or of what that is beside its variation between.
_UNEXPLAINED = 0.02
_WITHIN_TO_BETWEEN = 1e-3
# A power inherits the error of its base, so the two do not add. Others' errors count only so far.
_INHERITED = 10.0
# A transform such as scale() hides the digits. No real term is explained this closely within units
# while what is left of it differs this many times more between them.
_HIDDEN = 1e-4
_SAMPLE = 1000  # rows enough to show a column's longest value
_MOST_DIGITS = 12  # beyond this, double precision's own rounding hides the last digit
_SINGLE_DIGITS = 9  # what it takes to print any single-precision number


@dataclass(frozen=True, eq=False)
class Spread:
    """How k covariates vary, with all sums taken over the weighted rows.

    Attributes
    ----------
    within, between
        Matrices of k columns whose cross-products are those within and between units.
    size, rounding
        The length of each column, and of its recording error.
    """

    within: FloatArray
    between: FloatArray
    size: FloatArray
    rounding: FloatArray

    def varying(self) -> IntArray:
        """Return the places of the columns that vary within units by more than rounding."""
        inside, between = np.linalg.norm(self.within, axis=0), np.linalg.norm(self.between, axis=0)
        recorded = np.minimum(_SLACK * self.rounding, _WITHIN_TO_BETWEEN * between)
        least = np.max([_COMPUTED * self.size, _RANK_TOLERANCE * between, recorded], axis=0)
        return np.flatnonzero(inside > least)

    def independent(self, candidates: IntArray) -> tuple[IntArray, dict[int, FloatArray]]:
        """Keep each column in turn unless those before it explain it, up to their rounding.

        For each of the others, also return the combination that is constant within units.
        """
        kept: list[int] = []
        dependent = {}
        basis = np.zeros((len(candidates), len(self.within)))
        recipe = np.zeros((len(candidates), len(self.size)))  # the basis in terms of the columns
        for j in map(int, candidates):
            rest, combination = self.within[:, j].copy(), np.zeros(len(self.size))
            combination[j] = 1.0
            for _ in range(2):  # Gram-Schmidt needs a second sweep to be orthogonal to rounding
                along = basis[: len(kept)] @ rest
                rest -= along @ basis[: len(kept)]
                combination -= along @ recipe[: len(kept)]
            length = float(np.linalg.norm(rest))
            if self._is_rounding(j, combination, length):
                dependent[j] = combination
            else:
                basis[len(kept)], recipe[len(kept)] = rest / length, combination / length
                kept.append(j)
        return np.array(kept, dtype=np.intp), dependent

    def moves_units(self, combination: FloatArray) -> bool:
        """Say whether a combination that is constant within units differs between them."""
        left = np.linalg.norm(self.within @ combination)
        terms = np.abs(combination) @ np.linalg.norm(self.between, axis=0)
        noise = max(_INHERITED * left, _RANK_TOLERANCE * terms, self._computed(combination))
        return bool(np.linalg.norm(self.between @ combination) > noise)

    def _computed(self, combination: FloatArray) -> float:
        return _COMPUTED * float(np.linalg.norm(combination * self.size))

    def _is_rounding(self, j: int, combination: FloatArray, length: float) -> bool:
        share = length / np.linalg.norm(self.within[:, j])
        if share <= _RANK_TOLERANCE or length <= self._computed(combination):
            return True
        error = float(np.linalg.norm(combination * self.rounding))
        if self.rounding[j]:
            error = min(error, _INHERITED * self.rounding[j])
        if share <= _UNEXPLAINED and length <= _SLACK * error:
            return True
        return bool(
            share <= _HIDDEN and length <= _HIDDEN * np.linalg.norm(self.between @ combination)
        )


def rounding_errors(x: FloatArray) -> FloatArray:
    """Return the standard deviation of each column's rounding error. Whole numbers have none.

    The values decide, not their type, since single precision and short decimals both arrive as
    doubles from a file or from R.

    Examples
    --------
    >>> x = np.array([[1, 0.25, 1.234], [2, 10.31, 56.78], [3, 7.5, 901.2]])
    >>> (rounding_errors(x) * 12**0.5).round(3)
    array([0.   , 0.01 , 0.058])
    """
    return np.array([_step(column) / 12**0.5 for column in x[:: len(x) // _SAMPLE + 1].T])


def _step(values: FloatArray) -> float:
    """Return the root mean square distance between neighbouring values that could be recorded."""
    if (values == values.round()).all():
        return 0.0
    size = np.abs(values[values != 0])
    with np.errstate(all="ignore"):
        single = np.spacing(size.astype(np.float32)).astype(np.float64)
        steps = single if (size == size.astype(np.float32)).all() else np.spacing(size)
        leading = 10.0 ** np.floor(np.log10(size))
        digits = np.full(len(size), np.inf)
        for count in range(_MOST_DIGITS, 0, -1):
            scaled = size / leading * 10.0 ** (count - 1)
            digits[np.abs(scaled - scaled.round()) <= 1e-15 * scaled] = count
            if np.isinf(digits).any():  # some value has every digit of a double
                break
        if np.isfinite(most := digits.max()):
            # A file keeps so many decimals or so many digits, and the coarser of the two binds.
            decimals = (leading * 10.0 ** (1 - digits)).min()
            steps = np.maximum(decimals, leading * 10.0 ** (1 - most))
            steps = np.fmax(steps, single) if most <= _SINGLE_DIGITS else steps
        return float(np.sqrt(np.mean(steps**2)))
