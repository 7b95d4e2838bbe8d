"""The ways to find images, preimages and the ranges of derivatives, which records choose from."""

import numpy as np

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, M_E, M_PI, asin, fabs, sqrt

# What we allow the C library: its documented errors are a few units in the last place.
cdef double LIBM = 8 * DBL_EPSILON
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


cdef Interval _power_image(int op, double exponent, Interval arg) noexcept nogil:
    if is_even(exponent) or not is_integer(exponent):
        return _power_of_size(absolute(arg), exponent, LIBM)
    return hull(_power_of_size(meet(POSITIVE, arg), exponent, LIBM),
                negate(_power_of_size(meet(POSITIVE, negate(arg)), exponent, LIBM)))


cdef Interval _wave_image(int op, double parameter, Interval arg) noexcept nogil:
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
    return result


cdef Interval _sinc_image(int op, double parameter, Interval arg) noexcept nogil:
    """It falls up to 4.49. Past that, its values are those of a quotient, and near a line."""
    cdef Interval found, size = absolute(arg)
    cdef double middle = size.lower / 2 + size.upper / 2, radius, error = OPERATIONS[op].error.value
    if size.upper < 4.49:
        return _widen(value(op, 0, size.upper), value(op, 0, size.lower), error)
    if size.lower < 3:
        return span(-1, max(above(value(op, 0, size.lower), error), 0.1283746))  # the crest at 7.7
    found = multiply(image(Op.SIN, 0, size), invert_positive(size))
    radius = up(max(size.upper - middle, middle - size.lower))
    radius *= fabs(derivative(op, 0, middle)) + radius * _most_bend(op, size) / 2
    return meet(found, around(value(op, 0, middle),
                              1.001 * radius + 1e-14 * (1 + size.upper - size.lower)))


cdef Interval _gammaln_image(int op, double parameter, Interval arg) noexcept nogil:
    cdef double first = value(op, 0, arg.lower), last = value(op, 0, arg.upper)
    cdef Accuracy error = OPERATIONS[op].error
    cdef Interval found
    if last != last:
        return nothing()
    first = first if first == first else INFINITY
    found = _widen(min(first, last), max(first, last), error.value)
    if arg.lower < 1.4616322 and arg.upper > 1.4616321:
        found.lower = -0.12148629053585
    return span(found.lower - error.dust, found.upper + error.dust)


cdef Interval _xlogx_image(int op, double parameter, Interval arg) noexcept nogil:
    cdef double first = value(op, 0, arg.lower), last = value(op, 0, arg.upper)
    return _widen(-1 / M_E if arg.lower <= 1 / M_E <= arg.upper else min(first, last),
                  max(first, last), LIBM)


cdef Interval _size_image(int op, double parameter, Interval arg) noexcept nogil:
    return square(arg) if op == Op.SQUARE else absolute(arg)


cdef Interval _by_ends(int op, double parameter, Interval arg) noexcept nogil:
    """For an operation that rises and has no dust. It is 0 by underflow only if it has one sign."""
    cdef const Operation* record = &OPERATIONS[op]
    cdef double first = value(op, 0, arg.lower), last = value(op, 0, arg.upper)
    if last != last and arg.upper == record.edge:
        return nothing()
    if record.values.lower == 0:
        return _positive(first, last, record.error.value)
    if record.values.upper == 0:
        return negate(_positive(-last, -first, record.error.value))
    return _widen(first, last, record.error.value)


cdef Interval image(int op, double parameter, Interval arg) noexcept nogil:
    if op == Op.SQUARE:  # so common that the call through its record would show
        return _size_image(op, parameter, arg)
    arg = in_domain(op, parameter, arg)
    if is_empty(arg):
        return nothing()
    return meet(OPERATIONS[op].values, OPERATIONS[op].image(op, parameter, arg))


def image_of(int op, double parameter, double lower, double upper):
    cdef Interval found = image(op, parameter, span(lower, upper))
    return found.lower, found.upper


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


cdef Interval _by_bisection(int op, double p, Interval arg, Interval result) noexcept nogil:
    return span(_shaved(op, arg.lower, arg.upper, result),
                _shaved(op, arg.upper, arg.lower, result))


cdef double _wave_entry(double phase, double t, Interval result) noexcept nogil:
    """A lower bound on the first s >= t with sin(s - phase) in `result`."""
    cdef double here = value(Op.SIN, 0, t - phase)
    cdef double slack = 1e-7 + 1e-14 * fabs(t)  # asin is ill-conditioned near 1
    if here < result.lower - slack:
        return max(t, next_turn(phase + asin(min(result.lower, 1.0)), t - slack) - slack)
    if here > result.upper + slack:
        return max(t, next_turn(phase + M_PI - asin(max(result.upper, -1.0)), t - slack) - slack)
    return t


cdef Interval _wave_preimage(int op, double p, Interval arg, Interval result) noexcept nogil:
    return span(_wave_entry(_phase(op), arg.lower, result),
                -_wave_entry(-_phase(op), -arg.upper, negate(result)))


cdef Interval _power_preimage(int op, double p, Interval arg, Interval result) noexcept nogil:
    cdef Interval size = _power_of_size(meet(POSITIVE, result), 1 / p, ROOT)
    if not is_integer(p):
        return size
    if is_even(p):
        return with_size(arg, size)
    return hull(meet(arg, size),
                meet(arg, negate(_power_of_size(meet(POSITIVE, negate(result)), 1 / p, ROOT))))


