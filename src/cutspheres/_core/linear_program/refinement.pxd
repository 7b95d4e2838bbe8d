cimport cython

from cutspheres._core.arithmetic cimport Number


@cython.final
cdef class Refiner:
    cdef Number* table
    cdef size_t room
    cdef int[::1] equation_of, pivot_of

    # Enclose multipliers near `multiplier` on `active` that leave exactly no reduced cost on the
    # columns marked in `exact`. `cost` may be NULL for zero. False if that cannot be shown.
    cdef bint refine(self, Rows rows, const double* cost, const double* cost_doubt,
                     const unsigned char* exact, int count, const int* active, double* multiplier,
                     double* radius) noexcept nogil
