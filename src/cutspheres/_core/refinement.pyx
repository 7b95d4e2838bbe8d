"""Verified multipliers for variables without bounds.

A rounding error in a reduced cost is harmless on a bounded variable, and ruins the bound on an
unbounded one. So we prove, by elimination in ball arithmetic, that multipliers exist close to the
computed ones for which those reduced costs vanish exactly.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, fma
from libc.stdlib cimport free, malloc
from libc.string cimport memset

cdef double INFLATION = 1 + 8 * DBL_EPSILON


cdef inline bint _is_zero(Ball a) noexcept nogil:
    return a.middle == 0 and a.radius == 0


cdef inline Ball _minus_product(Ball a, Ball b, Ball c) noexcept nogil:
    """a - b c. The radius takes the exact rounding errors, so exact results stay exact."""
    cdef double product = b.middle * c.middle, result = a.middle - product
    cdef double kept = result - a.middle
    cdef double error = (fabs(fma(b.middle, c.middle, -product))
                         + fabs((a.middle - (result - kept)) - (product + kept)))
    return Ball(result, INFLATION * (a.radius + error + b.radius * fabs(c.middle)
                                     + c.radius * (fabs(b.middle) + b.radius)))


cdef inline Ball _divide(Ball a, Ball b) noexcept nogil:
    """b must be at least twice its radius from zero."""
    cdef double result = a.middle / b.middle
    cdef double error = fabs(fma(result, b.middle, -a.middle))
    return Ball(result, INFLATION * (error + a.radius + fabs(result) * b.radius)
                / (fabs(b.middle) - b.radius))


cdef class Refiner:
    def __init__(self, int columns):
        self.equation_of, self.pivot_of = np.zeros((2, columns), dtype=np.int32)

    def __dealloc__(self):
        free(self.table)

    cdef bint refine(self, Rows rows, const double* cost, const unsigned char* exact, int count,
                     const int* active, double* multiplier, double* radius) noexcept nogil:
        cdef int i, j, k, pivot, equations = 0, width = count + 1
        cdef double size, largest
        cdef Ball* row
        cdef Ball* other
        cdef Ball factor, total
        for j in range(rows.columns):
            self.equation_of[j] = equations if exact[j] else -1
            equations += exact[j]
        if <size_t>equations * width > self.room:
            free(self.table)
            self.table = <Ball*>malloc(<size_t>2 * equations * width * sizeof(Ball))
            self.room = <size_t>2 * equations * width if self.table != NULL else 0
            if self.table == NULL:
                return False

        # One equation per marked column: its entries times the multipliers give its cost.
        memset(self.table, 0, <size_t>equations * width * sizeof(Ball))
        for j in range(rows.columns):
            if exact[j] and cost != NULL:
                self.table[self.equation_of[j] * width + count].middle = cost[j]
        for i in range(count):
            radius[i] = 0
            for k in range(rows.start[active[i]], rows.start[active[i] + 1]):
                j = self.equation_of[rows.index[k]]
                if j >= 0:
                    self.table[j * width + i].middle = rows.weight[k]

        for j in range(equations):
            row = self.table + j * width
            pivot, largest = -1, 0
            for i in range(count):
                # A large multiplier keeps its sign under a small correction.
                size = fabs(row[i].middle * multiplier[i])
                if size > largest and fabs(row[i].middle) > 1e3 * row[i].radius:
                    pivot, largest = i, size
            self.pivot_of[j] = pivot
            if pivot < 0:
                for i in range(width):
                    if not _is_zero(row[i]):
                        return False
                continue
            for k in range(j + 1, equations):
                other = self.table + k * width
                if not _is_zero(other[pivot]):
                    factor = _divide(other[pivot], row[pivot])
                    for i in range(width):
                        if not _is_zero(row[i]):
                            other[i] = _minus_product(other[i], factor, row[i])
                    other[pivot] = Ball(0, 0)

        for j in range(equations - 1, -1, -1):
            row, pivot = self.table + j * width, self.pivot_of[j]
            if pivot >= 0:
                total = row[count]
                for i in range(count):
                    if i != pivot and not _is_zero(row[i]):
                        total = _minus_product(total, row[i], Ball(multiplier[i], radius[i]))
                total = _divide(total, row[pivot])
                multiplier[pivot], radius[pivot] = total.middle, total.radius
        return True
