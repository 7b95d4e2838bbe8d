cimport cython

from cutspheres._core.arithmetic cimport Interval
from cutspheres._core.tape cimport Tape


@cython.final
cdef class Box:
    cdef Tape tape
    # The range of every quantity. Change them through `narrow`.
    cdef double[::1] lower, upper
    cdef bint empty
    cdef double work
    # None, except in the checking mode.
    cdef Witness witness
    # The quantities that take each one as an argument.
    cdef int[::1] user_start, user
    # A ring of the quantities whose definitions may now narrow something.
    cdef int[::1] queue
    cdef unsigned char[::1] queued
    cdef int head, waiting, visiting

    cdef void load(self, const double* lower, const double* upper) noexcept nogil
    cdef void wake(self, int q) noexcept nogil
    cdef void wake_all(self) noexcept nogil
    # Intersect a range. True if that changed it enough to pass on.
    cdef bint narrow(self, int q, Interval range) noexcept nogil
    # The same, but a missing end is also replaced by a huge one.
    cdef bint intersect(self, int q, Interval range) noexcept nogil
    # Pass on the changes so far. False if the box proves empty.
    cdef bint propagate(self) noexcept nogil
    # Narrow the terms' ranges too, which takes a pass over their data: all of them, or only
    # those whose range a relaxation of another quantity depends on.
    cdef int enclose_terms(self, bint everywhere) except -1 nogil

    cdef bint _is_inner(self, int q) noexcept nogil
    cdef void _push(self, int q) noexcept nogil
    cdef void _linear(self, int q) noexcept nogil
    cdef void _limit_argument(self, int k, Interval term) noexcept nogil
    cdef void _pair(self, int q) noexcept nogil
    cdef void _squares(self, int first, int last, Interval total) noexcept nogil
    cdef Interval _without_limits(self, int q, Interval arg) noexcept nogil
    cdef void _visit(self, int q) noexcept nogil


cdef inline Interval range_of(Box box, int q) noexcept nogil:
    cdef Interval range
    range.lower = box.lower[q]
    range.upper = box.upper[q]
    return range
