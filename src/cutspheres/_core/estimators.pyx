"""Planes under and over single operations on a box."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from cutspheres._core.interval cimport is_finite, span, times_down, up
from cutspheres._core.operations cimport Op
from cutspheres._core.unary_estimators cimport Line, line_below


cdef bint _mccormick(int left, int right, double side, const double* lower, const double* upper,
                     const double* point, double* slope, double* offset) noexcept nogil:
    """From side (u - a)(v - b) >= 0, at the better of the two corners (a, b) where that holds."""
    cdef double a, b, slack, least = INFINITY
    cdef int corner
    for corner in range(2):
        a = upper[left] if corner else lower[left]
        b = upper[right] if corner == (side > 0) else lower[right]
        slack = side * (point[left] - a) * (point[right] - b)
        if is_finite(a * b) and slack < least:
            least = slack
            slope[0], slope[1], offset[0] = side * b, side * a, times_down(-side * a, b)
    return least < INFINITY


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
    cdef double floor = -INFINITY, rate, size
    cdef int k, arg
    for k in range(first, last):
        floor = max(floor, lower[tape.index[k]])
    offset[0], size = -floor, fabs(floor)
    for k in range(first, last):
        arg = tape.index[k]
        rate = 0
        if upper[arg] > floor:
            rate = 1.0 if upper[arg] == INFINITY else min(
                up(up((upper[arg] - floor) / (upper[arg] - lower[arg]))), 1.0)
            offset[0] += rate * lower[arg]
            size += rate * fabs(lower[arg])
        slope[k - first] = -rate
    offset[0] -= (last - first + 2) * DBL_EPSILON * size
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
    offset[0] += (last - first + 4) * DBL_EPSILON * size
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
    if not radius > 0:
        return False
    for k in range(last - first):
        slope[k] /= -2 * radius
    offset[0] = -(offset[0] / radius + radius) / 2 - 8 * DBL_EPSILON * (size / radius + radius)
    return True


cdef bint plane_below(Tape tape, int q, double side, const double* lower, const double* upper,
                      const double* point, double* slope, double* offset) noexcept nogil:
    cdef int op = tape.op[q], first = tape.start[q], last = tape.start[q + 1]
    cdef int arg = tape.index[first]
    cdef Line line
    if op >= Op.SQUARE:
        if not line_below(op, tape.parameter[q], side, span(lower[arg], upper[arg]), point[arg],
                          &line):
            return False
        slope[0], offset[0] = line.slope, line.offset
        return True
    if op == Op.PRODUCT:
        return _mccormick(arg, tape.index[first + 1], side, lower, upper, point, slope, offset)
    if op == Op.MAX:
        if side > 0:
            return _max_below(tape, first, last, point, slope, offset)
        return _max_above(tape, first, last, lower, upper, slope, offset)
    if side > 0:
        offset[0] = 0
        return unit_vector(tape, first, last, point, slope)
    return _norm_above(tape, first, last, lower, upper, point, slope, offset)
