"""The laws of the errors. Each has mean 0 and variance 1."""

from collections.abc import Callable

import numpy as np

from ..arrays import FloatArray

Noise = Callable[[np.random.Generator, int], FloatArray]

ERRORS: dict[str, Noise] = {
    "normal": lambda rng, count: rng.standard_normal(count),
    "gamma": lambda rng, count: (rng.standard_gamma(4.0, count) - 4) / 2,  # skewness 1
    "exponential": lambda rng, count: rng.standard_exponential(count) - 1,  # skewness 2
    "laplace": lambda rng, count: rng.laplace(0.0, 0.5**0.5, count),  # excess kurtosis 3
    "t5": lambda rng, count: rng.standard_t(5, count) * 0.6**0.5,  # excess kurtosis 6
}
