"""Operations that jump. None of them falls, and all are computed without rounding."""

from libc.math cimport INFINITY, ceil, fabs, floor, fma, nearbyint

# Past this, whole numbers are too far apart to count on.
cdef double MOST_WHOLE = 4e15


cdef double _jump_value(int op, double parameter, double t) noexcept nogil:
    cdef double count
    if op == Op.STEP:
        return t if t != t else (t > 0 if parameter else t >= 0)
    if op == Op.ROUND:
        return nearbyint(t)
    count = floor(t / parameter)
    return count - 1 if fma(-count, parameter, t) < 0 else count


cdef Interval _jump_image(int op, double parameter, Interval arg) noexcept nogil:
    cdef double least = _jump_value(op, parameter, arg.lower)
    cdef double most = _jump_value(op, parameter, arg.upper)
    return span(least if fabs(least) < MOST_WHOLE else down(least),
                most if fabs(most) < MOST_WHOLE else up(most))


cdef double _edge(double count, double shift, double unit) noexcept nogil:
    """(count + shift) * unit, rounded down."""
    cdef double product = (count + shift) * unit
    if (fabs(count) < MOST_WHOLE and fabs(product) > 1e-290
            and fma(count + shift, unit, -product) == 0):
        return product
    return times_down(down(count + shift), unit)


cdef Interval jump_preimage(int op, double parameter, Interval result) noexcept nogil:
    cdef double first = ceil(result.lower), last = floor(result.upper)
    if op == Op.STEP:
        return span(0 if first > 0 else -INFINITY, 0 if last < 1 else INFINITY)
    if op == Op.ROUND:
        return span(_edge(first, -0.5, 1), -_edge(-last, -0.5, 1))
    return span(_edge(first, 0, parameter), -_edge(-last, -1, parameter))


cdef Interval _jump_preimage(int op, double p, Interval arg, Interval result) noexcept nogil:
    return jump_preimage(op, p, result)


cdef bint _jump_line(int op, double parameter, double side, Interval arg, double point,
                     Line* line) noexcept nogil:
    """The better of the level line and the one through the corners of the stairs."""
    cdef Interval values = _jump_image(op, parameter, arg)
    cdef double level = values.lower if side > 0 else -values.upper, slope, offset
    cdef double unit = parameter if op == Op.FLOOR else 1, corner, reach
    if values.upper - values.lower == 1 and is_bounded(arg):
        # From the foot or the top of the one stair to the far end of the other tread.
        corner = side * jump_preimage(op, parameter, span(values.upper, values.upper)).lower
        if side > 0:
            corner = jump_preimage(op, parameter, span(values.lower, values.lower)).upper
        reach = max(up((arg.upper if side > 0 else -arg.lower) - corner),
                    1e-9 * (arg.upper - arg.lower))
        slope = down(1 / reach) if reach > 1e-290 else 0
        offset = down(level - times_up(slope, corner))
    else:
        slope = 1 / unit if op != Op.STEP and values.lower < values.upper else 0
        offset = -0.5 if op == Op.ROUND else (-1.0 if side > 0 else 0.0)
        if unit != 1:
            offset = down(offset - times_up(4e-16 * slope, magnitude(arg)))
    line.slope, line.offset = 0, level
    if slope > 1e-290 and is_finite(offset + slope) and offset + side * slope * point > level:
        line.slope, line.offset = side * slope, offset
    return is_finite(line.offset)
