"""The interface of functions that the core treats as a whole."""

import numpy as np

from libc.math cimport INFINITY, NAN

from cutspheres._core.arithmetic cimport Interval, everything


cdef class Term:
    """A function of `size` arguments. This base class is defined nowhere and knows nothing."""

    cdef int allocate(self, int size) except -1:
        self.size = size
        self.gradient = np.zeros(size)
        self.slope = np.zeros(size)
        self.blame = np.zeros(size)
        self.ceiling, self.split_at, self.hint = INFINITY, np.full(size, NAN), np.zeros(size)
        return 0

    cdef int evaluate(self, const double* args, double* value) except -1 nogil:
        value[0] = NAN
        return 0

    cdef int enclose(self, const double* lower, const double* upper,
                     Interval* result) except -1 nogil:
        result[0] = everything()
        return 0

    cdef int estimate(self, const Query* query) except -1 nogil:
        return 0

    def range(self, const double[::1] lower, const double[::1] upper, double ceiling=INFINITY):
        """(least, most) on the box. The first need not rise past the ceiling."""
        cdef Interval found
        if not lower.shape[0] == upper.shape[0] == self.size:
            raise ValueError(f"the term takes {self.size} arguments")
        self.ceiling = ceiling
        self.enclose(&lower[0], &upper[0], &found)
        return found.lower, found.upper

    def cut(self, const double[::1] lower, const double[::1] upper, const double[::1] point,
            double side=1.0):
        """(slope, offset) with side * f >= offset + slope @ args on the box, or None."""
        if not lower.shape[0] == upper.shape[0] == point.shape[0] == self.size:
            raise ValueError(f"the term takes {self.size} arguments")
        cdef Query query = Query(&lower[0], &upper[0], &point[0], side, np.inf, True)
        return (np.array(self.slope), self.offset) if self.estimate(&query) else None
