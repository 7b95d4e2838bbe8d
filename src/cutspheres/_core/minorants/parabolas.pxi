"""Parabolas under operations of one argument, through a given point."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, hypot, tanh

from cutspheres._core.arithmetic cimport (
    POLE, Interval, Op, around, clip, derivative, everything, hull, image, in_domain, is_finite,
    is_jump, is_special, meet, most_special_bend, negate, shape, span, special_bend, value,
)

# Covers the C library, and a power whose exponent was rounded on the way to its derivative.
cdef double SLOPE_ERROR = 1e-12
cdef double VALUE_ERROR = 32 * DBL_EPSILON
# Covers every underflow in one derivative.
cdef double DUST = 1e-280
# The pieces on which a curve is bounded grow by this factor with their distance from the point.
cdef double PIECE_GROWTH = 1.4
cdef int MOST_PIECES = 24


cdef Interval slope_at(int op, double parameter, double t) noexcept nogil:
    """Holds the derivative."""
    cdef double slope = derivative(op, parameter, t)
    if not is_finite(slope) or fabs(parameter) > 1e6 or is_jump(op):
        return everything()
    if is_special(op):
        return around(slope,
                      SLOPE_ERROR * (fabs(slope) + (op == Op.GAMMALN or op == Op.SINC)) + DUST)
    if op == Op.POWER:
        return around(slope, SLOPE_ERROR * fabs(slope) + DUST)
    return around(slope, VALUE_ERROR * (fabs(slope) + (op == Op.XLOGX)) + DUST)


cdef double bend_at(int op, double parameter, double t) noexcept nogil:
    """The second derivative, or its limit."""
    if op == Op.POWER:
        return parameter * derivative(op, parameter - 1, t)
    elif op == Op.EXP:
        return exp(t)
    elif op == Op.LOG:
        return -1 / t / t
    elif op == Op.LOG1P:
        return -1 / (1 + t) / (1 + t)
    elif op == Op.XLOGX:
        return 1 / fabs(t)
    elif op == Op.SIN or op == Op.COS:
        return -value(op, 0, t)
    elif op == Op.TANH:
        return -2 * tanh(t) * derivative(op, 0, t)
    elif op == Op.EXPIT:
        return -tanh(t / 2) * derivative(op, 0, t)
    elif op == Op.SOFTPLUS:
        return derivative(Op.EXPIT, 0, t)
    elif op == Op.ATAN or op == Op.ASINH:
        if fabs(t) == INFINITY:
            return 0
        if op == Op.ATAN:
            return -2 * (t / hypot(1, t)) * value(Op.POWER, -3, hypot(1, t))
        return -(t / hypot(1, t)) * value(Op.POWER, -2, hypot(1, t))
    elif is_special(op):
        return special_bend(op, t)
    return 2 if op == Op.SQUARE else 0


cdef double _turn(int op) noexcept nogil:
    """The second derivative is monotone between this point, its negative and the infinities."""
    if op == Op.EXPIT:
        return 1.3169578969248166
    elif op == Op.TANH:
        return 0.6584789484624083
    elif op == Op.ATAN:
        return 0.5773502691896257
    return 0.7071067811865476 if op == Op.ASINH else 0


cdef double _least_bend(int op, double parameter, double side, Interval arg) noexcept nogil:
    """A lower bound on side times the second derivative, on an interval with no pole inside."""
    cdef double least, bend, turn = _turn(op)
    cdef double[4] points = [arg.lower, arg.upper, turn, -turn]
    cdef int i
    if op == Op.SIN or op == Op.COS:
        return -image(op, 0, arg).upper if side > 0 else image(op, 0, arg).lower
    if op == Op.POWER and parameter < 0 and (arg.lower == 0 or arg.upper == 0):
        # The sign of a zero says from which side the pole is neared.
        points[arg.upper == 0] = -0.0 if arg.upper == 0 else 0.0
    least = INFINITY
    for i in range(4):
        if i < 2 or arg.lower < points[i] < arg.upper:
            bend = side * bend_at(op, parameter, points[i])
            if bend != bend:
                return -INFINITY
            least = min(least, bend)
    least = min(least, 1e300)
    return least - 2 * SLOPE_ERROR * fabs(least) - DUST


cdef struct Contact:
    int op
    double parameter
    # The curve is side * op, and this is where the parabola touches it.
    double side
    double point
    double height
    Interval slope


cdef double _chord_bend(const Contact* at, double end) noexcept nogil:
    """A lower bound on the leading coefficient of the parabola that meets the curve at `end`."""
    cdef double step = end - at.point, height = at.side * value(at.op, at.parameter, end)
    cdef double rise = (at.slope.upper if step > 0 else at.slope.lower) * step
    cdef double gap = height - at.height - rise - DUST - VALUE_ERROR * (
        fabs(height) + fabs(at.height) + fabs(rise))
    if not (is_finite(gap) and 1e-100 < fabs(step) < 1e100):
        return -INFINITY
    gap /= step * step
    return gap - VALUE_ERROR * fabs(gap) - DUST if is_finite(gap) else -INFINITY


cdef double _piece_bend(const Contact* at, double near, double far) noexcept nogil:
    """The least `_chord_bend` between two points on one side, by Taylor's theorem at the first."""
    cdef double step = near - at.point, first = _chord_bend(at, near), second, third, z, bend
    cdef Interval slope = slope_at(at.op, at.parameter, near)
    if first == -INFINITY:
        return first
    if at.side < 0:
        slope = negate(slope)
    second = (slope.lower - at.slope.upper if step > 0 else slope.upper - at.slope.lower) / step
    third = _least_bend(at.op, at.parameter, at.side, span(min(near, far), max(near, far))) / 2
    if not is_finite(second + third):
        return -INFINITY
    # At the distance step / z the coefficient is at least this quadratic in z.
    z = step / (far - at.point)
    bend = first - second + third
    if bend > 0:
        z = clip((third - second / 2) / bend, z, 1)
    return min(first, first * z * z + second * z * (1 - z) + third * (1 - z) * (1 - z)) - (
        VALUE_ERROR * (fabs(first) + fabs(second) + fabs(third)) + DUST)


