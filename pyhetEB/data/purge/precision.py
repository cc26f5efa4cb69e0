"""How finely a column was recorded, as far as its values show."""

import numpy as np

from ...arrays import FloatArray

_SAMPLE = 1000  # rows enough to show a column's longest value
_MOST_DIGITS = 12  # beyond this, double precision's own rounding hides the last digit
_SINGLE_DIGITS = 9  # what it takes to print any single-precision number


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
    return np.array([_step(column) for column in x[:: len(x) // _SAMPLE + 1].T]) / np.sqrt(12)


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
        if np.isfinite(most := digits.max()):
            # A file keeps so many decimals or so many digits, and the coarser of the two binds.
            decimals = (leading * 10.0 ** (1 - digits)).min()
            steps = np.maximum(decimals, leading * 10.0 ** (1 - most))
            steps = np.fmax(steps, single) if most <= _SINGLE_DIGITS else steps
        return float(np.sqrt(np.mean(steps**2)))
