"""Lines under operations of one argument: tangents, secants and the envelopes between."""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport acos, fabs, pow

cdef double ROUNDING = 16 * DBL_EPSILON
cdef int ENVELOPE_STEPS = 8
# A slope below this may have lost its digits to underflow.
cdef double FLAT = 1e-290
# Within this distance of an inflection, a rounded slope can move the point of contact anywhere.
cdef double STRAIGHT = 1e-6


cdef struct Curve:
    int op
    double parameter
    double side


cdef inline double _height(Curve curve, double t) noexcept nogil:
    return curve.side * value(curve.op, curve.parameter, t)


cdef inline double _offset(double height, double slope, double t) noexcept nogil:
    """The offset of the line through (t, height), rounded down."""
    return height - slope * t - (
        ROUNDING * (fabs(height) + fabs(slope * t)) + (DBL_MIN if t != 0 else 0))


cdef int _stationary(Curve curve, double slope, Interval arg, double* points) noexcept nogil:
    """The points at which curve - slope * t may have a least local minimum on `arg`."""
    cdef double rate = curve.side * slope
    cdef double phase
    if OPERATIONS[curve.op].form == WAVE:
        if fabs(rate) > 1:
            return 0
        phase = -curve.side * acos(rate) + _phase(curve.op)
        points[0] = next_turn(phase, arg.lower)
        points[1] = -next_turn(-phase, -arg.upper)
        return 2
    if rate <= 0:
        return 0
    if curve.op == Op.POWER:
        points[0] = curve.side * pow(rate / curve.parameter, 1 / (curve.parameter - 1))
    else:
        points[0] = -curve.side * OPERATIONS[curve.op].at(curve.op, CONTACT, 0, rate)
    return 1


cdef double _support(Curve curve, Interval arg, double first, double last,
                     Line* line) noexcept nogil:
    """Lower the line until it lies under the curve, and return where the two touch."""
    cdef double[2] points
    cdef double touch = arg.lower, t, offset = _offset(last, line.slope, arg.upper)
    cdef int i
    line.offset = _offset(first, line.slope, arg.lower)
    if offset < line.offset:
        line.offset, touch = offset, arg.upper
    for i in range(_stationary(curve, line.slope, arg, points)):
        t = clip(points[i], arg.lower, arg.upper)
        offset = _offset(_height(curve, t), line.slope, t)
        if offset < line.offset:
            line.offset, touch = offset, t
    return touch


cdef bint _envelope(Curve curve, Interval arg, double point, Line* best) noexcept nogil:
    """The convex envelope's slope at `point`, for a curve with inflections."""
    cdef double left = arg.lower, right = arg.upper
    cdef double first = _height(curve, left), last = _height(curve, right)
    cdef double left_height = first, right_height = last, touch
    cdef double height = _height(curve, point)
    cdef Line line
    cdef int _step
    if is_bounded(OPERATIONS[curve.op].values) and magnitude(arg) > 1e7:
        return False
    best.slope = curve.side * derivative(curve.op, curve.parameter, point)
    _support(curve, arg, first, last, best)
    if best.offset >= _offset(height, best.slope, point) - 1e-13 * fabs(height):
        return True
    # Each step swaps one end of a chord over `point` for a lower contact point.
    for _step in range(ENVELOPE_STEPS):
        line.slope = (right_height - left_height) / (right - left)
        touch = _support(curve, arg, first, last, &line)
        if line.offset + line.slope * point > best.offset + best.slope * point:
            best[0] = line
        if touch < point and fabs(touch - left) > 1e-4 * (right - left):
            left, left_height = touch, _height(curve, touch)
        elif touch > point and fabs(touch - right) > 1e-4 * (right - left):
            right, right_height = touch, _height(curve, touch)
        else:
            break
    return True


cdef bint _bent_tangent(Curve curve, Interval arg, double point, Line* line) noexcept nogil:
    """The tangent, lowered by the most that the curve can bend away; or else a level line."""
    cdef double reach = max(arg.upper - point, point - arg.lower)
    cdef Interval values = image(curve.op, 0, arg)
    line.slope = curve.side * derivative(curve.op, 0, point)
    line.offset = down(_offset(_height(curve, point), line.slope, point)
                       - reach * (reach * _most_bend(curve.op, arg) / 2 + 1e-14))
    if not line.offset + line.slope * point > (values.lower if curve.side > 0 else -values.upper):
        line.slope, line.offset = 0, values.lower if curve.side > 0 else -values.upper
    return True


cdef bint line_below(int op, double parameter, double side, Interval arg, double point,
                     Line* line) noexcept nogil:
    cdef Curve curve = Curve(op, parameter, side)
    cdef Form form = OPERATIONS[op].form
    cdef Shape kind
    cdef Interval values
    cdef double first, last
    arg = in_domain(op, parameter, arg)
    kind = shape(op, parameter, arg)
    if is_empty(arg) or kind == POLE:
        return False
    point = clip(point, arg.lower, arg.upper)
    if is_jump(op):
        return _jump_line(op, parameter, side, arg, point, line)
    if form == RIPPLE and kind == MIXED:
        return _bent_tangent(curve, arg, point, line)
    if kind * side > 0:
        # An error in the slope moves the point of contact, and the offset only to second order.
        line.slope = side * derivative(op, parameter, point)
        line.offset = _offset(_height(curve, point), line.slope, point)
    elif not is_bounded(arg):
        return False
    elif kind == MIXED and arg.lower < arg.upper:
        if not _envelope(curve, arg, point, line):
            return False
    else:
        first, last = _height(curve, arg.lower), _height(curve, arg.upper)
        if not is_finite(last - first):
            return False
        line.slope = (last - first) / (arg.upper - arg.lower) if arg.lower < arg.upper else 0
        line.offset = min(_offset(first, line.slope, arg.lower),
                          _offset(last, line.slope, arg.upper))
    if fabs(line.slope) < FLAT:
        values = image(op, parameter, arg)
        line.slope, line.offset = 0, values.lower if side > 0 else -values.upper
    elif form == WAVE or form == SIGMOID:
        line.offset -= ROUNDING * fabs(line.slope) * min(magnitude(arg), STRAIGHT)
    if OPERATIONS[op].error.dust:
        line.offset = down(line.offset - OPERATIONS[op].error.dust)
    return is_finite(line.slope) and is_finite(line.offset)


def claims(int op, double parameter, Interval arg, double point, Interval result):
    """(preimage of `result`, shape, slope, lines below op and -op), for checks."""
    cdef Line line
    lines = [line if line_below(op, parameter, side, arg, point, &line) else None
             for side in (1, -1)]
    kind = shape(op, parameter, in_domain(op, parameter, arg))
    return preimage(op, parameter, arg, result), kind, derivative(op, parameter, point), lines
