"""Verified multipliers for variables without bounds.

A rounding error in a reduced cost is harmless on a bounded variable, and ruins the bound on an
unbounded one. So we prove, by elimination with errors counted, that multipliers exist close to the
computed ones for which those reduced costs vanish exactly.
"""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from cutspheres._core.arithmetic cimport is_zero, minus, number, over, times


@cython.final
cdef class Refiner:
    def __init__(self, int columns):
        self.equation_of, self.pivot_of = np.zeros((2, columns), dtype=np.int32)

    def __dealloc__(self):
        free(self.table)

    cdef bint refine(self, Rows rows, const double* cost, const double* cost_doubt,
                     const unsigned char* exact, int count, const int* active, double* multiplier,
                     double* radius) noexcept nogil:
        cdef int i, j, k, pivot, equations = 0, width = count + 1
        cdef double size, largest
        cdef Number* row
        cdef Number* other
        cdef Number factor, total
        for j in range(rows.columns):
            self.equation_of[j] = equations if exact[j] else -1
            equations += exact[j]
        if <size_t>equations * width > self.room:
            free(self.table)
            self.table = <Number*>malloc(<size_t>2 * equations * width * sizeof(Number))
            self.room = <size_t>2 * equations * width if self.table != NULL else 0
            if self.table == NULL:
                return False

        # One equation per marked column: its entries times the multipliers give its cost.
        memset(self.table, 0, <size_t>equations * width * sizeof(Number))
        for j in range(rows.columns):
            if exact[j] and cost != NULL:
                self.table[self.equation_of[j] * width + count] = number(cost[j], cost_doubt[j])
        for i in range(count):
            radius[i] = 0
            for k in range(rows.start[active[i]], rows.start[active[i] + 1]):
                j = self.equation_of[rows.index[k]]
                if j >= 0:
                    self.table[j * width + i] = number(
                        rows.weight[k], rows.doubt[k] if active[i] < rows.first_exact else 0)

        for j in range(equations):
            row = self.table + j * width
            pivot, largest = -1, 0
            for i in range(count):
                # A large multiplier keeps its sign under a small correction.
                size = fabs(row[i].value * multiplier[i])
                if size > largest and fabs(row[i].value) > 1e3 * fabs(row[i].doubt):
                    pivot, largest = i, size
            self.pivot_of[j] = pivot
            if pivot < 0:
                for i in range(width):
                    if not is_zero(row[i]):
                        return False
                continue
            for k in range(j + 1, equations):
                other = self.table + k * width
                if not is_zero(other[pivot]):
                    factor = over(other[pivot], row[pivot])
                    for i in range(width):
                        if not is_zero(row[i]):
                            other[i] = minus(other[i], times(factor, row[i]))
                    other[pivot] = number(0, 0)

        for j in range(equations - 1, -1, -1):
            row, pivot = self.table + j * width, self.pivot_of[j]
            if pivot >= 0:
                total = row[count]
                for i in range(count):
                    if i != pivot and not is_zero(row[i]):
                        total = minus(total, times(row[i], number(multiplier[i], radius[i])))
                total = over(total, row[pivot])
                multiplier[pivot], radius[pivot] = total.value, fabs(total.doubt)
        return True
