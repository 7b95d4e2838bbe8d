"""A program in memory, with its values and subgradients."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from cutspheres._core.arithmetic cimport (
    Op, binary_slopes, binary_value, derivative, is_binary, is_integer, is_jump, usable_slope,
    value,
)


cdef double operation_value(int op, double parameter, const int* index, const double* weight,
                            int count, const double* values) noexcept nogil:
    cdef double total = 0
    cdef int k
    if op == Op.LINEAR:
        for k in range(count):
            total += weight[k] * values[index[k]]
        return total + parameter
    if op >= Op.SQUARE:
        return value(op, parameter, values[index[0]])
    if op == Op.PRODUCT:
        total = values[index[0]] * values[index[1]]
        # An infinity stands for a number that has overflowed.
        if total != total and fabs(values[index[0]] + values[index[1]]) > 0:
            return 0
        return total
    if op == Op.SELECT:
        return values[index[1 if values[index[0]] else 2]]
    if op == Op.MAX:
        total = -INFINITY
        for k in range(count):
            total = max(total, values[index[k]])
        return total
    if is_binary(op):
        return binary_value(op, values[index[0]], values[index[1]])
    for k in range(count if op == Op.NORM else count - 1):
        total += values[index[k]] * values[index[k]]
    if op == Op.NORM:
        return sqrt(total)
    # The value of a relation is its violation.
    if op == Op.INSIDE:
        return sqrt(total) - values[index[count - 1]]
    return values[index[count - 1]] - total


@cython.final
cdef class Tape:
    """Tapes of one thread may share compiled terms through the dict `compiled`."""

    def __init__(self, program, Clock clock, dict compiled=None):
        self.size = program.size
        self.op, self.start, self.index = program.op, program.start, program.index
        self.weight, self.parameter = program.weight, program.parameter
        self.weight_doubt, self.constant_doubt = program.weight_doubt, program.constant_doubt
        self.length = self.op.shape[0]
        self.clock = clock
        if compiled is None:
            compiled = {}
        for spec in program.terms:
            if spec not in compiled:
                compiled[spec] = spec.compile(clock)
        self.terms = [compiled[spec] for spec in program.terms]
        self.term_table = <PyObject**>PyMem_Calloc(len(self.terms) + 1, sizeof(PyObject*))
        if self.term_table == NULL:
            raise MemoryError
        for position, term in enumerate(self.terms):
            self.term_table[position] = <PyObject*>term
        cdef int q, widest = 2
        self.is_whole = np.zeros(self.length, np.uint8)
        for q in range(self.length):
            widest = max(widest, self.start[q + 1] - self.start[q])
            self.jumps += is_jump(self.op[q])
        self.integers = np.array(program.integers, np.int32)
        for q in program.integers:
            self.is_whole[q] = True
        for q in range(self.size, self.length if self.jumps or program.integers else 0):
            self.is_whole[q] = self._takes_whole_values(q)
        self.values, self.adjoints = np.zeros(self.length), np.zeros(self.length)
        self.args, self.args_lower, self.args_upper = np.zeros((3, widest))

    def __dealloc__(self):
        PyMem_Free(self.term_table)

    cdef bint _takes_whole_values(self, int q) noexcept:
        cdef int k, op = self.op[q]
        if is_jump(op):
            return True
        if not (op == Op.LINEAR or op == Op.PRODUCT or op == Op.MAX or op == Op.SELECT
                or op == Op.SQUARE or op == Op.ABS or (op == Op.POWER and self.parameter[q] > 0)):
            return False
        for k in range(self.start[q], self.start[q + 1]):
            if not (self.is_whole[self.index[k]] and is_integer(self.weight[k])
                    and self.weight_doubt[k] == 0):
                return False
        return is_integer(self.parameter[q]) and self.constant_doubt[q] == 0

    cdef void gather(self, int q, const double* source, double* target) noexcept nogil:
        cdef int k, first = self.start[q]
        for k in range(first, self.start[q + 1]):
            target[k - first] = source[self.index[k]]

    cdef double apply(self, int q, const double* values) noexcept nogil:
        cdef int first = self.start[q], count = self.start[q + 1] - first
        if count == 0:
            return operation_value(self.op[q], self.parameter[q], NULL, NULL, 0, values)
        return operation_value(self.op[q], self.parameter[q], &self.index[first],
                               &self.weight[first], count, values)

    cdef int forward(self, int first, int last) except -1 nogil:
        cdef double* values = &self.values[0]
        cdef int q
        for q in range(first, last):
            if self.op[q] == Op.TERM:
                self.gather(q, values, &self.args[0])
                (<Term>term_of(self, q)).evaluate(&self.args[0], &values[q])
            else:
                values[q] = self.apply(q, values)
            if values[q] != values[q]:
                return 0
            tick_in_pass(self.clock, q)
        return 1

    cdef void backward(self, int output) noexcept nogil:
        memset(&self.adjoints[0], 0, max(output, self.size) * sizeof(double))
        self.adjoints[output] = 1
        self.pass_back(output)

    cdef void pass_back(self, int output) noexcept nogil:
        cdef double* adjoints = &self.adjoints[0]
        cdef const double* values = &self.values[0]
        cdef double adjoint, slope
        cdef double[2] slopes
        cdef int q, k, op, first, last
        for q in range(output, self.size - 1, -1):
            adjoint = adjoints[q]
            if adjoint == 0:
                continue
            op, first, last = self.op[q], self.start[q], self.start[q + 1]
            if op == Op.LINEAR:
                for k in range(first, last):
                    adjoints[self.index[k]] += adjoint * self.weight[k]
            elif op >= Op.SQUARE:
                slope = derivative(op, self.parameter[q], values[self.index[first]])
                adjoints[self.index[first]] += adjoint * usable_slope(slope)
            elif op == Op.PRODUCT:
                adjoints[self.index[first]] += adjoint * values[self.index[first + 1]]
                adjoints[self.index[first + 1]] += adjoint * values[self.index[first]]
            elif is_binary(op):
                binary_slopes(op, values[self.index[first]], values[self.index[first + 1]], slopes)
                for k in range(2):
                    adjoints[self.index[first + k]] += adjoint * usable_slope(slopes[k])
            elif op == Op.SELECT:
                adjoints[self.index[first + (1 if values[self.index[first]] else 2)]] += adjoint
            elif op == Op.MAX:
                for k in range(first, last):
                    if values[self.index[k]] == values[q]:
                        adjoints[self.index[k]] += adjoint
                        break
            elif op == Op.NORM and values[q] > 0:
                for k in range(first, last):
                    adjoints[self.index[k]] += adjoint * (values[self.index[k]] / values[q])
            elif op == Op.TERM:
                for k in range(first, last):
                    adjoints[self.index[k]] += (
                        adjoint * (<Term>term_of(self, q)).gradient[k - first])
