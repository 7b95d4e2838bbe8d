"""Planes under and over single operations on a box."""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs, log, sqrt

from cutspheres._core.arithmetic cimport (
    Interval, Line, Op, clip, down, image, is_binary, is_empty, is_finite, line_below, magnitude,
    multiply, over_up, span, times_down, underflow, up,
)


cdef inline bint _mccormick(double side, Interval left, Interval right, double u, double v,
                            double* slope, double* offset) noexcept nogil:
    """From side (u - a)(v - b) >= 0, at the better of the two corners (a, b) where that holds."""
    cdef double a, b, slack, least = INFINITY
    cdef int corner
    for corner in range(2):
        a = left.upper if corner else left.lower
        b = right.upper if corner == (side > 0) else right.lower
        slack = side * (u - a) * (v - b)
        if is_finite(a * b) and slack < least:
            least = slack
            slope[0], slope[1], offset[0] = side * b, side * a, times_down(-side * a, b)
    return least < INFINITY


cdef inline double _rounded_slope(double slope, Interval arg) noexcept nogil:
    """What it may cost that this slope is a rounded product."""
    return DBL_EPSILON * fabs(slope) * magnitude(arg) + underflow(magnitude(arg))


cdef bint _times_log(double side, Interval a, Interval b, double u, double v, double* slope,
                     double* offset) noexcept nogil:
    """A plane for the product of a and log(b), and then a line for the logarithm.

    Where a is 0 and b is not positive, any low enough number can stand for the logarithm.
    """
    cdef Interval logarithm = image(Op.LOG, 0, b)
    cdef Line line
    cdef double factor
    v = max(v, 1e-9 * b.upper if b.lower <= 0 else 0)
    if is_empty(logarithm) or not _mccormick(side, a, logarithm, u, log(v), slope, offset):
        return False
    factor = fabs(slope[1])
    if factor > 0:
        if not line_below(Op.LOG, 0, slope[1] / factor, b, v, &line):
            return False
        slope[1] = factor * line.slope
        offset[0] = down(down(offset[0] + times_down(factor, line.offset))
                         - _rounded_slope(slope[1], b))
    return is_finite(offset[0])


cdef bint _power(double side, Interval a, Interval b, double u, double v, double* slope,
                 double* offset) noexcept nogil:
    """A line for the exponential of b log(a), and then a plane for that. It holds up to a = 0."""
    cdef Interval logarithm = image(Op.LOG, 0, a)
    cdef Line line
    cdef double factor
    if b.lower == b.upper and b.lower != 0 and b.lower != 1:
        if not line_below(Op.POWER, b.lower, side, a, u, &line):
            return False
        slope[0], slope[1], offset[0] = line.slope, 0, line.offset
        return True
    if a.lower < 0 or is_empty(logarithm):
        return False
    u = max(u, 1e-9 * a.upper if a.lower == 0 else 0)
    if not line_below(Op.EXP, 0, side, multiply(b, logarithm), clip(v * log(u), -700, 700), &line):
        return False
    factor = fabs(line.slope)
    if factor == 0 or not _times_log(line.slope / factor, b, a, v, u, slope, offset):
        return False
    slope[0], slope[1] = factor * slope[1], factor * slope[0]
    offset[0] = down(down(line.offset + times_down(factor, offset[0]))
                     - 2 * (_rounded_slope(slope[0], a) + _rounded_slope(slope[1], b)))
    return is_finite(offset[0])


cdef bint _max_below(Tape tape, int first, int last, const double* point, double* slope,
                     double* offset) noexcept nogil:
    cdef int k, best = first
    for k in range(first, last):
        slope[k - first] = 0
        if point[tape.index[k]] > point[tape.index[best]]:
            best = k
    slope[best - first], offset[0] = 1, 0
    return True


