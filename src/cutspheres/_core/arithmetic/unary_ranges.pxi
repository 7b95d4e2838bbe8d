"""Images and preimages of intervals under operations of one argument."""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, M_E, M_PI, asin, atanh, exp, expm1, fabs, log, sinh, sqrt, tan

# What we allow the C library: its documented errors are a few units in the last place.
cdef double LIBM = 8 * DBL_EPSILON
# A special function takes up to two of its calls.
cdef double SPECIAL = 3 * LIBM
# A root raises to a rounded exponent, which costs a further factor of |log t| <= 745.
cdef double ROOT = 1e-12


cdef inline Interval _widen(double lower, double upper, double error) noexcept nogil:
    """Widen computed values. Those that underflow lose their relative accuracy."""
    return span(below(lower, error) - (DBL_MIN if lower != 0 else 0),
                above(upper, error) + (DBL_MIN if upper != 0 else 0))


cdef inline Interval _positive(double lower, double upper, double error) noexcept nogil:
    return span(max(below(lower, error) - DBL_MIN, 0.0), above(upper, error) + DBL_MIN)


cdef Interval _power_of_size(Interval size, double exponent, double error) noexcept nogil:
    """t ** exponent for t >= 0."""
    cdef double first, last
    if is_empty(size):
        return nothing()
    if size.upper == 0:
        return nothing() if exponent < 0 else span(0, 0)
    first = value(Op.POWER, exponent, size.lower) if size.lower > 0 else (
        INFINITY if exponent < 0 else 0)
    last = value(Op.POWER, exponent, size.upper)
    return _positive(min(first, last), max(first, last), error)


cdef Interval _signed_power(Interval arg, double exponent, double error) noexcept nogil:
    """sign(t) |t| ** exponent."""
    cdef Interval right = span(0, INFINITY)
    return hull(_power_of_size(meet(right, arg), exponent, error),
                negate(_power_of_size(meet(right, negate(arg)), exponent, error)))


cdef Interval _wave(int op, Interval arg) noexcept nogil:
    cdef double crest = M_PI / 2 if op == Op.SIN else 0
    cdef double slack = 1e-14 * (1 + magnitude(arg))
    cdef double first, last
    cdef Interval result
    if not arg.upper - arg.lower + slack < 2 * M_PI:
        return span(-1, 1)
    first, last = value(op, 0, arg.lower), value(op, 0, arg.upper)
    result = _widen(min(first, last), max(first, last), LIBM)
    if next_turn(crest, arg.lower - slack) <= arg.upper + slack:
        result.upper = 1
    if next_turn(crest + M_PI, arg.lower - slack) <= arg.upper + slack:
        result.lower = -1
    return meet(span(-1, 1), result)


cdef Interval _sinc_image(Interval size) noexcept nogil:
    """It falls up to 4.49. Past that, its values are those of a quotient, and near a line."""
    cdef double middle = size.lower / 2 + size.upper / 2, radius, height
    cdef Interval found
    if size.upper < 4.49:
        return _widen(value(Op.SINC, 0, size.upper), value(Op.SINC, 0, size.lower), SPECIAL)
    if size.lower < 3:
        return span(-0.2172336283, above(value(Op.SINC, 0, size.lower), SPECIAL))
    found = meet(span(-0.2172336283, 1), multiply(_wave(Op.SIN, size), invert_positive(size)))
    radius, height = up(max(size.upper - middle, middle - size.lower)), value(Op.SINC, 0, middle)
    radius *= fabs(derivative(Op.SINC, 0, middle)) + radius * most_special_bend(Op.SINC, size) / 2
    return meet(found, around(height, 1.001 * radius + 1e-14 * (1 + size.upper - size.lower)))


cdef Interval _special_image(int op, Interval arg) noexcept nogil:
    cdef double first = value(op, 0, arg.lower), last = value(op, 0, arg.upper)
    cdef Interval found
    if op == Op.SINC:
        return meet(span(-1, 1), _sinc_image(absolute(arg)))
    if op == Op.LOG_NDTR:
        return negate(_positive(-last, -first, SPECIAL))
    if op != Op.GAMMALN:
        return meet(span(0, 1 if op == Op.NDTR else INFINITY), _positive(first, last, SPECIAL))
    if last != last:
        return nothing()
    first = first if first == first else INFINITY
    found = _widen(min(first, last), max(first, last), SPECIAL)
    if arg.lower < 1.4616322 and arg.upper > 1.4616321:
        found.lower = -0.12148629053585
    return span(found.lower - SPECIAL_DUST, found.upper + SPECIAL_DUST)


cdef double _shaved(int op, double end, double other, Interval result) noexcept nogil:
    """Move an end of a range towards the other, past points whose values miss `result`."""
    cdef double middle
    cdef int _step
    if not is_finite(other - end):
        if is_finite(end):
            other = end + (1e3 + fabs(end)) * (1 if other > end else -1)
        else:
            middle = (1e3 + 2 * fabs(other if is_finite(other) else 0)) * (1 if end > 0 else -1)
            if not is_empty(meet(result, image(op, 0, span(min(end, middle), max(end, middle))))):
                return end
            end, other = middle, other if is_finite(other) else -middle
    for _step in range(12):
        middle = end / 2 + other / 2
        if is_empty(meet(result, image(op, 0, span(min(end, middle), max(end, middle))))):
            end = middle
        else:
            other = middle
    return end


