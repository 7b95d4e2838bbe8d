"""The constraints of a linear program, as sparse rows with two sides."""

import numpy as np

cimport cython


@cython.final
cdef class Rows:
    """Room for `capacity` rows with `entries` entries in all, besides the variables' bounds."""

    def __init__(self, int columns, int capacity, int entries):
        cdef int j
        self.columns = self.count = columns
        self.capacity = columns + capacity
        self.start = np.zeros(self.capacity + 1, dtype=np.int32)
        self.index = np.zeros(columns + entries + 1, dtype=np.int32)
        self.weight, self.doubt = np.zeros(columns + entries + 1), np.zeros(columns + entries + 1)
        self.lower, self.upper = np.full(self.capacity, -np.inf), np.full(self.capacity, np.inf)
        for j in range(columns):
            self.start[j + 1], self.index[j], self.weight[j] = j + 1, j, 1

    cdef int append(self, int count, const int* index, const double* weight, double lower,
                    double upper) noexcept nogil:
        cdef int k, row = self.count, end = self.start[row]
        if row == self.capacity or end + count >= self.index.shape[0]:
            return -1
        for k in range(count):
            if weight[k] != 0:
                self.index[end], self.weight[end] = index[k], weight[k]
                end += 1
        self.start[row + 1], self.lower[row], self.upper[row] = end, lower, upper
        self.count += 1
        return row

    cdef int append_in_doubt(self, int count, const int* index, const double* weight,
                             const double* doubt) noexcept nogil:
        cdef int k, row = self.count, first = self.start[row]
        for k in range(count):
            self.index[first + k], self.weight[first + k] = index[k], weight[k]
            self.doubt[first + k] = doubt[k]
            if doubt[k] != 0:
                self.first_exact = row + 1
        self.start[row + 1] = first + count
        self.count += 1
        return row

    cdef void move(self, int source, int target) noexcept nogil:
        cdef int k, end = self.start[target]
        for k in range(self.start[source], self.start[source + 1]):
            self.index[end], self.weight[end] = self.index[k], self.weight[k]
            end += 1
        self.start[target + 1] = end
        self.lower[target], self.upper[target] = self.lower[source], self.upper[source]
