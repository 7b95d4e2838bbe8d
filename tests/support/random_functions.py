"""Random NumPy functions of two variables."""

import numpy as np
from scipy.special import expit

UNARY = (
    *(np.sin, np.cos, np.tanh, np.arctan, np.exp, np.log, np.log1p, np.sqrt, np.abs, np.square),
    *(expit, np.reciprocal, np.negative, lambda t: t**3, lambda t: t**-2, lambda t: t**1.5),
    lambda t: t * np.log(t),
)
BINARY = (
    np.add,
    np.subtract,
    np.multiply,
    np.divide,
    np.maximum,
    np.minimum,
    np.hypot,
    np.logaddexp,
)


def random_function(rng, depth):
    """A function of two variables, each of which may also be a column of sample points."""
    if depth == 0:
        a, b, c = rng.normal(size=3).round(1) * (rng.random(3) < 0.7)
        return lambda x: (a or 1.0) * x[int(c > 0)] + b * x[1] + c
    first = random_function(rng, depth - 1)
    if (kind := rng.random()) < 0.5:
        outer = UNARY[rng.integers(len(UNARY))]
        if kind < 0.42 or depth > 1:
            return lambda x: outer(first(x))
        scales, shifts = rng.normal(size=(2, 120))
        return lambda x: outer(first(x)[..., None] * scales / 4 + 1 + shifts**2).mean(axis=-1)
    second, combine = random_function(rng, rng.integers(depth)), BINARY[rng.integers(len(BINARY))]
    return lambda x: combine(first(x), second(x))
