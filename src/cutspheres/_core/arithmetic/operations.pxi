"""The formula and the record of each operation of one argument. See `Operation` for the fields."""

from libc.float cimport DBL_EPSILON
from libc.math cimport (
    INFINITY, M_PI, NAN, asinh, atan, atanh, cos, exp, expm1, fabs, hypot, lgamma, log, log1p, pow,
    sin, sinh, sqrt, tan, tanh,
)


cdef inline double _raised(double t, double exponent) noexcept nogil:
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
    return sqrt(t) if exponent == 0.5 else pow(t, exponent)


cdef double _square(int op, Part part, double p, double t) noexcept nogil:
    return t * t if part == VALUE else 2 * t if part == SLOPE else 2


cdef double _power(int op, Part part, double p, double t) noexcept nogil:
    if part == VALUE:
        return NAN if t == 0 and p < 0 else _raised(t, p)
    return p * (_raised(t, p - 1) if part == SLOPE else (p - 1) * _raised(t, p - 2))


cdef double _exp(int op, Part part, double p, double t) noexcept nogil:
    return exp(t) if part != INVERSE else log(t) if t > 0 else -INFINITY


cdef double _log(int op, Part part, double p, double t) noexcept nogil:
    if part == VALUE:
        return log(t) if t > 0 else NAN
    return 1 / t if part == SLOPE else -1 / t / t if part == BEND else exp(t)


cdef double _log1p(int op, Part part, double p, double t) noexcept nogil:
    if part == VALUE:
        return log1p(t) if t > -1 else NAN
    return expm1(t) if part == INVERSE else _log(op, part, p, 1 + t)


cdef double _xlogx(int op, Part part, double p, double t) noexcept nogil:
    if part == VALUE:
        return 0.0 if t == 0 else t * log(t)
    return log(t) + 1 if part == SLOPE else 1 / fabs(t)


cdef double _abs(int op, Part part, double p, double t) noexcept nogil:
    return fabs(t) if part == VALUE else (t > 0) - (t < 0) if part == SLOPE else 0


cdef double _sin(int op, Part part, double p, double t) noexcept nogil:
    return sin(t) if part == VALUE else cos(t) if part == SLOPE else -sin(t)


cdef double _cos(int op, Part part, double p, double t) noexcept nogil:
    return cos(t) if part == VALUE else -sin(t) if part == SLOPE else -cos(t)


cdef double _expit(int op, Part part, double p, double t) noexcept nogil:
    cdef double decay, slope
    if part == CONTACT:
        t = 2 * min(t, 0.25) / (1 + sqrt(max(1 - 4 * t, 0.0)))
        return -log(t / (1 - t))
    if part == INVERSE:
        return -INFINITY if t <= 0 else INFINITY if t >= 1 else log(t / (1 - t))
    decay = exp(-fabs(t))
    if part == VALUE:
        return (1 if t >= 0 else decay) / (1 + decay)
    slope = decay / ((1 + decay) * (1 + decay))
    return slope if part == SLOPE else -tanh(t / 2) * slope


cdef double _tanh(int op, Part part, double p, double t) noexcept nogil:
    if part == VALUE:
        return tanh(t)
    if part == SLOPE or part == BEND:
        return (4 if part == SLOPE else 8) * _expit(op, part, p, 2 * t)
    if part == CONTACT:
        return _expit(op, part, p, t / 4) / 2
    return atanh(t) if fabs(t) < 1 else t * INFINITY


cdef double _softplus(int op, Part part, double p, double t) noexcept nogil:
    if part == VALUE:
        return max(t, 0.0) + log1p(exp(-fabs(t)))
    if part == INVERSE:
        return t + log(-expm1(-t)) if t > 0 else -INFINITY
    return _expit(op, VALUE if part == SLOPE else SLOPE, p, t)


cdef double _atan(int op, Part part, double p, double t) noexcept nogil:
    if part == VALUE or part == SLOPE:
        return atan(t) if part == VALUE else 1 / (1 + t * t)
    if part == BEND:
        return 0 if fabs(t) == INFINITY else -2 * (t / hypot(1, t)) * pow(hypot(1, t), -3)
    if part == CONTACT:
        return sqrt(max(1 / t - 1, 0.0))
    return tan(t) if fabs(t) < M_PI / 2 else t * INFINITY


