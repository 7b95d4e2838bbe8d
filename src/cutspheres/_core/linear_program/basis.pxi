"""The rows that hold a vertex, one per variable, and the dense inverse of their matrix."""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from cutspheres._core.arithmetic cimport simd


@cython.final
cdef class Basis:
    def __init__(self, Rows rows, bint is_dense):
        """Without `is_dense` it only lists the rows, for a solver that has its own factors."""
        self.rows, self.size = rows, rows.columns
        self.stride = (self.size + 3) // 4 * 4
        self.active, self.wanted = np.zeros((2, self.size), dtype=np.int32)
        self.slot = np.zeros(rows.capacity, dtype=np.int32)
        self.side, self.wanted_side = np.zeros((2, self.size))
        self.inverse = np.zeros((self.size if is_dense else 1, self.stride))
        self.alpha = np.zeros(self.stride)
        self.reset()

    cdef void reset(self) noexcept nogil:
        cdef int k
        memset(&self.inverse[0, 0], 0, self.inverse.shape[0] * self.stride * sizeof(double))
        memset(&self.slot[0], -1, self.rows.count * sizeof(int))
        for k in range(self.inverse.shape[0]):
            self.inverse[k, k] = 1
        for k in range(self.size):
            self.active[k], self.slot[k], self.side[k] = k, k, 0
        self.age = 0

    cdef void copy(self, Basis other) noexcept nogil:
        memcpy(&self.inverse[0, 0], &other.inverse[0, 0], self.size * self.stride * sizeof(double))
        memcpy(&self.slot[0], &other.slot[0], self.rows.count * sizeof(int))
        self.active[:], self.side[:], self.age = other.active, other.side, other.age

    cdef void express(self, int row) noexcept nogil:
        cdef int k, column
        memset(&self.alpha[0], 0, self.stride * sizeof(double))
        for k in range(self.rows.start[row], self.rows.start[row + 1]):
            column = self.rows.index[k]
            if self.slot[column] >= 0:
                self.alpha[self.slot[column]] += self.rows.weight[k]
            else:
                simd.axpy(self.stride, self.rows.weight[k], &self.inverse[column, 0],
                          &self.alpha[0])

    cdef void exchange(self, int k, int row, double side) noexcept nogil:
        simd.eliminate(self.size, self.stride, k, &self.alpha[0], &self.inverse[0, 0])
        if row < self.size:
            # A variable at its bound moves with that slot alone; keep this exact and sparse.
            memset(&self.inverse[row, 0], 0, self.stride * sizeof(double))
            self.inverse[row, k] = 1
        self.slot[self.active[k]] = -1
        self.active[k], self.slot[row], self.side[k] = row, k, side
        self.age += 1

    cdef void rebuild(self, const double* scale) noexcept nogil:
        cdef int i, k, row, best
        cdef double size, largest
        memcpy(&self.wanted[0], &self.active[0], self.size * sizeof(int))
        memcpy(&self.wanted_side[0], &self.side[0], self.size * sizeof(double))
        self.reset()
        # Until the end, a side of 2 marks the slots that may be given away.
        for k in range(self.size):
            self.side[k] = 2
        for i in range(self.size):
            if self.wanted[i] < self.size:
                self.side[self.wanted[i]] = self.wanted_side[i]
        for i in range(self.size):
            row = self.wanted[i]
            if row < self.size:
                continue
            self.express(row)
            best, largest = -1, 1e-11 * scale[row]
            for k in range(self.size):
                size = fabs(self.alpha[k]) * scale[k]
                if size > largest and self.side[k] == 2:
                    best, largest = k, size
            if best >= 0:
                self.exchange(best, row, self.wanted_side[i])
        for k in range(self.size):
            if self.side[k] == 2:
                self.side[k] = 0
        self.age = 0
