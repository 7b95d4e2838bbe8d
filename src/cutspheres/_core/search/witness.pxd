cimport cython

from cutspheres._core.arithmetic cimport Interval


@cython.final
cdef class Witness:
    # Per quantity: doubles at or beyond its exact value at the point, on either side.
    cdef const double[::1] below, above
    # Per quantity: the least upper end, and the largest lower end, that a range may have.
    cdef const double[::1] least_upper, most_lower
    cdef object judge
    # Whether the region in hand is known to hold the point.
    cdef bint is_inside
    # Whether to drop the regions that do not hold the point.
    cdef bint is_alone

    # Whether a part of the region in hand is known to hold the point.
    cdef bint lies_in(self, int q, Interval range) noexcept nogil
    cdef bint may_lie_in(self, int q, Interval range) noexcept nogil
    cdef void check_range(self, const char* step, int q, Interval range) noexcept nogil
    # The point must meet sum(weight * quantities) >= limit, which comes from the definition of q.
    cdef void check_cut(self, const char* step, int q, int count, const int* quantities,
                        const double* weight, double limit) noexcept nogil
    cdef void lose(self, const char* step, int q) noexcept nogil