cdef double _side_bend(const Contact* at, double end, double enough) noexcept nogil:
    """The coefficient that serves from the point of contact to `end`, or at least `enough`."""
    cdef Interval arg = span(min(at.point, end), max(at.point, end))
    cdef double plain = _least_bend(at.op, at.parameter, at.side, arg) / 2, best, near, far
    cdef double step = min((arg.upper - arg.lower) / 16, 0.125)
    cdef int piece
    if plain >= enough or arg.lower == arg.upper:
        return plain
    if at.op == Op.EXP or at.op == Op.LOG or at.op == Op.LOG1P or at.op == Op.XLOGX or (
        at.op == Op.POWER and not arg.lower < 0 < arg.upper
    ):
        # The third derivative has one sign, so the coefficient is monotone in the far end.
        best = _least_bend(at.op, at.parameter, at.side, span(at.point, at.point)) / 2
        return max(plain, min(best, _chord_bend(at, end)))
    if end < at.point:
        step = -step
    near = clip(at.point + step, arg.lower, arg.upper)
    best = _least_bend(at.op, at.parameter, at.side,
                       span(min(at.point, near), max(at.point, near))) / 2
    for piece in range(MOST_PIECES):
        if near == end or best <= plain:
            break
        step *= PIECE_GROWTH
        far = end if piece == MOST_PIECES - 1 else clip(at.point + step, arg.lower, arg.upper)
        best, near = min(best, _piece_bend(at, near, far)), far
    return max(plain, best)


cdef double bend_below(int op, double parameter, double side, Interval arg,
                       double t) noexcept nogil:
    """A k with side * (op(v) - op(t) - op'(t) (v - t)) >= k (v - t)^2 on `arg`, or -inf.

    The operation must be smooth, and defined at t.
    """
    cdef Contact at = Contact(op, parameter, side, t, side * value(op, parameter, t),
                              slope_at(op, parameter, t))
    cdef double bend
    arg = hull(in_domain(op, parameter, arg), span(t, t))
    if shape(op, parameter, arg) == POLE or not is_finite(at.slope.upper - at.slope.lower):
        return -INFINITY
    if is_special(op):
        return 0 if shape(op, parameter, arg) * side > 0 else -most_special_bend(op, arg) / 2
    if side < 0:
        at.slope = negate(at.slope)
    bend = _side_bend(&at, arg.upper, INFINITY)
    bend = min(bend, _side_bend(&at, arg.lower, bend))
    return max(bend, 0.0) if shape(op, parameter, arg) * side > 0 else bend


def parabola_below(int op, double parameter, double side, double lower, double upper, double t):
    """As `bend_below`."""
    return bend_below(op, parameter, side, meet(everything(), span(lower, upper)), t)