cdef double _asinh(int op, Part part, double p, double t) noexcept nogil:
    if part == VALUE or part == SLOPE:
        return asinh(t) if part == VALUE else 1 / hypot(1, t)
    if part == BEND:
        return 0 if fabs(t) == INFINITY else -(t / hypot(1, t)) * _raised(hypot(1, t), -2)
    return sqrt(max((1 - t) * (1 + t), 0.0)) / t if part == CONTACT else sinh(t)


cdef double _ndtr(int op, Part part, double p, double t) noexcept nogil:
    if part == VALUE:
        return _normal(t)
    if part == CONTACT:
        return sqrt(max(-2 * log(t / NORMAL_PEAK), 0.0))
    return (1 if part == SLOPE else -clip(t, -99, 99)) * NORMAL_PEAK * exp(-t * t / 2)


cdef double _log_ndtr(int op, Part part, double p, double t) noexcept nogil:
    cdef double slope
    if part == VALUE:
        return _log_normal(t)
    t = t if part == SLOPE else clip(t, -1e50, 99)
    slope = -t / (1 + _tail_excess(t)) if t <= FAR_TAIL else _ndtr(op, SLOPE, p, t) / _normal(t)
    if part == SLOPE:
        return slope
    return slope * slope * _tail_excess(t) if t <= FAR_TAIL else -slope * (t + slope)


cdef double _gammaln(int op, Part part, double p, double t) noexcept nogil:
    if not t > 0:
        return NAN if part == VALUE else -INFINITY if part == SLOPE else INFINITY
    return lgamma(t) if part == VALUE else _digamma(t) if part == SLOPE else _trigamma(t)


cdef double _sinc(int op, Part part, double p, double t) noexcept nogil:
    if part == VALUE:
        return 1 if t == 0 else 0 if fabs(t) == INFINITY else sin(t) / t
    if fabs(t) < 1:
        return _near_zero(t, part, True)
    return (cos(t) - sin(t) / t if part == SLOPE else -sin(t) - 2 * _sinc(op, SLOPE, p, t)) / t


cdef double _exprel(int op, Part part, double p, double t) noexcept nogil:
    if part == VALUE:
        if t > 700:
            return exp(t / 2) / t * exp(t / 2) if t < 1e3 else INFINITY
        return 1 if t == 0 else expm1(t) / t
    if fabs(t) < 1:
        return _near_zero(t, part, False)
    if part == BEND:
        return INFINITY if t > 700 else (exp(t) - 2 * _exprel(op, SLOPE, p, t)) / t
    return _exprel(op, VALUE, p, t) * (1 - 1 / t) + 1 / t if t > 0 else (exp(t) - expm1(t) / t) / t


cdef double _jump(int op, Part part, double p, double t) noexcept nogil:
    return _jump_value(op, p, t) if part == VALUE else 0


cdef double _unknown(int op, Part part, double p, double t) noexcept nogil:
    return NAN


cdef void _define(int op, Formula at, Accuracy error, double edge, Interval values, Form form,
                  double turn, int traits, Image image, Preimage preimage, Swing swing,
                  Series series) noexcept:
    """Unlike the struct's own constructor, this does not compile with a field left out."""
    OPERATIONS[op] = Operation(at, error, edge, values, form, turn, traits, image, preimage, swing,
                               series)


cdef Accuracy PLAIN = Accuracy(LIBM, 0, 32 * DBL_EPSILON, 0, 2e-12)
# A special function takes up to two calls of the C library.
cdef Accuracy SPECIAL = Accuracy(3 * LIBM, 0, 1e-12, 0, 1e-8)
cdef Interval REALS = everything(), POSITIVE = span(0, INFINITY)
cdef double NO_EDGE = -INFINITY

_define(Op.SQUARE, _square, PLAIN, NO_EDGE, POSITIVE, BOWL, 0, 0,
        _size_image, _square_preimage, _between_turns, _no_series)
# Its edge is for exponents that are not whole. That of a derivative may have been rounded.
_define(Op.POWER, _power, Accuracy(LIBM, 0, 1e-12, 0, 2e-12), 0, REALS, MONOMIAL, 0, 0,
        _power_image, _power_preimage, _between_turns, _power_series)
_define(Op.EXP, _exp, PLAIN, NO_EDGE, POSITIVE, BOWL, 0, RISES,
        _by_ends, _by_inverse, _between_turns, _exp_series)
_define(Op.LOG, _log, PLAIN, 0, REALS, DOME, 0, RISES,
        _by_ends, _by_inverse, _between_turns, _log_series)
