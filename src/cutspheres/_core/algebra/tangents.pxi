"""The Jacobian of many recorded quantities by a few variables, one variable at a time."""

import numpy as np

from libc.math cimport INFINITY, NAN, sqrt

from cutspheres._core.arithmetic cimport Op, binary_slopes, derivative, is_binary, usable_slope
from cutspheres._core.tape cimport operation_value, tick_in_pass


cdef inline double _chained(double rate, double move) noexcept:
    """An infinity stands for a number that has overflowed, so a zero outweighs it."""
    return 0 if rate == 0 or move == 0 else rate * move


cdef double _tangent(int op, double parameter, const int* index, const double* weight, int count,
                     double result, const double* values, const double* moves) noexcept:
    """How fast an operation moves as its arguments start to. At a kink, that picks the side."""
    cdef double total = 0
    cdef double[2] slopes
    cdef int k
    if op == Op.LINEAR:
        for k in range(count):
            total += _chained(weight[k], moves[index[k]])
        return total
    if op == Op.SELECT:
        return moves[index[1 if values[index[0]] else 2]]
    if op == Op.MAX:
        total = -INFINITY
        for k in range(count):
            if values[index[k]] == result:
                total = max(total, moves[index[k]])
        return total
    if op == Op.NORM or op == Op.ABS:
        for k in range(count):
            total += (values[index[k]] / result if result else moves[index[k]]) * moves[index[k]]
        return total if result else sqrt(total)
    if op >= Op.SQUARE:
        if moves[index[0]] == 0:
            return 0
        return _chained(usable_slope(derivative(op, parameter, values[index[0]])), moves[index[0]])
    if is_binary(op):
        binary_slopes(op, values[index[0]], values[index[1]], slopes)
        slopes[0], slopes[1] = usable_slope(slopes[0]), usable_slope(slopes[1])
    else:
        slopes[0], slopes[1] = values[index[1]], values[index[0]]
    return _chained(slopes[0], moves[index[0]]) + _chained(slopes[1], moves[index[1]])


def one_sided_slopes(Ledger ledger, x, outputs, const double[::1] sides):
    """Outputs by variables, or None if x is outside their domain.

    Each variable moves to the side that the sign of its entry in `sides` gives. One whose entry
    is 0 gets zeros. A choice keeps the branch that it takes at x.
    """
    cdef int j, k, q, count, length = len(ledger), size = sides.shape[0]
    cdef const int* op = ledger._op.data.as_ints
    cdef const int* start = ledger._start.data.as_ints
    cdef const int* index = ledger._index.data.as_ints
    cdef const double* weight = ledger._weight.data.as_doubles
    cdef const double* parameter = ledger._parameter.data.as_doubles
    cdef double[::1] values = np.empty(length), moves = np.zeros(length)
    np.asarray(values)[:size] = x
    for q in range(size, length):
        count = start[q + 1] - start[q]
        values[q] = operation_value(op[q], parameter[q], index + start[q], weight + start[q], count,
                                    &values[0])
        for k in range(start[q], start[q] + (1 if op[q] == Op.SELECT else count)):
            if values[index[k]] != values[index[k]]:
                values[q] = NAN
        tick_in_pass(ledger.clock, q)
    if not np.isfinite(np.asarray(values)[outputs]).all():
        return None
    result = np.zeros((size, len(outputs)))
    for j in range(size):
        if sides[j] == 0:
            continue
        moves[:size] = 0
        moves[j] = sides[j]
        for q in range(size, length):
            moves[q] = _tangent(op[q], parameter[q], index + start[q], weight + start[q],
                                start[q + 1] - start[q], values[q], &values[0], &moves[0])
            tick_in_pass(ledger.clock, q)
        ledger.clock.tick()
        result[j] = np.asarray(moves)[outputs] / sides[j]
    return result.T
