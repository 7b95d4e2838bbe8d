"""Tries out a narrower range for one quantity, and takes it back."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, nearbyint
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport Interval

# A variable this near to a whole number is not worth a split.
cdef double NEARLY_WHOLE = 1e-6


cdef inline double off_whole(double value) noexcept nogil:
    return fabs(value - nearbyint(value))


@cython.final
cdef class Trial:
    cdef Box box
    # The ranges at `begin`.
    cdef double[::1] lower, upper
    cdef bint was_watched

    def __init__(self, Box box):
        self.box = box
        self.lower, self.upper = np.zeros((2, box.tape.length))

    cdef void begin(self) noexcept nogil:
        """The box must not be empty."""
        memcpy(&self.lower[0], &self.box.lower[0], self.box.tape.length * sizeof(double))
        memcpy(&self.upper[0], &self.box.upper[0], self.box.tape.length * sizeof(double))
        self.was_watched = self.box.witness is not None and self.box.witness.is_inside

    cdef bint assume(self, int q, Interval range) noexcept nogil:
        """Whether propagation leaves anything of the box with q in this range."""
        if self.box.witness is not None:
            self.box.witness.is_inside = self.box.witness.lies_in(q, range)
        self.box.wake(q)
        self.box.intersect(q, range)
        return self.box.propagate()

    cdef void undo(self) noexcept nogil:
        self.box.load(&self.lower[0], &self.upper[0])
        if self.box.witness is not None:
            self.box.witness.is_inside = self.was_watched