cdef Interval _square_preimage(int op, double p, Interval arg, Interval result) noexcept nogil:
    if result.upper < 0:
        return nothing()
    return with_size(arg, span(down(sqrt(max(result.lower, 0.0))), up(sqrt(result.upper))))


cdef Interval _abs_preimage(int op, double p, Interval arg, Interval result) noexcept nogil:
    return with_size(arg, meet(POSITIVE, result))


cdef Interval _xlogx_preimage(int op, double p, Interval arg, Interval result) noexcept nogil:
    """t log t >= t - 1 everywhere."""
    return span(0, up(1 + max(result.upper, 0.0)))


cdef Interval _by_inverse(int op, double p, Interval arg, Interval result) noexcept nogil:
    """For an operation that rises. Widening `result` covers the conditioning near an asymptote."""
    cdef Interval values = OPERATIONS[op].values
    cdef Interval found = _widen(OPERATIONS[op].at(op, INVERSE, p, below(result.lower, LIBM)),
                                 OPERATIONS[op].at(op, INVERSE, p, above(result.upper, LIBM)), LIBM)
    found.upper += DBL_MIN
    if values.lower == 0 and op != Op.EXP:
        # These inverses cancel near their zeros.
        found = span(found.lower - LIBM, found.upper + LIBM)
    # A value that rounds to an asymptote is still reached in floating point.
    if values.upper == 1:
        found.lower = min(found.lower, 18.0)
    if values.lower == 0 or values.lower == -1:
        found.upper = max(found.upper, -18.0 if values.lower else -700.0)
    return found


cdef Interval preimage(int op, double parameter, Interval arg, Interval result) noexcept nogil:
    if op == Op.SQUARE:
        return _square_preimage(op, parameter, arg, result)
    arg = in_domain(op, parameter, arg)
    return meet(arg, OPERATIONS[op].preimage(op, parameter, arg, result))


cdef Interval _between_turns(int op, Part part, double p, Interval arg) noexcept nogil:
    """For an operation whose slope is monotone on either side of 0."""
    cdef Accuracy error = OPERATIONS[op].error
    cdef double turn = OPERATIONS[op].turn if part == BEND else 0, here
    cdef double share = error.bend if part == BEND else error.slope
    # The last term covers every underflow.
    cdef double rest = (0 if part == BEND else share * error.floor) + 1e-280
    cdef double[4] points = [arg.lower, arg.upper, turn, -turn]
    cdef Interval found = span(1e300, -1e300)
    cdef int i
    if p < 0 and (arg.lower == 0 or arg.upper == 0):
        # The sign of a zero says from which side the pole is neared.
        points[arg.upper == 0] = -0.0 if arg.upper == 0 else 0.0
    for i in range(4):
        if i < 2 or arg.lower < points[i] < arg.upper:
            here = OPERATIONS[op].at(op, part, p, points[i])
            if here != here or fabs(p) > 1e6:
                return everything()
            found = span(min(found.lower, here), max(found.upper, here))
    return span(below(found.lower, share) - rest, above(found.upper, share) + rest)


cdef Interval _wave_swing(int op, Part part, double p, Interval arg) noexcept nogil:
    if part == SLOPE and op == Op.SIN:
        return image(Op.COS, 0, arg)
    return negate(image(op if part == BEND else Op.SIN, 0, arg))


cdef Interval _sinc_swing(int op, Part part, double p, Interval arg) noexcept nogil:
    cdef double least = absolute(arg).lower
    cdef double bend = (1 + 2 / least + 2 / least / least) / least if least > 4.7 else 1 / 3.0
    return around(0, 1.001 * bend + 1e-290 if part == BEND else 0.44)


cdef Interval _abs_swing(int op, Part part, double p, Interval arg) noexcept nogil:
    if part == BEND:
        return span(0, INFINITY if arg.lower <= 0 <= arg.upper else 0)
    return span(derivative(op, 0, arg.lower), derivative(op, 0, arg.upper))


cdef Interval _no_swing(int op, Part part, double p, Interval arg) noexcept nogil:
    return everything()


cdef inline double _most_bend(int op, Interval arg) noexcept nogil:
    return 1.001 * magnitude(OPERATIONS[op].swing(op, BEND, 0, arg))


cdef inline Interval _signed(Interval found, int sign) noexcept nogil:
    return meet(found, POSITIVE if sign == 1 else negate(POSITIVE) if sign == -1 else REALS)


def derivative_ranges(int op, double parameter, const double[:] lower, const double[:] upper):
    """[[least, most slopes], [least, most bends]] on these intervals. A kink bends infinitely.

    None unless the operation is defined, with a finite slope, all over them.
    """
    cdef Swing swing = OPERATIONS[op].swing
    cdef double[:, :, ::1] found = np.empty((2, 2, lower.shape[0]))
    cdef Interval arg, slopes, bends
    cdef Py_ssize_t i
    for i in range(lower.shape[0]):
        arg = span(lower[i], upper[i])
        if is_jump(op) or not (is_inside(op, parameter, arg)
                               or (op == Op.POWER and parameter > 1 and arg.lower >= 0)):
            return None
        slopes = _signed(swing(op, SLOPE, parameter, arg), trend(op, parameter, arg))
        bends = _signed(swing(op, BEND, parameter, arg), shape(op, parameter, arg))
        found[0, 0, i], found[0, 1, i] = slopes.lower, slopes.upper
        found[1, 0, i], found[1, 1, i] = bends.lower, bends.upper
    return np.asarray(found)
