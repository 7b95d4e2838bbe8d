"""Parts of the special functions."""

from libc.math cimport M_2_SQRTPI, M_SQRT1_2, erfc, exp, fma, log, log1p

cdef double NORMAL_PEAK = 0.3989422804014327, LOG_NORMAL_PEAK = -0.9189385332046728
# What the double nearest to the root of a half lacks.
cdef double ROOT_OF_HALF_REST = -4.833646656726457e-17
# From here down, the normal distribution is taken from its asymptotic series.
cdef double FAR_TAIL = -20


cdef double _normal(double t) noexcept nogil:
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


cdef double _log_normal(double t) noexcept nogil:
    if t > 0:
        return log1p(-_normal(-t))
    if t > FAR_TAIL:
        return log(_normal(t))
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


cdef double _near_zero(double t, int order, bint is_sinc) noexcept nogil:
    """A derivative of SINC or EXPREL by its series, for |t| < 1."""
    cdef double total = 0, term = 1
    cdef int k, n
    for k in range(20):
        n = k + order
        if n % 2 == 0 or not is_sinc:
            total += (-term if is_sinc and n % 4 else term) / (n + 1)
        term *= t / (k + 1)
    return total
