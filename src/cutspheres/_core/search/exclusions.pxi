"""Boxes of the variables in which another rule has shown that no point is below the cutoff."""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from cutspheres._core.arithmetic cimport span


@cython.final
cdef class Exclusions:
    cdef Box box
    cdef int count
    cdef double[:, :, ::1] ends

    def __init__(self, Box box):
        self.box, self.ends = box, np.empty((1, 2, box.tape.size))

    cdef int add(self, lower, upper) except -1:
        self.ends = np.concatenate([self.ends[:self.count], [[lower, upper]]])
        self.count += 1
        return 0

    cdef bint trim(self) noexcept nogil:
        """Cut them off the box where what is left is a box. Returns whether anything is left."""
        cdef int i, j, outside, variable = 0
        for i in range(self.count):
            outside = 0
            for j in range(self.ends.shape[2]):
                if self.box.lower[j] < self.ends[i, 0, j]:
                    outside, variable = outside + 1, j
                if self.box.upper[j] > self.ends[i, 1, j]:
                    outside, variable = outside + 1, j
                if outside > 1:
                    break
            if outside == 0:
                return False
            if outside == 1 and self.box.lower[variable] < self.ends[i, 0, variable]:
                self.box.intersect(variable, span(-INFINITY, self.ends[i, 0, variable]))
            elif outside == 1:
                self.box.intersect(variable, span(self.ends[i, 1, variable], INFINITY))
        return True