cdef bint _max_above(Tape tape, int first, int last, const double* lower, const double* upper,
                     double* slope, double* offset) noexcept nogil:
    """With floor the largest lower bound, max(u) <= floor + the secants of max(u - floor, 0)."""
    cdef double floor = -INFINITY, rate, size, width
    cdef int k, arg
    for k in range(first, last):
        floor = max(floor, lower[tape.index[k]])
    offset[0], size = -floor, fabs(floor)
    for k in range(first, last):
        arg = tape.index[k]
        rate = 0
        if upper[arg] > floor:
            width = upper[arg] - lower[arg]
            rate = min(up(over_up(upper[arg] - floor, width)), 1.0) if is_finite(width) else 1.0
            offset[0] += rate * lower[arg]
            size += rate * fabs(lower[arg])
        slope[k - first] = -rate
    offset[0] -= (last - first + 2) * DBL_EPSILON * size + DBL_MIN
    return is_finite(offset[0])


cdef bint unit_vector(Tape tape, int first, int last, const double* point,
                      double* direction) noexcept nogil:
    cdef double length = 0
    cdef int k
    for k in range(first, last):
        length += point[tape.index[k]] * point[tape.index[k]]
    if not 1e-280 < length < INFINITY:
        return False
    length = sqrt(length) * (1 + (last - first + 4) * DBL_EPSILON)
    for k in range(first, last):
        direction[k - first] = point[tape.index[k]] / length
    return True


cdef bint secant_of_squares(Tape tape, int first, int last, const double* lower,
                            const double* upper, double* slope, double* offset) noexcept nogil:
    cdef double low, high, size = 0
    cdef int k
    offset[0] = 0
    for k in range(first, last):
        low, high = lower[tape.index[k]], upper[tape.index[k]]
        slope[k - first] = low + high
        offset[0] -= low * high
        size += low * low + high * high
    offset[0] += (last - first + 4) * DBL_EPSILON * size + DBL_MIN
    return is_finite(size)


cdef bint _norm_above(Tape tape, int first, int last, const double* lower, const double* upper,
                      const double* point, double* slope, double* offset) noexcept nogil:
    """|y| <= (s / r + r) / 2 for every r > 0, where s is the secant of |y|^2."""
    cdef double radius, size = 0
    cdef int k, arg
    if not secant_of_squares(tape, first, last, lower, upper, slope, offset):
        return False
    radius = offset[0]
    for k in range(first, last):
        arg = tape.index[k]
        radius += slope[k - first] * point[arg]
        size += lower[arg] * lower[arg] + upper[arg] * upper[arg]
    radius = sqrt(max(radius, 1e-6 * size))
    if not radius > 1e-140:
        return False
    for k in range(last - first):
        slope[k] /= -2 * radius
    offset[0] = -(offset[0] / radius + radius) / 2 - 8 * DBL_EPSILON * (size / radius + radius)
    return True


cdef bint plane_below(Tape tape, int q, double side, const double* lower, const double* upper,
                      const double* point, double* slope, double* offset) noexcept nogil:
    cdef int op = tape.op[q], first = tape.start[q], last = tape.start[q + 1]
    cdef int other, arg = tape.index[first]
    cdef Interval a = span(lower[arg], upper[arg]), b
    cdef Line line
    if op >= Op.SQUARE:
        if not line_below(op, tape.parameter[q], side, a, point[arg], &line):
            return False
        slope[0], offset[0] = line.slope, line.offset
        return True
    if op == Op.PRODUCT or is_binary(op):
        other = tape.index[first + 1]
        b = span(lower[other], upper[other])
        if op == Op.PRODUCT:
            return _mccormick(side, a, b, point[arg], point[other], slope, offset)
        if op == Op.XLOGY:
            return _times_log(side, a, b, point[arg], point[other], slope, offset)
        return _power(side, a, b, point[arg], point[other], slope, offset)
    if op == Op.MAX:
        if side > 0:
            return _max_below(tape, first, last, point, slope, offset)
        return _max_above(tape, first, last, lower, upper, slope, offset)
    if side > 0:
        offset[0] = 0
        return unit_vector(tape, first, last, point, slope)
    return _norm_above(tape, first, last, lower, upper, point, slope, offset)
