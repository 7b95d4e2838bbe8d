"""Polynomials of a given degree that are close to an operation, with every error counted."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from cutspheres._core.arithmetic cimport DEGREE, OPERATIONS, value

# Covers every underflow in one polynomial.
cdef double DUST = 1e-280

# Row k is the Chebyshev polynomial of degree k, divided by its leading coefficient.
cdef double[DEGREE + 1][DEGREE + 1] MONIC
MONIC = [np.pad(np.polynomial.chebyshev.cheb2poly([0] * k + [1]), (0, DEGREE - k))
         / 2.0 ** max(k - 1, 0) for k in range(DEGREE + 1)]


cdef double series(int op, double parameter, double middle, double radius,
                   double* b) noexcept nogil:
    """Fill b[:DEGREE + 1], which has room for one more. Returns the error, which may be NaN."""
    cdef double size = 0, error
    cdef int k
    b[0] = value(op, parameter, middle)
    error = OPERATIONS[op].series(op, parameter, middle, radius, b)
    for k in range(1, DEGREE + 1):
        size += fabs(b[k])
    # This also covers the rounding in `economise`.
    return error + DBL_EPSILON * (32 * fabs(b[0]) + 1e3 * size) + DUST


cdef double economise(double* b, int degree, int wanted) noexcept nogil:
    """Lower the degree, by the best approximation of each last term. Returns what that costs."""
    cdef double error = 0
    cdef int j, k
    for k in range(degree, wanted, -1):
        for j in range(k - 2, -1, -2):
            b[j] -= b[k] * MONIC[k][j]
        error += fabs(b[k]) / (1 << (k - 1))
    return error


def close_polynomial(int op, double parameter, double middle, double radius, int degree):
    """(coefficients, error) for one operation."""
    cdef double[DEGREE + 2] b
    if not 1 <= degree <= DEGREE:
        raise ValueError(f"the degree must be from 1 to {DEGREE}")
    error = series(op, parameter, middle, radius, b)
    error += economise(b, DEGREE, degree)
    return [b[k] for k in range(degree + 1)], error
