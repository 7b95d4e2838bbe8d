"""Ranges of a program's quantities over a box of its inputs."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from cutspheres._core.arithmetic cimport (
    Number, Op, above, absolute, around, below, binary_image, down, everything, exact, hull, image,
    is_binary, is_empty, is_finite, is_jump, meet, multiply, nothing, number, plus,
    self_power_image, span, square, times, up,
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


cdef double _exact_end(Tape tape, int q, bint is_upper, const double* lower, const double* upper,
                       int* budget) noexcept nogil:
    """An end of a range, without its margin for rounding if there was none to make."""
    cdef double end = upper[q] if is_upper else lower[q], other
    cdef int k, op = tape.op[q], first = tape.start[q], last = tape.start[q + 1]
    cdef Number total = number(tape.parameter[q], tape.constant_doubt[q])
    cdef Interval a, b
    budget[0] -= last - first + 1
    if budget[0] < 0 or op not in (Op.LINEAR, Op.ABS, Op.SQUARE, Op.PRODUCT):
        return end
    if op == Op.LINEAR:
        for k in range(first, last):
            if not fabs(tape.weight[k]) > fabs(tape.weight_doubt[k]):
                return end
            other = _exact_end(tape, tape.index[k], is_upper == (tape.weight[k] > 0), lower, upper,
                               budget)
            total = plus(total, times(number(tape.weight[k], tape.weight_doubt[k]), exact(other)))
    else:
        a = b = _exact_range(tape, tape.index[first], lower, upper, budget)
        if op == Op.PRODUCT:
            b = _exact_range(tape, tape.index[first + 1], lower, upper, budget)
        else:
            a = absolute(a)
            b = a if op == Op.SQUARE else span(1, 1)
        if not ((a.lower >= 0 and b.lower >= 0) or (a.lower == a.upper and b.lower == b.upper)):
            return end
        total = times(exact(a.upper if is_upper else a.lower),
                      exact(b.upper if is_upper else b.lower))
    if total.doubt != 0 or not is_finite(total.value):
        return end
    return min(end, total.value) if is_upper else max(end, total.value)


cdef Interval _exact_range(Tape tape, int q, const double* lower, const double* upper,
                           int* budget) noexcept nogil:
    return span(_exact_end(tape, q, False, lower, upper, budget),
                _exact_end(tape, q, True, lower, upper, budget))


cdef Interval _of_jump(Tape tape, int q, const double* lower, const double* upper) noexcept nogil:
    """A range often ends right at a jump, as for x >= 1 with the bound 1."""
    cdef int arg = tape.index[tape.start[q]], budget = 80
    cdef Interval result = image(tape.op[q], tape.parameter[q], span(lower[arg], upper[arg]))
    if not result.lower < result.upper:
        return result
    return image(tape.op[q], tape.parameter[q], _exact_range(tape, arg, lower, upper, &budget))


cdef Interval enclose(Tape tape, int q, const double* lower, const double* upper) noexcept nogil:
    if not tape.is_whole[q]:
        return _of_operation(tape, q, lower, upper)
    if is_jump(tape.op[q]):
        return _of_jump(tape, q, lower, upper)
    return whole_part(_of_operation(tape, q, lower, upper))


cdef Interval _of_operation(Tape tape, int q, const double* lower,
                            const double* upper) noexcept nogil:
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
    if op == Op.SELECT:
        result = nothing()
        for k in range(2):
            if (lower[arg] < 1) if k else (upper[arg] > 0):
                other = tape.index[first + 1 + k]
                result = hull(result, span(lower[other], upper[other]))
        return result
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
        tick_in_pass(tape.clock, q)
    return 1


def ranges_where_defined(Tape tape, lower, upper):
    """As `ranges`, but each holds only where its own quantity is defined. Not for terms."""
    least, most = np.zeros(tape.length), np.zeros(tape.length)
    least[:tape.size], most[:tape.size] = lower, upper
    cdef double[::1] least_view = least, most_view = most
    cdef Interval found
    cdef int q
    for q in range(tape.size, tape.length):
        found = enclose(tape, q, &least_view[0], &most_view[0])
        found = everything() if is_empty(found) else meet(everything(), found)
        least_view[q], most_view[q] = found.lower, found.upper
        tick_in_pass(tape.clock, q)
    return least, most


def ranges(Tape tape, lower, upper):
    """Bounds (lower, upper) on every quantity over the box, or None if it misses the domain."""
    least, most = np.zeros(tape.length), np.zeros(tape.length)
    least[:tape.size], most[:tape.size] = lower, upper
    cdef double[::1] least_view = least, most_view = most
    return (least, most) if enclose_all(tape, &least_view[0], &most_view[0]) else None
