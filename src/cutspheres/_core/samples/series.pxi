"""Polynomials in s that are close to op(middle + radius * s) for |s| <= 1, with proven errors."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, cos, exp, fabs, hypot, log, sin

from cutspheres._core.arithmetic cimport (
    Op, add, derivative, is_integer, is_special, most_special_bend, span, value,
)

cdef enum:
    DEGREE = 8

# Covers every underflow in one polynomial.
cdef double DUST = 1e-280
# The logistic function is at most 1.68 times min(1, |exp(z)|) within this distance of the reals.
cdef double STRIP = 2.5

# Row k is the Chebyshev polynomial of degree k, divided by its leading coefficient.
cdef double[DEGREE + 1][DEGREE + 1] MONIC
MONIC = [np.pad(np.polynomial.chebyshev.cheb2poly([0] * k + [1]), (0, DEGREE - k))
         / 2.0 ** max(k - 1, 0) for k in range(DEGREE + 1)]
cdef double[DEGREE + 3] INVERSE
INVERSE = [0.0] + [1.0 / k for k in range(1, DEGREE + 3)]


cdef inline double _tail(double term, double ratio) noexcept nogil:
    """The sum of a geometric series."""
    return 1.001 * fabs(term) / (1 - ratio) if ratio < 0.99 else INFINITY


cdef double _power_series(double exponent, double middle, double radius, double* b) noexcept nogil:
    cdef double ratio = radius / middle
    cdef int k
    if not (fabs(exponent) < 1e3 and fabs(ratio) < 1 and (middle > 0 or is_integer(exponent))):
        return INFINITY
    for k in range(1, DEGREE + 2):
        b[k] = b[k - 1] * ((exponent - (k - 1)) * ratio * INVERSE[k])
    return _tail(b[DEGREE + 1],
                 fabs(ratio) * max(1.0, fabs(exponent - DEGREE - 1) * INVERSE[DEGREE + 2]))


cdef double _logarithm_series(double ratio, double* b) noexcept nogil:
    """Past the constant, of log(1 + ratio * s)."""
    cdef double power = -1
    cdef int k
    for k in range(1, DEGREE + 2):
        power *= -ratio
        b[k] = power * INVERSE[k]
    return _tail(b[DEGREE + 1], ratio) if ratio > 0 else INFINITY


cdef double _logistic_series(double middle, double radius, double* b) noexcept nogil:
    """Past the constant. The terms follow from y' = y (1 - y), on the side where y is small."""
    cdef double total, ratio = radius / STRIP, size = 1.68 * min(exp(STRIP - fabs(middle)), 1.0)
    cdef double[DEGREE + 1] y
    cdef int i, k
    y[0] = value(Op.EXPIT, 0, -fabs(middle))
    for k in range(DEGREE):
        total = y[k]
        for i in range(k + 1):
            total -= y[i] * y[k - i]
        y[k + 1] = total * radius * INVERSE[k + 1]
        b[k + 1] = -y[k + 1] if middle > 0 and k % 2 else y[k + 1]
    # With every sign made positive, term k of that recurrence is below y[0] (1.4 radius)^k.
    return (_tail(size * ratio ** (DEGREE + 1), ratio)
            + 2e3 * DBL_EPSILON * y[0] * 1.4 * radius * max(1.4 * radius, 1.0) ** (DEGREE - 1))


cdef double _arc_series(int op, double middle, double radius, double* b) noexcept nogil:
    """Past the constant: Chebyshev's polynomials of the second kind for atan, Legendre's for asinh.

    Either way, term k is at most ratio^k / k.
    """
    cdef double distance = hypot(1, middle), ratio = radius / distance, cosine = middle / distance
    cdef double last = 0, now = 1 / distance if op == Op.ATAN else 1, power = -1
    cdef int k
    for k in range(1, DEGREE + 1):
        power *= -ratio
        b[k] = power * now * INVERSE[k]
        if op == Op.ATAN:
            last, now = now, 2 * cosine * now - last
        else:
            last, now = now, ((2 * k - 1) * cosine * now - (k - 1) * last) * INVERSE[k]
    return _tail(power * ratio * INVERSE[DEGREE + 1], ratio) + 1e3 * DBL_EPSILON * ratio


