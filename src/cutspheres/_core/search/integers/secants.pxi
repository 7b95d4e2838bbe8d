"""Where a convex function's argument moves in steps, the line through two of them lies below it."""

from libc.math cimport fabs, floor

from cutspheres._core.arithmetic cimport (
    Interval, Line, Op, add, around, clip, down, image, is_bounded, multiply, negate, shape, span,
    times_up,
)


cdef int _counter(Tape tape, int arg) noexcept nogil:
    """The whole quantity of which `arg` is an affine function, or -1."""
    if tape.is_whole[arg]:
        return arg
    if tape.op[arg] == Op.LINEAR and tape.start[arg + 1] == tape.start[arg] + 1:
        return tape.index[tape.start[arg]] if tape.is_whole[tape.index[tape.start[arg]]] else -1
    return -1


cdef Interval _stop(Tape tape, int arg, double count) noexcept nogil:
    cdef int k = tape.start[arg]
    if tape.is_whole[arg]:
        return span(count, count)
    return add(multiply(around(tape.weight[k], tape.weight_doubt[k]), span(count, count)),
               around(tape.parameter[arg], tape.constant_doubt[arg]))


cdef int whole_secant(Box box, int q, const double* point, Line* line) noexcept nogil:
    """A line below side * q, for a unary q whose argument lies between steps. Returns side or 0."""
    cdef int i, op = box.tape.op[q], arg = box.tape.index[box.tape.start[q]]
    cdef int j = _counter(box.tape, arg), side
    cdef double parameter = box.tape.parameter[q], count, fall
    cdef Interval[2] stop, level
    if j < 0 or not (off_whole(point[j]) > NEARLY_WHOLE and fabs(point[j]) < 1e7):
        return 0
    count = floor(point[j])
    for i in range(2):
        stop[i] = _stop(box.tape, arg, count + i)
    # Both steps, and all between, must lie where the function has one shape.
    side = shape(op, parameter, hull(range_of(box, arg), hull(stop[0], stop[1])))
    if side != CONVEX and side != CONCAVE:
        return 0
    if op == Op.SQUARE and arg == j:
        line.slope, line.offset = 2 * count + 1, -count * (count + 1)
        return side
    for i in range(2):
        level[i] = image(op, parameter, stop[i])
        level[i] = level[i] if side > 0 else negate(level[i])
        if is_empty(level[i]) or not is_bounded(level[i]):
            return 0
    line.slope = (level[1].lower - level[0].lower) / (stop[1].lower - stop[0].lower)
    for i in range(2):
        level[i] = add(level[i], multiply(span(-line.slope, -line.slope), stop[i]))
    # Beyond the two steps, the function less the line falls no faster than it may between them.
    fall = max(
        times_up(max(up(level[0].upper - level[1].lower), 0.0), up(box.upper[j] - count)),
        times_up(max(up(level[1].upper - level[0].lower), 0.0), up(count - box.lower[j])))
    line.offset = down(min(level[0].lower, level[1].lower) - fall)
    return side if is_finite(line.offset) and is_finite(line.slope) else 0
