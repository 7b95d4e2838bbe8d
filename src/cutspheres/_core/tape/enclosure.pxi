"""Ranges of a program's quantities over a box of its inputs."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from cutspheres._core.arithmetic cimport (
    Op, above, around, below, binary_image, down, everything, image, is_binary, is_empty, meet,
    multiply, nothing, self_power_image, span, square, up,
)


cdef Sum sum_terms(Tape tape, int q, const double* lower, const double* upper) noexcept nogil:
    cdef Interval term, total = around(tape.parameter[q], tape.constant_doubt[q])
    # All roundings err by less than epsilon times what these add up, so 1 - x can be exactly 0.
    cdef double lower_size = 0, upper_size = 0, is_rounded
    cdef Sum result = Sum(total, 0, 0, 0)
    cdef int k
    for k in range(tape.start[q], tape.start[q + 1]):
        term = term_range(tape, k, lower, upper)
        is_rounded = fabs(tape.weight[k]) != 1
        result.widest = max(result.widest, term.upper - term.lower)
        if term.lower > -INFINITY:
            total.lower += term.lower
            lower_size += fabs(total.lower) + is_rounded * fabs(term.lower)
        else:
            result.open_below += 1
        if term.upper < INFINITY:
            total.upper += term.upper
            upper_size += fabs(total.upper) + is_rounded * fabs(term.upper)
        else:
            result.open_above += 1
    result.finite = meet(everything(), span(total.lower - 2 * DBL_EPSILON * lower_size,
                                            total.upper + 2 * DBL_EPSILON * upper_size))
    return result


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


cdef Interval _multiple(Tape tape, int q, int base) noexcept nogil:
    """The factor by which q is a multiple of `base`; empty if it is none."""
    cdef int k = tape.start[q]
    if q == base:
        return span(1, 1)
    if (tape.op[q] == Op.LINEAR and tape.start[q + 1] == k + 1 and tape.index[k] == base
            and tape.parameter[q] == 0 and tape.constant_doubt[q] == 0):
        return around(tape.weight[k], tape.weight_doubt[k])
    return nothing()


cdef Interval enclose(Tape tape, int q, const double* lower, const double* upper) noexcept nogil:
    cdef int k, arg, other, op = tape.op[q], first = tape.start[q], last = tape.start[q + 1]
    cdef Interval result
    if op == Op.LINEAR:
        return range_of_sum(sum_terms(tape, q, lower, upper))
    arg = tape.index[first]
    if op >= Op.SQUARE:
        return image(op, tape.parameter[q], span(lower[arg], upper[arg]))
    if op == Op.PRODUCT:
        other = tape.index[first + 1]
        return multiply(span(lower[arg], upper[arg]), span(lower[other], upper[other]))
    if is_binary(op):
        other = tape.index[first + 1]
        result = _multiple(tape, other, arg)
        if op == Op.XTOY and not is_empty(result):
            return self_power_image(span(lower[arg], upper[arg]), result)
        return binary_image(op, span(lower[arg], upper[arg]), span(lower[other], upper[other]))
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
