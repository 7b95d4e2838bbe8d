"""Array types, the conversion of users' numbers to them, and arrays of intervals."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Range = tuple[Floats, Floats]

EPSILON = float(np.finfo(np.float64).eps)
TINY = float(np.finfo(np.float64).tiny)
"""The least normal double: more than the error of any operation that underflows."""
ROUNDING = 1e-11
"""Covers the rounding of sums and eigenvalues, relative to the size of what went into them."""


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


def times(left: Range, right: Range) -> Range:
    """The product of intervals, in which zero times infinity is zero."""
    with np.errstate(invalid="ignore", over="ignore"):
        products = np.array([a * b for a in left for b in right])
    products[np.isnan(products)] = 0.0
    least, most = products.min(axis=0), products.max(axis=0)
    if (is_tiny := np.abs(products) < TINY).any():
        # What underflows now may be magnified later.
        is_tiny &= np.array([(a != 0) & (b != 0) for a in left for b in right])
        least = np.where(is_tiny, -TINY * np.signbit(products), products).min(axis=0)
        most = np.where(is_tiny, TINY * ~np.signbit(products), products).max(axis=0)
    return np.minimum(least, 1e290), np.maximum(most, -1e290)


def if_finite(matrix: Floats) -> Floats | None:
    return matrix if np.isfinite(matrix).all() else None


def everything(count: int) -> Range:
    return np.full(count, -math.inf), np.full(count, math.inf)
