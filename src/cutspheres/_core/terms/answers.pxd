cimport cython


@cython.final
cdef class Answers:
    cdef int size, capacity, count, hand
    # One column per answer of the oracle: its arguments, its subgradient and its value.
    cdef double[:, ::1] points, slopes
    cdef double[::1] values, heights
    cdef unsigned char[::1] used

    # Store an answer, over one that has not been used lately if the pool is full.
    cdef int store(self, const double* point, double value, const double* slope) noexcept nogil
    # value + slope . step - sum(curvature * step^2) / 2, for the step from an answer to `point`.
    cdef double height(self, int answer, const double* point,
                       const double* curvature) noexcept nogil
    # The answer of greatest height, or -1. Only the first `count` take part, and with a box,
    # only those in it.
    cdef int highest(self, int count, const double* point, const double* curvature,
                     const double* lower, const double* upper) noexcept nogil