cdef double _normal_series(double middle, double radius, double* b) noexcept nogil:
    """Past the constant, by Hermite's polynomials. Cramer's inequality bounds the rest."""
    cdef double last = 0, now = 1, power = -derivative(Op.NDTR, 0, middle), size = 0
    cdef double nearest = max(fabs(middle) - radius, 0.0), bound_last = 0, bound = 1
    cdef int k
    if not fabs(middle) < 30:
        return INFINITY
    for k in range(1, DEGREE + 1):
        power *= -radius * INVERSE[k]
        b[k], size = power * now, size + fabs(power) * bound
        last, now = now, middle * now - (k - 1) * last
        bound_last, bound = bound, fabs(middle) * bound + (k - 1) * bound_last
    # 1.09 sqrt(8!) / sqrt(2 pi) / 9!
    return 2.42e-4 * radius ** (DEGREE + 1) * exp(-nearest * nearest / 4) + 1e-12 * size


cdef double _taylor(int op, double parameter, double middle, double radius,
                    double* b) noexcept nogil:
    """Returns the error, but for rounding that is relative to the terms."""
    cdef double error, power = 1, slope
    cdef int k
    b[0] = value(op, parameter, middle)
    if op == Op.EXP:
        for k in range(1, DEGREE + 2):
            b[k] = b[k - 1] * (radius * INVERSE[k])
        return _tail(b[DEGREE + 1], radius * INVERSE[DEGREE + 2])
    if op == Op.POWER:
        return _power_series(parameter, middle, radius, b)
    if op == Op.LOG or op == Op.LOG1P:
        return _logarithm_series(radius / (middle + (op == Op.LOG1P)), b)
    if op == Op.SIN or op == Op.COS:
        b[1] = radius * (cos(middle) if op == Op.SIN else -sin(middle))
        for k in range(2, DEGREE + 1):
            b[k] = -b[k - 2] * (radius * INVERSE[k]) * (radius * INVERSE[k - 1])
        for k in range(1, DEGREE + 2):
            power *= radius * INVERSE[k]
        return 1.001 * power if radius < 10 else INFINITY
    if op == Op.XLOGX:
        error = radius * (_logarithm_series(radius / middle, b) + fabs(b[DEGREE]))
        for k in range(DEGREE, 1, -1):
            b[k] = radius * b[k - 1] * INVERSE[k]
        b[1] = radius * (log(middle) + 1)
        return error + 32 * DBL_EPSILON * radius
    if op == Op.EXPIT:
        return _logistic_series(middle, radius, b)
    if op == Op.TANH:
        error = 2 * _logistic_series(2 * middle, 2 * radius, b)
        for k in range(1, DEGREE + 1):
            b[k] *= 2
        return error
    if op == Op.SOFTPLUS:
        error = radius * (_logistic_series(middle, radius, b) + fabs(b[DEGREE]))
        for k in range(DEGREE, 1, -1):
            b[k] = radius * b[k - 1] * INVERSE[k]
        b[1] = radius * value(Op.EXPIT, 0, middle)
        return error
    if op == Op.ATAN or op == Op.ASINH:
        return _arc_series(op, middle, radius, b)
    if op == Op.NDTR:
        return _normal_series(middle, radius, b)
    if is_special(op):
        for k in range(2, DEGREE + 1):
            b[k] = 0
        b[1] = radius * derivative(op, 0, middle)
        power = most_special_bend(op, add(span(middle, middle), span(-radius, radius)))
        return radius * (radius * power / 2 + 1e-12 * (1 + fabs(b[1] / radius))) + 1e-14
    if op != Op.ABS:
        return INFINITY
    # |middle + radius * s| lies between its secant and a parallel through the kink.
    for k in range(2, DEGREE + 1):
        b[k] = 0
    if fabs(middle) >= radius:
        b[1] = radius if middle > 0 else -radius
        return 0
    slope = middle / radius
    b[0], b[1] = radius * (1 + slope * slope) / 2, middle
    return radius * ((1 - slope * slope) / 2 + 8 * DBL_EPSILON)


cdef double series(int op, double parameter, double middle, double radius,
                   double* b) noexcept nogil:
    """Fill b[:DEGREE + 1], which has room for one more. Returns the error, which may be NaN."""
    cdef double size = 0, error = _taylor(op, parameter, middle, radius, b)
    cdef int k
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
