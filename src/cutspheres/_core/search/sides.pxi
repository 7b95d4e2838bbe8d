"""Which side of each definition matters: a square in a minimised sum needs no secant."""

from cutspheres._core.arithmetic cimport Interval, Op, is_binary, is_even


cdef inline int _sign(Interval range) noexcept nogil:
    return 1 if range.lower >= 0 else (-1 if range.upper <= 0 else 0)


cdef int _trend(Box box, int q, int k) noexcept nogil:
    """1 if q rises with its argument index[k] on the box, -1 if it falls, and else 0."""
    cdef int op = box.tape.op[q], sign = _sign(range_of(box, box.tape.index[k]))
    cdef double exponent = box.tape.parameter[q]
    cdef bint is_last = k == box.tape.start[q + 1] - 1
    if op == Op.LINEAR:
        return 1 if box.tape.weight[k] > 0 else -1
    if op == Op.PRODUCT:
        return _sign(range_of(box, box.tape.index[2 * box.tape.start[q] + 1 - k]))
    if op == Op.INSIDE:
        return -1 if is_last else sign
    if op == Op.OUTSIDE:
        return 1 if is_last else -sign
    if op == Op.SQUARE or op == Op.ABS or op == Op.NORM:
        return sign
    if op == Op.POWER:
        if is_even(exponent):
            return sign if exponent > 0 else -sign
        return 1 if exponent > 0 else -sign * sign
    return not (op == Op.TERM or op == Op.SIN or op == Op.COS or op == Op.XLOGX or is_binary(op)
                or op == Op.SINC or op == Op.GAMMALN)


cdef void spread_sides(Box box, unsigned char* sides) noexcept nogil:
    cdef int q, k, trend
    for q in range(box.tape.length - 1, box.tape.size - 1, -1):
        for k in range(box.tape.start[q], box.tape.start[q + 1] if sides[q] else 0):
            trend = _trend(box, q, k)
            if trend == 0 or sides[q] == LOW | HIGH:
                sides[box.tape.index[k]] = LOW | HIGH
            else:
                sides[box.tape.index[k]] |= sides[q] if trend > 0 else (LOW | HIGH) - sides[q]
