"""Polynomials in s that are close to op(middle + radius * s) for |s| <= 1, with proven errors."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, hypot

# The logistic function is at most 1.68 times min(1, |exp(z)|) within this distance of the reals.
cdef double STRIP = 2.5

cdef double[DEGREE + 3] OVER
OVER = [0.0] + [1.0 / k for k in range(1, DEGREE + 3)]


cdef inline double _tail(double term, double ratio) noexcept nogil:
    """The sum of a geometric series."""
    return 1.001 * fabs(term) / (1 - ratio) if ratio < 0.99 else INFINITY


cdef double _power_series(int op, double p, double middle, double radius, double* b) noexcept nogil:
    cdef double ratio = radius / middle
    cdef int k
    if not (fabs(p) < 1e3 and fabs(ratio) < 1 and (middle > 0 or is_integer(p))):
        return INFINITY
    for k in range(1, DEGREE + 2):
        b[k] = b[k - 1] * ((p - (k - 1)) * ratio * OVER[k])
    return _tail(b[DEGREE + 1], fabs(ratio) * max(1.0, fabs(p - DEGREE - 1) * OVER[DEGREE + 2]))


cdef double _log_series(int op, double p, double middle, double radius, double* b) noexcept nogil:
    cdef double ratio = radius / (middle - OPERATIONS[op].edge), power = -1
    cdef int k
    for k in range(1, DEGREE + 2):
        power *= -ratio
        b[k] = power * OVER[k]
    return _tail(b[DEGREE + 1], ratio) if ratio > 0 else INFINITY


cdef double _logistic_series(int op, double p, double middle, double radius,
                             double* b) noexcept nogil:
    """The terms follow from y' = y (1 - y), on the side where y is small."""
    cdef double total, ratio = radius / STRIP, size = 1.68 * min(exp(STRIP - fabs(middle)), 1.0)
    cdef double[DEGREE + 1] y
    cdef int i, k
    y[0] = value(Op.EXPIT, 0, -fabs(middle))
    for k in range(DEGREE):
        total = y[k]
        for i in range(k + 1):
            total -= y[i] * y[k - i]
        y[k + 1] = total * radius * OVER[k + 1]
        b[k + 1] = -y[k + 1] if middle > 0 and k % 2 else y[k + 1]
    # With every sign made positive, term k of that recurrence is below y[0] (1.4 radius)^k.
    return (_tail(size * ratio ** (DEGREE + 1), ratio)
            + 2e3 * DBL_EPSILON * y[0] * 1.4 * radius * max(1.4 * radius, 1.0) ** (DEGREE - 1))


cdef double _arc_series(int op, double p, double middle, double radius, double* b) noexcept nogil:
    """Chebyshev's polynomials of the second kind for atan, Legendre's for asinh.

    Either way, term k is at most ratio^k / k.
    """
    cdef double distance = hypot(1, middle), ratio = radius / distance, cosine = middle / distance
    cdef double last = 0, now = 1 / distance if op == Op.ATAN else 1, power = -1
    cdef int k
    for k in range(1, DEGREE + 1):
        power *= -ratio
        b[k] = power * now * OVER[k]
        if op == Op.ATAN:
            last, now = now, 2 * cosine * now - last
        else:
            last, now = now, ((2 * k - 1) * cosine * now - (k - 1) * last) * OVER[k]
    return _tail(power * ratio * OVER[DEGREE + 1], ratio) + 1e3 * DBL_EPSILON * ratio


cdef double _normal_series(int op, double p, double middle, double radius,
                           double* b) noexcept nogil:
    """By Hermite's polynomials. Cramer's inequality bounds the rest."""
    cdef double last = 0, now = 1, power = -derivative(op, 0, middle), size = 0
    cdef double nearest = max(fabs(middle) - radius, 0.0), bound_last = 0, bound = 1
    cdef int k
    if not fabs(middle) < 30:
        return INFINITY
    for k in range(1, DEGREE + 1):
        power *= -radius * OVER[k]
        b[k], size = power * now, size + fabs(power) * bound
        last, now = now, middle * now - (k - 1) * last
        bound_last, bound = bound, fabs(middle) * bound + (k - 1) * bound_last
    # 1.09 sqrt(8!) / sqrt(2 pi) / 9!
    return 2.42e-4 * radius ** (DEGREE + 1) * exp(-nearest * nearest / 4) + 1e-12 * size


cdef double _exp_series(int op, double p, double middle, double radius, double* b) noexcept nogil:
    cdef int k
    for k in range(1, DEGREE + 2):
        b[k] = b[k - 1] * (radius * OVER[k])
    return _tail(b[DEGREE + 1], radius * OVER[DEGREE + 2])


cdef double _wave_series(int op, double p, double middle, double radius, double* b) noexcept nogil:
    cdef double power = 1
    cdef int k
    b[1] = radius * derivative(op, 0, middle)
    for k in range(2, DEGREE + 1):
        b[k] = -b[k - 2] * (radius * OVER[k]) * (radius * OVER[k - 1])
    for k in range(1, DEGREE + 2):
        power *= radius * OVER[k]
    return 1.001 * power if radius < 10 else INFINITY


cdef double _tanh_series(int op, double p, double middle, double radius, double* b) noexcept nogil:
    cdef double error = 2 * _logistic_series(op, p, 2 * middle, 2 * radius, b)
    cdef int k
    for k in range(1, DEGREE + 1):
        b[k] *= 2
    return error


cdef double _integrated(int op, double middle, double radius, double error,
                        double* b) noexcept nogil:
    """From the series of the operation's slope, which has this error."""
    cdef int k
    error = radius * (error + fabs(b[DEGREE]))
    for k in range(DEGREE, 1, -1):
        b[k] = radius * b[k - 1] * OVER[k]
    b[1] = radius * derivative(op, 0, middle)
    return error


cdef double _xlogx_series(int op, double p, double middle, double radius, double* b) noexcept nogil:
    cdef double error = _log_series(op, p, middle, radius, b)
    return _integrated(op, middle, radius, error, b) + 32 * DBL_EPSILON * radius


cdef double _softplus_series(int op, double p, double middle, double radius,
                             double* b) noexcept nogil:
    return _integrated(op, middle, radius, _logistic_series(op, p, middle, radius, b), b)


cdef inline void _straight(double slope, double* b) noexcept nogil:
    cdef int k
    for k in range(1, DEGREE + 1):
        b[k] = slope if k == 1 else 0


cdef double _tangent_series(int op, double p, double middle, double radius,
                            double* b) noexcept nogil:
    """It serves any smooth operation, but is only of the first degree."""
    cdef double bend = _most_bend(op, add(span(middle, middle), span(-radius, radius)))
    _straight(radius * derivative(op, 0, middle), b)
    return radius * (radius * bend / 2 + 1e-12 * (1 + fabs(b[1] / radius))) + 1e-14


cdef double _abs_series(int op, double p, double middle, double radius, double* b) noexcept nogil:
    """It lies between its secant and a parallel through the kink."""
    cdef double slope = middle / radius
    _straight(clip(middle, -radius, radius), b)
    if fabs(middle) >= radius:
        return 0
    b[0] = radius * (1 + slope * slope) / 2
    return radius * ((1 - slope * slope) / 2 + 8 * DBL_EPSILON)


cdef double _no_series(int op, double p, double middle, double radius, double* b) noexcept nogil:
    _straight(0, b)
    return INFINITY
