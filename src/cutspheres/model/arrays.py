"""Array types, and the conversion of users' numbers to them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]

EPSILON = float(np.finfo(np.float64).eps)
TINY = float(np.finfo(np.float64).tiny)
"""The least normal double: more than the error of any operation that underflows."""


def as_floats(value: object, name: str, *, finite: bool = True) -> Floats:
    """Copy `value` to a contiguous double array, or raise an error that names the argument."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "biufO" or value is None:
            raise TypeError
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold real numbers, got {value!r:.80}") from None
    if np.isnan(array).any():
        raise ValueError(f"{name} holds NaN")
    if finite and np.isinf(array).any():
        raise ValueError(f"{name} holds an infinite value")
    return array