_define(Op.LOG1P, _log1p, PLAIN, -1, REALS, DOME, 0, RISES | LOGARITHMIC,
        _by_ends, _by_inverse, _between_turns, _log_series)
_define(Op.XLOGX, _xlogx, Accuracy(LIBM, 0, PLAIN.slope, 1, PLAIN.bend), 0, REALS, BOWL, 0, 0,
        _xlogx_image, _xlogx_preimage, _between_turns, _xlogx_series)
_define(Op.ABS, _abs, PLAIN, NO_EDGE, POSITIVE, BOWL, 0, 0,
        _size_image, _abs_preimage, _abs_swing, _abs_series)
_define(Op.SIN, _sin, PLAIN, NO_EDGE, span(-1, 1), WAVE, 0, 0,
        _wave_image, _wave_preimage, _wave_swing, _wave_series)
_define(Op.COS, _cos, PLAIN, NO_EDGE, span(-1, 1), WAVE, 0, 0,
        _wave_image, _wave_preimage, _wave_swing, _wave_series)
_define(Op.TANH, _tanh, PLAIN, NO_EDGE, span(-1, 1), SIGMOID, 0.6584789484624083, RISES,
        _by_ends, _by_inverse, _between_turns, _tanh_series)
_define(Op.ATAN, _atan, PLAIN, NO_EDGE, around(0, up(M_PI / 2)), SIGMOID, sqrt(1 / 3.0), RISES,
        _by_ends, _by_inverse, _between_turns, _arc_series)
_define(Op.EXPIT, _expit, PLAIN, NO_EDGE, span(0, 1), SIGMOID, 1.3169578969248166, RISES,
        _by_ends, _by_inverse, _between_turns, _logistic_series)
_define(Op.SOFTPLUS, _softplus, PLAIN, NO_EDGE, POSITIVE, BOWL, 0, RISES,
        _by_ends, _by_inverse, _between_turns, _softplus_series)
_define(Op.ASINH, _asinh, PLAIN, NO_EDGE, REALS, SIGMOID, sqrt(0.5), RISES | LOGARITHMIC,
        _by_ends, _by_inverse, _between_turns, _arc_series)
_define(Op.NDTR, _ndtr, SPECIAL, NO_EDGE, span(0, 1), SIGMOID, 1, RISES,
        _by_ends, _by_bisection, _between_turns, _normal_series)
_define(Op.LOG_NDTR, _log_ndtr, SPECIAL, NO_EDGE, span(-INFINITY, 0), DOME, 0, RISES,
        _by_ends, _by_bisection, _between_turns, _tangent_series)
_define(Op.GAMMALN, _gammaln, Accuracy(3 * LIBM, 2e-15, 1e-12, 1, 1e-8), 0, REALS, BOWL, 0, 0,
        _gammaln_image, _by_bisection, _between_turns, _tangent_series)
_define(Op.SINC, _sinc, Accuracy(3 * LIBM, 0, 1e-12, 1, 1e-8), NO_EDGE, span(-0.2172336283, 1),
        RIPPLE, 2.08, 0, _sinc_image, _by_bisection, _sinc_swing, _tangent_series)
_define(Op.EXPREL, _exprel, SPECIAL, NO_EDGE, POSITIVE, BOWL, 0, RISES,
        _by_ends, _by_bisection, _between_turns, _tangent_series)
for _op in range(Op.STEP, Op.ROUND + 1):
    _define(_op, _jump, PLAIN, NO_EDGE, REALS, STAIRS, 0, RISES,
            _jump_image, _jump_preimage, _no_swing, _no_series)
# As functions of one argument, nothing is known of the others.
for _op in range(Op.SQUARE):
    _define(_op, _unknown, PLAIN, NO_EDGE, REALS, RIPPLE, 0, 0,
            _by_ends, _by_bisection, _no_swing, _no_series)

EDGES, RISING, SLOW_GROWING = {}, [], []
for _op in range(Op.ROUND + 1):
    if OPERATIONS[_op].at == NULL or is_jump(_op) != (OPERATIONS[_op].form == STAIRS):
        raise ImportError(f"operation {_op} has no record, or is misplaced among the jumps")
    if OPERATIONS[_op].edge > NO_EDGE and _op != Op.POWER:
        EDGES[_op] = OPERATIONS[_op].edge
    RISING += [_op] * bool(OPERATIONS[_op].traits & RISES)
    SLOW_GROWING += [_op] * bool(OPERATIONS[_op].traits & LOGARITHMIC)
