"""What follows from an operation's record: its values, domain, convexity and trend."""

from libc.math cimport INFINITY, M_PI, ceil, floor


cdef bint is_integer(double exponent) noexcept nogil:
    return exponent == floor(exponent)


cdef bint is_even(double exponent) noexcept nogil:
    return exponent == 2 * floor(exponent / 2)


cdef double next_turn(double phase, double t) noexcept nogil:
    return phase + 2 * M_PI * ceil((t - phase) / (2 * M_PI))


cdef double value(int op, double parameter, double t) noexcept nogil:
    return t * t if op == Op.SQUARE else OPERATIONS[op].at(op, VALUE, parameter, t)


cdef double derivative(int op, double parameter, double t) noexcept nogil:
    return OPERATIONS[op].at(op, SLOPE, parameter, t)


cdef Interval in_domain(int op, double parameter, Interval arg) noexcept nogil:
    if op == Op.POWER and is_integer(parameter):
        return arg
    return meet(span(OPERATIONS[op].edge, INFINITY), arg)


cdef bint is_inside(int op, double parameter, Interval arg) noexcept nogil:
    if op == Op.POWER and is_integer(parameter):
        return arg.lower > 0 or arg.upper < 0 or parameter > 0
    return arg.lower > OPERATIONS[op].edge or OPERATIONS[op].edge == -INFINITY


cdef Shape _power_shape(double exponent, Interval arg) noexcept nogil:
    if arg.lower >= 0:
        return CONCAVE if 0 < exponent < 1 else CONVEX
    if arg.upper <= 0:
        return CONVEX if is_even(exponent) else CONCAVE
    if exponent < 0:
        return POLE
    return CONVEX if is_even(exponent) else MIXED


cdef inline double _phase(int op) noexcept nogil:
    return 0 if op == Op.SIN else -M_PI / 2


cdef Shape _wave_shape(double phase, Interval arg) noexcept nogil:
    """The shape of sin(t - phase)."""
    cdef double slack = 1e-14 * (1 + magnitude(arg))
    cdef double half_turns = floor((arg.lower - phase - slack) / M_PI)
    if not arg.upper - phase + slack < (half_turns + 1) * M_PI:
        return MIXED
    return CONCAVE if is_even(half_turns) else CONVEX


cdef Shape shape(int op, double parameter, Interval arg) noexcept nogil:
    cdef Form form = OPERATIONS[op].form
    if form == BOWL or (form == SIGMOID and arg.upper <= 0):
        return CONVEX
    if form == DOME or (form == SIGMOID and arg.lower >= 0):
        return CONCAVE
    if form == MONOMIAL:
        return _power_shape(parameter, arg)
    if form == WAVE:
        return _wave_shape(_phase(op), arg)
    return CONCAVE if form == RIPPLE and magnitude(arg) < OPERATIONS[op].turn else MIXED


cdef int trend(int op, double parameter, Interval arg) noexcept nogil:
    cdef int sign = 1 if arg.lower >= 0 else (-1 if arg.upper <= 0 else 0)
    if op == Op.POWER:
        if is_even(parameter):
            return sign if parameter > 0 else -sign
        return 1 if parameter > 0 else -sign * sign
    return sign if op == Op.SQUARE or op == Op.ABS else OPERATIONS[op].traits & RISES != 0


def value_at(int op, double parameter, double t):
    """The operation's value, or NaN outside its domain."""
    return value(op, parameter, t)
