"""Parabolas under operations of one argument, through a given point."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from cutspheres._core.arithmetic cimport (
    BEND, OPERATIONS, POLE, Accuracy, Interval, Op, around, clip, derivative, everything, hull,
    in_domain, is_finite, is_jump, meet, negate, shape, span, value,
)

cdef double VALUE_ERROR = 32 * DBL_EPSILON
# Covers every underflow in one derivative.
cdef double DUST = 1e-280
# The pieces on which a curve is bounded grow by this factor with their distance from the point.
cdef double PIECE_GROWTH = 1.4
cdef int MOST_PIECES = 24


cdef Interval slope_at(int op, double parameter, double t) noexcept nogil:
    """Holds the derivative."""
    cdef double slope = derivative(op, parameter, t)
    cdef Accuracy error = OPERATIONS[op].error
    if not is_finite(slope) or fabs(parameter) > 1e6 or is_jump(op):
        return everything()
    return around(slope, error.slope * (fabs(slope) + error.floor) + DUST)


cdef double _least_bend(int op, double parameter, double side, Interval arg) noexcept nogil:
    """A lower bound on side times the second derivative, on an interval with no pole inside."""
    cdef Interval bends = OPERATIONS[op].swing(op, BEND, parameter, arg)
    return bends.lower if side > 0 else -bends.upper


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
    # Chords allow only for the errors of elementary functions.
    if plain >= enough or arg.lower == arg.upper or OPERATIONS[at.op].error.value > VALUE_ERROR / 2:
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
    if side < 0:
        at.slope = negate(at.slope)
    bend = _side_bend(&at, arg.upper, INFINITY)
    bend = min(bend, _side_bend(&at, arg.lower, bend))
    return max(bend, 0.0) if shape(op, parameter, arg) * side > 0 else bend


def parabola_below(int op, double parameter, double side, double lower, double upper, double t):
    """As `bend_below`."""
    return bend_below(op, parameter, side, meet(everything(), span(lower, upper)), t)
