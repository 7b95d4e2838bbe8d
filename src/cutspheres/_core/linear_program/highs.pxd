cimport cython

from cutspheres._core.tape cimport Clock


@cython.final
cdef class Highs:
    cdef Rows rows
    cdef Basis basis
    cdef object api, model
    # Per row: its place in HiGHS, or -1 if HiGHS has yet to hear of it.
    cdef int[::1] place
    # Whether HiGHS's basis must be replaced by ours.
    cdef bint has_other_basis
    # Per row: the power of two that HiGHS sees it divided by, and the limits that HiGHS has.
    cdef object unit, limits
    cdef double cost_unit
    # Per row, after a solve: its multiplier, or its part in a proof of emptiness.
    cdef double[::1] multiplier
    cdef long long pivots
    cdef double work

    # Call after the rows from `first` on have been overwritten.
    cdef void forget(self, int first) noexcept nogil
    # Leaves x and the basis. Nothing that it returns is proven.
    cdef Outcome solve(self, const double[::1] cost, const double[::1] scale, double[::1] x,
                       Clock clock) except FAILED

    cdef int _pass_rows(self, scale) except -1
    cdef int _pass_limits(self, double reach) except -1
    cdef int _pass_basis(self) except -1
    cdef object _run(self, Clock clock)
    cdef int _read_basis(self, const double[::1] levels) except -1
