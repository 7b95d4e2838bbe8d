"""Operations of one argument: values, derivatives, domains and convexity."""

from libc.math cimport (
    INFINITY, M_PI, NAN, asinh, atan, ceil, cos, exp, fabs, floor, hypot, log, log1p, pow, sin,
    sqrt, tanh,
)


cdef bint is_integer(double exponent) noexcept nogil:
    return exponent == floor(exponent)


cdef bint is_even(double exponent) noexcept nogil:
    return exponent == 2 * floor(exponent / 2)


cdef double next_turn(double phase, double t) noexcept nogil:
    return phase + 2 * M_PI * ceil((t - phase) / (2 * M_PI))


cdef inline double _power(double t, double exponent) noexcept nogil:
    if exponent == 1:
        return t
    if exponent == 2:
        return t * t
    if exponent == 3:
        return t * t * t
    if exponent == -1:
        return 1 / t
    if exponent == -2:
        return 1 / t / t
    if exponent == 0.5:
        return sqrt(t)
    return pow(t, exponent)


cdef inline double _expit(double t) noexcept nogil:
    cdef double decay = exp(-fabs(t))
    return (1 if t >= 0 else decay) / (1 + decay)


cdef double value(int op, double parameter, double t) noexcept nogil:
    if op == Op.SQUARE:
        return t * t
    elif op == Op.POWER:
        return NAN if t == 0 and parameter < 0 else _power(t, parameter)
    elif op == Op.EXP:
        return exp(t)
    elif op == Op.LOG:
        return log(t) if t > 0 else NAN
    elif op == Op.LOG1P:
        return log1p(t) if t > -1 else NAN
    elif op == Op.XLOGX:
        return 0.0 if t == 0 else t * log(t)
    elif op == Op.ABS:
        return fabs(t)
    elif op == Op.SIN:
        return sin(t)
    elif op == Op.COS:
        return cos(t)
    elif op == Op.TANH:
        return tanh(t)
    elif op == Op.ATAN:
        return atan(t)
    elif op == Op.EXPIT:
        return _expit(t)
    elif op == Op.SOFTPLUS:
        return max(t, 0.0) + log1p(exp(-fabs(t)))
    elif op == Op.ASINH:
        return asinh(t)
    return _jump_value(op, parameter, t) if is_jump(op) else _special_value(op, t)


cdef double derivative(int op, double parameter, double t) noexcept nogil:
    cdef double decay
    if op == Op.SQUARE:
        return 2 * t
    elif op == Op.POWER:
        return parameter * _power(t, parameter - 1)
    elif op == Op.EXP:
        return exp(t)
    elif op == Op.LOG:
        return 1 / t
    elif op == Op.LOG1P:
        return 1 / (1 + t)
    elif op == Op.XLOGX:
        return log(t) + 1
    elif op == Op.ABS:
        return (t > 0) - (t < 0)
    elif op == Op.SIN:
        return cos(t)
    elif op == Op.COS:
        return -sin(t)
    elif op == Op.TANH:
        decay = exp(-2 * fabs(t))
        return 4 * decay / ((1 + decay) * (1 + decay))
    elif op == Op.ATAN:
        return 1 / (1 + t * t)
    elif op == Op.EXPIT:
        decay = exp(-fabs(t))
        return decay / ((1 + decay) * (1 + decay))
    elif op == Op.SOFTPLUS:
        return _expit(t)
    elif op == Op.ASINH:
        return 1 / hypot(1, t)
    return 0 if is_jump(op) else _special_slope(op, t)


cdef Interval in_domain(int op, double parameter, Interval arg) noexcept nogil:
    if op == Op.LOG or op == Op.XLOGX or op == Op.GAMMALN or (
        op == Op.POWER and not is_integer(parameter)
    ):
        return meet(span(0, INFINITY), arg)
    if op == Op.LOG1P:
        return meet(span(-1, INFINITY), arg)
    return arg


cdef Shape _power_shape(double exponent, Interval arg) noexcept nogil:
    if arg.lower >= 0:
        return CONCAVE if 0 < exponent < 1 else CONVEX
    if arg.upper <= 0:
        return CONVEX if is_even(exponent) else CONCAVE
    if exponent < 0:
        return POLE
    return CONVEX if is_even(exponent) else MIXED


cdef Shape _wave_shape(double phase, Interval arg) noexcept nogil:
    """The shape of sin(t - phase)."""
    cdef double slack = 1e-14 * (1 + magnitude(arg))
    cdef double half_turns = floor((arg.lower - phase - slack) / M_PI)
    if not arg.upper - phase + slack < (half_turns + 1) * M_PI:
        return MIXED
    return CONCAVE if is_even(half_turns) else CONVEX


cdef Shape shape(int op, double parameter, Interval arg) noexcept nogil:
    if op == Op.POWER:
        return _power_shape(parameter, arg)
    elif op == Op.LOG or op == Op.LOG1P or op == Op.LOG_NDTR:
        return CONCAVE
    elif op == Op.SINC:
        return CONCAVE if magnitude(arg) < 2.08 else MIXED
    elif is_jump(op):
        return MIXED
    elif op == Op.SIN:
        return _wave_shape(0, arg)
    elif op == Op.COS:
        return _wave_shape(-M_PI / 2, arg)
    elif op == Op.TANH or op == Op.ATAN or op == Op.EXPIT or op == Op.ASINH or op == Op.NDTR:
        return CONVEX if arg.upper <= 0 else (CONCAVE if arg.lower >= 0 else MIXED)
    return CONVEX


def value_at(int op, double parameter, double t):
    """The operation's value, or NaN outside its domain."""
    return value(op, parameter, t)
