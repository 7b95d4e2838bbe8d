"""Ranges of a program's quantities over a box of its inputs."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from cutspheres._core.interval cimport (
    above, below, down, everything, is_empty, meet, multiply, span, square, up,
)
from cutspheres._core.operations cimport Op
from cutspheres._core.tape cimport term_of
from cutspheres._core.term cimport Term
from cutspheres._core.unary_ranges cimport image


cdef Interval _linear(Tape tape, int q, const double* lower, const double* upper) noexcept nogil:
    cdef double least = tape.parameter[q], most = least, low, high, weight
    cdef double least_size = fabs(least), most_size = least_size
    cdef double error = (tape.start[q + 1] - tape.start[q] + 2) * DBL_EPSILON
    cdef int k, arg
    for k in range(tape.start[q], tape.start[q + 1]):
        weight, arg = tape.weight[k], tape.index[k]
        if weight == 0:
            continue
        low = weight * (lower[arg] if weight > 0 else upper[arg])
        high = weight * (upper[arg] if weight > 0 else lower[arg])
        least += low
        most += high
        least_size += fabs(low)
        most_size += fabs(high)
    return meet(everything(), span(least - error * least_size, most + error * most_size))


cdef Interval sum_of_squares(Tape tape, int first, int last, const double* lower,
                             const double* upper) noexcept nogil:
    cdef Interval total = span(0, 0), part
    cdef double error = (last - first + 1) * DBL_EPSILON
    cdef int k
    for k in range(first, last):
        part = square(span(lower[tape.index[k]], upper[tape.index[k]]))
        total.lower += part.lower
        total.upper += part.upper
    return span(below(total.lower, error), above(total.upper, error))


cdef Interval enclose(Tape tape, int q, const double* lower, const double* upper) noexcept nogil:
    cdef int k, arg, other, op = tape.op[q], first = tape.start[q], last = tape.start[q + 1]
    cdef Interval result
    if op == Op.LINEAR:
        return _linear(tape, q, lower, upper)
    arg = tape.index[first]
    if op >= Op.SQUARE:
        return image(op, tape.parameter[q], span(lower[arg], upper[arg]))
    if op == Op.PRODUCT:
        other = tape.index[first + 1]
        return multiply(span(lower[arg], upper[arg]), span(lower[other], upper[other]))
    if op == Op.MAX:
        result = span(-INFINITY, -INFINITY)
        for k in range(first, last):
            arg = tape.index[k]
            result = span(max(result.lower, lower[arg]), max(result.upper, upper[arg]))
        return result
    if op == Op.NORM:
        result = sum_of_squares(tape, first, last, lower, upper)
        return span(down(sqrt(result.lower)), up(sqrt(result.upper)))
    return everything()


cdef int enclose_term(Tape tape, int q, const double* lower, const double* upper,
                      Interval* result) except -1 nogil:
    tape.gather(q, lower, &tape.args_lower[0])
    tape.gather(q, upper, &tape.args_upper[0])
    return (<Term>term_of(tape, q)).enclose(&tape.args_lower[0], &tape.args_upper[0], result)


cdef int enclose_all(Tape tape, double* lower, double* upper) except -1 nogil:
    cdef Interval found
    cdef int q
    for q in range(tape.size, tape.length):
        if tape.op[q] == Op.TERM:
            enclose_term(tape, q, lower, upper, &found)
        else:
            found = enclose(tape, q, lower, upper)
        if is_empty(found):
            return 0
        lower[q], upper[q] = found.lower, found.upper
    return 1


def ranges(Tape tape, lower, upper):
    """Bounds (lower, upper) on every quantity over the box, or None if it misses the domain."""
    least, most = np.zeros(tape.length), np.zeros(tape.length)
    least[:tape.size], most[:tape.size] = lower, upper
    cdef double[::1] least_view = least, most_view = most
    return (least, most) if enclose_all(tape, &least_view[0], &most_view[0]) else None
