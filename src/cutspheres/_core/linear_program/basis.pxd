cimport cython


@cython.final
cdef class Basis:
    cdef Rows rows
    cdef int size, stride
    # Exchanges since the inverse was last built.
    cdef int age
    # The row that holds each slot, and each row's slot or -1.
    cdef int[::1] active, slot
    # The side that each slot's row is held at: 1 lower, -1 upper, 0 wherever it is.
    cdef double[::1] side
    # Column k is the step in x that moves slot k by one and no other slot.
    cdef double[:, ::1] inverse
    # Left by `express`: the row as a combination of the active ones.
    cdef double[::1] alpha
    cdef int[::1] wanted
    cdef double[::1] wanted_side

    # Hold every variable at a bound.
    cdef void reset(self) noexcept nogil
    cdef void copy(self, Basis other) noexcept nogil
    cdef void express(self, int row) noexcept nogil
    # Put the row last expressed in slot k.
    cdef void exchange(self, int k, int row, double side) noexcept nogil
    # Build the inverse anew for the rows in `active`. A dependent row gives way to a bound.
    cdef void rebuild(self, const double* scale) noexcept nogil
