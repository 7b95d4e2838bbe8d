"""Which side of each definition matters: a square in a minimised sum needs no secant."""

from cutspheres._core.arithmetic cimport Interval, Op, trend


cdef inline int _sign(Interval range) noexcept nogil:
    return 1 if range.lower >= 0 else (-1 if range.upper <= 0 else 0)


cdef int _trend(Box box, int q, int k) noexcept nogil:
    """1 if q rises with its argument index[k] on the box, -1 if it falls, and else 0."""
    cdef int op = box.tape.op[q], sign = _sign(range_of(box, box.tape.index[k]))
    cdef bint is_last = k == box.tape.start[q + 1] - 1
    if op == Op.LINEAR:
        return 1 if box.tape.weight[k] > 0 else -1
    if op == Op.PRODUCT:
        return _sign(range_of(box, box.tape.index[2 * box.tape.start[q] + 1 - k]))
    if op == Op.INSIDE:
        return -1 if is_last else sign
    if op == Op.OUTSIDE:
        return 1 if is_last else -sign
    if op >= Op.SQUARE:
        return trend(op, box.tape.parameter[q], range_of(box, box.tape.index[k]))
    return sign if op == Op.NORM else op == Op.MAX


cdef void spread_sides(Box box, unsigned char* sides) noexcept nogil:
    cdef int q, k, sense
    for q in range(box.tape.length - 1, box.tape.size - 1, -1):
        for k in range(box.tape.start[q], box.tape.start[q + 1] if sides[q] else 0):
            sense = _trend(box, q, k)
            if sense == 0 or sides[q] == LOW | HIGH:
                sides[box.tape.index[k]] = LOW | HIGH
            else:
                sides[box.tape.index[k]] |= sides[q] if sense > 0 else (LOW | HIGH) - sides[q]
