"""The special functions: their values and derivatives.

Each value is right to within a few units in the last place, but for that of the logarithm of gamma
near its zeros, which may be off by SPECIAL_DUST.
"""

from libc.math cimport (
    INFINITY, M_2_SQRTPI, M_SQRT1_2, NAN, cos, erfc, exp, expm1, fabs, fma, lgamma, log, log1p, sin,
)

cdef double SPECIAL_DUST = 2e-15
cdef double NORMAL_PEAK = 0.3989422804014327, LOG_NORMAL_PEAK = -0.9189385332046728
# What the double nearest to the root of a half lacks.
cdef double ROOT_OF_HALF_REST = -4.833646656726457e-17
# From here down, the normal distribution is taken from its asymptotic series.
cdef double FAR_TAIL = -20


cdef double _ndtr(double t) noexcept nogil:
    """In the tail, the rounding of the argument would cost t * t units, so it is made up for."""
    cdef double z = -t * M_SQRT1_2, rest
    if not 0 < z < 30:
        return erfc(z) / 2
    rest = fma(-t, M_SQRT1_2, -z) - t * ROOT_OF_HALF_REST
    return (erfc(z) - rest * M_2_SQRTPI * exp(-z * z)) / 2


cdef double _tail_excess(double t) noexcept nogil:
    """-t ndtr(t) / density(t) - 1, for t <= FAR_TAIL."""
    cdef double total = 0, inverse = 1 / t / t
    cdef int k
    for k in range(23, 0, -2):
        total = -k * inverse * (1 + total)
    return total


cdef double _log_ndtr(double t) noexcept nogil:
    if t > 0:
        return log1p(-_ndtr(-t))
    if t > FAR_TAIL:
        return log(_ndtr(t))
    return -t / 2 * t - log(-t) + LOG_NORMAL_PEAK + log1p(_tail_excess(t))


cdef double _digamma(double t) noexcept nogil:
    cdef double total = 0, z
    while t < 16:
        total, t = total - 1 / t, t + 1
    z = 1 / t / t
    return total + log(t) - 0.5 / t - z * (
        1 / 12.0 - z * (1 / 120.0 - z * (1 / 252.0 - z * (1 / 240.0 - z / 132))))


cdef double _trigamma(double t) noexcept nogil:
    cdef double total = 0, z
    while t < 16:
        total, t = total + 1 / t / t, t + 1
    z = 1 / t / t
    return total + z / 2 + (1 + z * (1 / 6.0 - z * (1 / 30.0 - z / 42))) / t


cdef double _near_zero(int op, double t, int order) noexcept nogil:
    """A derivative of SINC or EXPREL by its series, for |t| < 1."""
    cdef double total = 0, term = 1
    cdef int k, n
    for k in range(20):
        n = k + order
        if op == Op.EXPREL or n % 2 == 0:
            total += (-term if op == Op.SINC and n % 4 else term) / (n + 1)
        term *= t / (k + 1)
    return total


cdef double _special_value(int op, double t) noexcept nogil:
    if op == Op.NDTR:
        return _ndtr(t)
    if op == Op.LOG_NDTR:
        return _log_ndtr(t)
    if op == Op.GAMMALN:
        return lgamma(t) if t > 0 else NAN
    if t == 0:
        return 1
    if op == Op.SINC:
        return 0 if fabs(t) == INFINITY else sin(t) / t
    if t > 700:
        return exp(t / 2) / t * exp(t / 2) if t < 1e3 else INFINITY
    return expm1(t) / t


cdef double _special_slope(int op, double t) noexcept nogil:
    if op == Op.NDTR:
        return NORMAL_PEAK * exp(-t * t / 2)
    if op == Op.LOG_NDTR:
        if t <= FAR_TAIL:
            return -t / (1 + _tail_excess(t))
        return NORMAL_PEAK * exp(-t * t / 2) / _ndtr(t)
    if op == Op.GAMMALN:
        return _digamma(t) if t > 0 else -INFINITY
    if fabs(t) < 1:
        return _near_zero(op, t, 1)
    if op == Op.SINC:
        return (cos(t) - sin(t) / t) / t
    return _special_value(op, t) * (1 - 1 / t) + 1 / t if t > 0 else (exp(t) - expm1(t) / t) / t


cdef double special_bend(int op, double t) noexcept nogil:
    cdef double slope = _special_slope(op, t)
    if op == Op.NDTR:
        return -t * slope
    if op == Op.LOG_NDTR:
        return slope * slope * _tail_excess(t) if t <= FAR_TAIL else -slope * (t + slope)
    if op == Op.GAMMALN:
        return _trigamma(t) if t > 0 else INFINITY
    if fabs(t) < 1:
        return _near_zero(op, t, 2)
    return ((-sin(t) if op == Op.SINC else exp(t)) - 2 * slope) / t


cdef double most_special_bend(int op, Interval arg) noexcept nogil:
    cdef double size, least = absolute(arg).lower
    if op == Op.NDTR:
        size = clip(1, least, min(magnitude(arg), 30.0)) if least < 30 else 30
        size = fabs(special_bend(op, size))
    elif op == Op.LOG_NDTR:
        size = fabs(special_bend(op, min(arg.lower, 30.0))) if arg.lower > FAR_TAIL else 1
    elif op == Op.GAMMALN:
        size = special_bend(op, min(arg.lower, 1e100))
    elif op == Op.SINC:
        size = (1 + 2 / least + 2 / least / least) / least if least > 4.7 else 1 / 3.0
    else:
        size = special_bend(op, max(arg.upper, -1e50)) if arg.upper < 700 else INFINITY
    return 1.001 * size + 1e-290
