# Interval arithmetic, rounded outwards without touching the rounding mode.
# Results that are exactly zero stay zero, so signs and domains survive.
#
# A relative margin covers a sum or a root, but not a product or a quotient: those may underflow,
# and then err by an absolute amount. Use `times_down` and `over_down`, or allow for `underflow`.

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


cdef inline double over_down(double a, double b) noexcept nogil:
    """A lower bound on a / b, for a finite b > 0."""
    cdef double quotient = a / b
    if fabs(quotient) < DBL_MIN:
        return 0.0 if a >= 0 else -DBL_MIN
    return down(quotient)


cdef inline double over_up(double a, double b) noexcept nogil:
    return -over_down(-a, b)


cdef inline double underflow(double size) noexcept nogil:
    """Bounds what 2^50 underflows cost a plane, if its arguments' sizes add up to `size`."""
    return DBL_MIN * (1 + size)


cdef inline Interval around(double value, double doubt) noexcept nogil:
    """The numbers within |doubt| of `value`."""
    if doubt == 0:
        return span(value, value)
    return span(down(value - fabs(doubt)), up(value + fabs(doubt)))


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


cdef inline Interval factor_within(Interval known, Interval product, Interval other) noexcept nogil:
    """The part of `known` that a number of `other` takes into `product`."""
    cdef Interval found = nothing()
    if product.lower <= 0 <= product.upper and other.lower <= 0 <= other.upper:
        return known
    if other.upper > 0:
        found = meet(known, multiply(
            product, invert_positive(span(max(other.lower, 0.0), other.upper))))
    if other.lower < 0:
        found = hull(found, meet(known, negate(multiply(
            product, invert_positive(span(max(-other.upper, 0.0), -other.lower))))))
    return nothing() if is_empty(found) else found


cdef inline Interval weighted(double weight, double doubt, double lower,
                              double upper) noexcept nogil:
    """A term of a sum, for a weight in doubt. Each end may be off by one relative rounding."""
    cdef Interval result
    if doubt != 0:
        return multiply(around(weight, doubt), span(lower, upper))
    if weight < 0:
        lower, upper = upper, lower
    result = span(weight * lower, weight * upper)
    if not fabs(result.lower) >= DBL_MIN:
        result.lower = times_down(weight, lower)
    if not fabs(result.upper) >= DBL_MIN:
        result.upper = times_up(weight, upper)
    return result


cdef inline Interval absolute(Interval a) noexcept nogil:
    return span(max(max(a.lower, -a.upper), 0.0), magnitude(a))


cdef inline Interval square(Interval a) noexcept nogil:
    cdef Interval size = absolute(a)
    return span(times_down(size.lower, size.lower), times_up(size.upper, size.upper))


cdef inline Interval with_size(Interval a, Interval size) noexcept nogil:
    """The hull of the points of `a` whose absolute value lies in `size`."""
    return hull(meet(a, negate(size)), meet(a, size))


cdef inline double usable_slope(double slope) noexcept nogil:
    """A steep slope stands in for that of sqrt or t log t at 0, which no local solver can use."""
    return clip(slope, -1e8, 1e8) if fabs(slope) == INFINITY else slope
