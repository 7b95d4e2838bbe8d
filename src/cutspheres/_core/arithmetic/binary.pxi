"""a log(b) and a ** b: their values and ranges.

Both are defined at points where log is not: a log(b) wherever a is 0, and a ** b where a is 0 or
b is whole. Written with log, they would lose those points.
"""

from libc.math cimport INFINITY, NAN, ceil, fabs, floor, log, pow


cdef double binary_value(int op, double a, double b) noexcept nogil:
    if op == Op.XTOY:
        return NAN if a == 0 and b < 0 else pow(a, b)
    return 0 if a == 0 else (a * log(b) if b > 0 else NAN)


cdef void binary_slopes(int op, double a, double b, double* slope) noexcept nogil:
    if op == Op.XTOY:
        slope[0] = b * pow(a, b - 1) if b != 0 else 0
        slope[1] = pow(a, b) * log(fabs(a)) if a != 0 else 0
    else:
        slope[0], slope[1] = log(b) if b > 0 else -INFINITY, a / b if a != 0 else 0


cdef inline bint _has_zero(Interval a) noexcept nogil:
    return a.lower <= 0 <= a.upper


cdef inline Interval _whole(Interval a) noexcept nogil:
    return span(ceil(a.lower), floor(a.upper))


cdef Interval _times_log(Interval a, Interval b) noexcept nogil:
    """a log(b), for the b above zero."""
    cdef Interval logarithm = image(Op.LOG, 0, b)
    return nothing() if is_empty(logarithm) or is_empty(a) else multiply(a, logarithm)


cdef Interval _positive_power(Interval base, Interval exponent) noexcept nogil:
    cdef Interval logarithm = _times_log(exponent, base)
    return nothing() if is_empty(logarithm) else image(Op.EXP, 0, logarithm)


cdef Interval _negative_power(Interval size, Interval exponent) noexcept nogil:
    """(-size) ** exponent, for the sizes above zero."""
    cdef Interval whole = _whole(exponent), result = _positive_power(size, whole)
    if whole.lower < whole.upper:
        return hull(result, negate(result))
    return result if is_even(whole.lower) else negate(result)


cdef Interval binary_image(int op, Interval a, Interval b) noexcept nogil:
    cdef Interval result
    if op == Op.XLOGY:
        return hull(_times_log(a, b), span(0, 0) if _has_zero(a) else nothing())
    result = _positive_power(a, b)
    if _has_zero(a) and b.upper > 0:
        result = hull(result, span(0, 0))
    if _has_zero(a) and _has_zero(b):
        result = hull(result, span(1, 1))
    return hull(result, _negative_power(negate(a), b))


cdef Interval self_power_image(Interval a, Interval rate) noexcept nogil:
    cdef Interval result = nothing(), size = meet(span(0, INFINITY), negate(a))
    if a.upper >= 0:
        result = image(Op.EXP, 0, multiply(rate, image(Op.XLOGX, 0, a)))
    if a.lower < 0:
        result = hull(result, _negative_power(size, multiply(rate, negate(size))))
    return result


cdef void _narrow_times_log(Interval* a, Interval* b, Interval result) noexcept nogil:
    """For the b above zero, whose limit 0 stays in."""
    cdef Interval logarithm = image(Op.LOG, 0, b[0])
    if not is_empty(logarithm):
        logarithm = factor_within(logarithm, result, a[0])
    if is_empty(logarithm):
        b[0] = nothing()
    else:
        a[0], b[0] = factor_within(a[0], result, logarithm), preimage(Op.LOG, 0, b[0], logarithm)


cdef void binary_preimage(int op, Interval* a, Interval* b, Interval result) noexcept nogil:
    cdef Interval logarithm
    if op == Op.XLOGY:
        if b.upper <= 0:
            a[0] = meet(a[0], span(0, 0))
        elif not (_has_zero(a[0]) and _has_zero(result)):
            _narrow_times_log(a, b, result)
        return
    if is_empty(_whole(b[0])):
        a[0] = meet(a[0], span(0, INFINITY))
    elif a.upper < 0 or result.upper < 0:
        a[0], b[0] = meet(a[0], span(-INFINITY, 0)), _whole(b[0])
    if a.lower < 0 or is_empty(a[0]):
        return
    logarithm = image(Op.LOG, 0, result)
    if a.upper == 0 or is_empty(logarithm):
        a[0], b[0] = meet(a[0], span(0, 0)), meet(b[0], span(0, INFINITY))
    else:
        # Each point with a = 0 is the limit of points with a > 0 and the same b.
        _narrow_times_log(b, a, logarithm)