cdef Interval image(int op, double parameter, Interval arg) noexcept nogil:
    cdef double first, last
    if op == Op.SQUARE:
        return square(arg)
    if op == Op.ABS:
        return absolute(arg)
    if op == Op.SIN or op == Op.COS:
        return _wave(op, arg)
    arg = in_domain(op, parameter, arg)
    if is_empty(arg):
        return nothing()
    if op >= Op.NDTR:
        return _jump_image(op, parameter, arg) if is_jump(op) else _special_image(op, arg)
    if op == Op.POWER:
        if is_even(parameter) or not is_integer(parameter):
            return _power_of_size(absolute(arg), parameter, LIBM)
        return _signed_power(arg, parameter, LIBM)
    first, last = value(op, 0, arg.lower), value(op, 0, arg.upper)
    if op == Op.LOG or op == Op.LOG1P:
        if last != last:
            return nothing()
        return _widen(first if first == first else -INFINITY, last, LIBM)
    if op == Op.XLOGX:
        return _widen(-1 / M_E if arg.lower <= 1 / M_E <= arg.upper else min(first, last),
                      max(first, last), LIBM)
    if op == Op.TANH or op == Op.ATAN or op == Op.ASINH:
        return _widen(first, last, LIBM)
    return _positive(first, last, LIBM)


cdef double _wave_entry(double phase, double t, Interval result) noexcept nogil:
    """A lower bound on the first s >= t with sin(s - phase) in `result`."""
    cdef double here = value(Op.SIN, 0, t - phase)
    cdef double slack = 1e-7 + 1e-14 * fabs(t)  # asin is ill-conditioned near 1
    if here < result.lower - slack:
        return max(t, next_turn(phase + asin(min(result.lower, 1.0)), t - slack) - slack)
    if here > result.upper + slack:
        return max(t, next_turn(phase + M_PI - asin(max(result.upper, -1.0)), t - slack) - slack)
    return t


cdef Interval _power_preimage(double exponent, Interval arg, Interval result) noexcept nogil:
    cdef Interval right = span(0, INFINITY)
    cdef Interval size = _power_of_size(meet(right, result), 1 / exponent, ROOT)
    if not is_integer(exponent):
        return meet(arg, size)
    if is_even(exponent):
        return with_size(arg, size)
    return hull(meet(arg, size),
                meet(arg, negate(_power_of_size(meet(right, negate(result)), 1 / exponent, ROOT))))


cdef double _inverse(int op, double w) noexcept nogil:
    """The inverse of an increasing operation, infinite beyond its image."""
    if op == Op.EXP:
        return log(w) if w > 0 else -INFINITY
    elif op == Op.LOG:
        return exp(w)
    elif op == Op.LOG1P:
        return expm1(w)
    elif op == Op.TANH:
        return atanh(w) if fabs(w) < 1 else w * INFINITY
    elif op == Op.ATAN:
        return tan(w) if fabs(w) < M_PI / 2 else w * INFINITY
    elif op == Op.ASINH:
        return sinh(w)
    elif op == Op.EXPIT:
        return -INFINITY if w <= 0 else (INFINITY if w >= 1 else log(w / (1 - w)))
    return w + log(-expm1(-w)) if w > 0 else -INFINITY


cdef Interval preimage(int op, double parameter, Interval arg, Interval result) noexcept nogil:
    cdef Interval found = everything()
    cdef double phase
    if op == Op.SQUARE:
        if result.upper < 0:
            return nothing()
        return with_size(arg, span(down(sqrt(max(result.lower, 0.0))), up(sqrt(result.upper))))
    if op == Op.ABS:
        return with_size(arg, meet(span(0, INFINITY), result))
    arg = in_domain(op, parameter, arg)
    if op == Op.POWER:
        return _power_preimage(parameter, arg, result)
    if is_jump(op):
        found = jump_preimage(op, parameter, result)
    elif is_special(op):
        found = span(_shaved(op, arg.lower, arg.upper, result),
                     _shaved(op, arg.upper, arg.lower, result))
    elif op == Op.XLOGX:
        # t log t >= t - 1 everywhere.
        found.upper = up(1 + max(result.upper, 0.0))
    elif op == Op.SIN or op == Op.COS:
        phase = 0 if op == Op.SIN else -M_PI / 2
        found = span(_wave_entry(phase, arg.lower, result),
                     -_wave_entry(-phase, -arg.upper, negate(result)))
    else:
        # Widening the argument of the inverse covers its conditioning near an asymptote.
        found = span(_inverse(op, below(result.lower, LIBM)),
                     _inverse(op, above(result.upper, LIBM)))
        found = _widen(found.lower, found.upper, LIBM)
        found.upper += DBL_MIN
        if op == Op.EXPIT or op == Op.SOFTPLUS:
            found = span(found.lower - LIBM, found.upper + LIBM)
        # A value that rounds to an asymptote is still reached in floating point.
        found = span(min(found.lower, 18.0) if op == Op.TANH or op == Op.EXPIT else found.lower,
                     max(found.upper, -18.0 if op == Op.TANH else -700.0)
                     if op != Op.ATAN and op != Op.ASINH else found.upper)
    return meet(arg, found)
