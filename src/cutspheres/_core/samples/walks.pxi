"""Sorts the samples of a sum by the shape of their formulas."""

from array import array

import numpy as np

from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython cimport array as arrays

from cutspheres._core.arithmetic cimport Op
from cutspheres._core.tape cimport Clock


def walk_samples(program, const int[::1] roots, const unsigned char[::1] is_input, int most_steps,
                 int most_shapes, Clock clock):
    """(the shape of each sample, all their quantities, and where each one's begin), or None.

    A sample's quantities are those that its root depends on, inputs included, with arguments before
    their users. Two samples of one shape differ only in the coefficients of their sums. The answer
    is None if a sample has too many quantities, or the samples too many shapes.
    """
    cdef const int[::1] op = program.op, start = program.start, index = program.index
    cdef const double[::1] parameter = program.parameter
    cdef int[::1] seen = np.full(len(op), -1, np.int32), place = np.empty(len(op), np.int32)
    cdef int[::1] shape = np.empty(len(roots), np.int32), first = np.zeros(len(roots) + 1, np.int32)
    cdef int[:, ::1] stack = np.empty((most_steps + 1, 2), np.int32)
    cdef double[::1] key = np.empty(8 * most_steps)
    cdef arrays.array order = array("i")
    cdef int sample, depth, q, k, length, count
    cdef dict shapes = {}
    for sample in range(len(roots)):
        depth, length, count = 1, 0, 0
        stack[0, 0], stack[0, 1] = roots[sample], start[roots[sample]]
        arrays.resize_smart(order, first[sample] + most_steps)
        while depth:
            q, k = stack[depth - 1, 0], stack[depth - 1, 1]
            if k < start[q + 1] and not is_input[q]:
                stack[depth - 1, 1] += 1
                if seen[index[k]] != sample:
                    if depth == most_steps:
                        return None
                    stack[depth, 0], stack[depth, 1] = index[k], start[index[k]]
                    depth += 1
                continue
            depth -= 1
            k = 0 if is_input[q] else start[q + 1] - start[q]
            if count == most_steps or length + 3 + k > key.shape[0]:
                return None
            seen[q], place[q], order.data.as_ints[first[sample] + count] = sample, count, q
            key[length] = -1 - q if is_input[q] else op[q]
            key[length + 1], key[length + 2] = parameter[q] if op[q] >= Op.SQUARE else 0, k
            count, length = count + 1, length + 3
            for k in range(start[q], start[q] + k):
                key[length] = place[index[k]]
                length += 1
        first[sample + 1] = first[sample] + count
        shape[sample] = shapes.setdefault(
            PyBytes_FromStringAndSize(<char*>&key[0], length * sizeof(double)), len(shapes))
        if len(shapes) > most_shapes:
            return None
        if sample % 1024 == 1023:
            clock.tick()
    return np.asarray(shape), np.frombuffer(order, np.int32, first[len(roots)]), np.asarray(first)
