# Interval arithmetic, rounded outwards without touching the rounding mode.
# Results that are exactly zero stay zero, so signs and domains survive.

from libc.float cimport DBL_EPSILON, DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, fabs


cdef struct Interval:
    double lower
    double upper


cdef inline Interval span(double lower, double upper) noexcept nogil:
    cdef Interval result
    result.lower = lower
    result.upper = upper
    return result


cdef inline Interval everything() noexcept nogil:
    return span(-INFINITY, INFINITY)


cdef inline Interval nothing() noexcept nogil:
    return span(INFINITY, -INFINITY)


cdef inline bint is_empty(Interval a) noexcept nogil:
    return a.lower > a.upper


cdef inline bint is_finite(double value) noexcept nogil:
    return fabs(value) <= DBL_MAX


cdef inline bint is_bounded(Interval a) noexcept nogil:
    return is_finite(a.upper - a.lower)


cdef inline double magnitude(Interval a) noexcept nogil:
    return max(fabs(a.lower), fabs(a.upper))


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    return lower if value < lower else (upper if value > upper else value)


cdef inline double below(double value, double error) noexcept nogil:
    """A lower bound on what `value` approximates to this relative error. Overflow is undone."""
    if value > DBL_MAX:
        return DBL_MAX / 2
    return value - error * fabs(value)


cdef inline double above(double value, double error) noexcept nogil:
    return -below(-value, error)


cdef inline double down(double value) noexcept nogil:
    return below(value, 2 * DBL_EPSILON)


cdef inline double up(double value) noexcept nogil:
    return above(value, 2 * DBL_EPSILON)


cdef inline Interval meet(Interval a, Interval b) noexcept nogil:
    """The intersection. A NaN in `b` counts as no information."""
    return span(b.lower if b.lower > a.lower else a.lower,
                b.upper if b.upper < a.upper else a.upper)


cdef inline Interval hull(Interval a, Interval b) noexcept nogil:
    if is_empty(a):
        return b
    if is_empty(b):
        return a
    return span(min(a.lower, b.lower), max(a.upper, b.upper))


cdef inline Interval negate(Interval a) noexcept nogil:
    return span(-a.upper, -a.lower)


cdef inline Interval add(Interval a, Interval b) noexcept nogil:
    return span(down(a.lower + b.lower), up(a.upper + b.upper))


cdef inline double times_down(double a, double b) noexcept nogil:
    cdef double product = a * b
    if fabs(product) >= DBL_MIN:
        return down(product)
    # Zero times infinity is zero here; otherwise this is an underflow.
    return 0.0 if a == 0 or b == 0 or (a > 0) == (b > 0) else -DBL_MIN


cdef inline double times_up(double a, double b) noexcept nogil:
    return -times_down(-a, b)


cdef inline Interval multiply(Interval a, Interval b) noexcept nogil:
    if a.lower >= 0 and b.lower >= 0:
        return span(times_down(a.lower, b.lower), times_up(a.upper, b.upper))
    return span(
        min(min(times_down(a.lower, b.lower), times_down(a.lower, b.upper)),
            min(times_down(a.upper, b.lower), times_down(a.upper, b.upper))),
        max(max(times_up(a.lower, b.lower), times_up(a.lower, b.upper)),
            max(times_up(a.upper, b.lower), times_up(a.upper, b.upper))))


cdef inline Interval invert_positive(Interval a) noexcept nogil:
    """1 / a, where a.lower >= 0."""
    return span(0.0 if a.upper > 1e300 else down(1 / fabs(a.upper)),
                max(up(1 / fabs(a.lower)), 1e-300))


cdef inline Interval absolute(Interval a) noexcept nogil:
    return span(max(max(a.lower, -a.upper), 0.0), magnitude(a))


cdef inline Interval square(Interval a) noexcept nogil:
    cdef Interval size = absolute(a)
    return span(times_down(size.lower, size.lower), times_up(size.upper, size.upper))


cdef inline Interval with_size(Interval a, Interval size) noexcept nogil:
    """The hull of the points of `a` whose absolute value lies in `size`."""
    return hull(meet(a, negate(size)), meet(a, size))
