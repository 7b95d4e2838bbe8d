cimport cython

from cutspheres._core.linear_program cimport Rows


@cython.final
cdef class Combination:
    cdef Rows rows
    cdef double[::1] weight, doubt
    cdef int[::1] support
    cdef int count

    cdef void clear(self) noexcept nogil
    cdef void add(self, int row, double factor) noexcept nogil


@cython.final
cdef class Pool:
    cdef Relaxation relaxation
    cdef Box box
    cdef Rows cuts
    # The cut in the making, without its limit.
    cdef Combination sum
    cdef double[::1] lower, upper
    # Whether the region in hand lies in that box, and whether new cuts are to be kept.
    cdef bint applies, is_growing
    # The cuts from `kept` on hold only for the region in hand.
    cdef int kept
    # Per cut: how deep it is, and whether it has been worth a row.
    cdef double[::1] depth
    cdef unsigned char[::1] is_used
    cdef int[::1] index
    cdef double[::1] weight
    cdef double work

    cdef void copy(self, Pool other) noexcept nogil
    cdef void enter(self) noexcept nogil
    cdef void start_growing(self) noexcept nogil
    cdef void stop_growing(self) noexcept nogil
    cdef bint _has_continuous_column(self, int row) noexcept nogil
    cdef double _unit(self, int column) noexcept nogil
    cdef bint add(self, double limit, const char* step) noexcept nogil
    cdef void note_box(self) noexcept nogil
    cdef double _depth(self, int row, const double* x) noexcept nogil
    cdef double _cosine(self, int row) noexcept nogil
    cdef void _drop_parallel(self, int chosen, int first) noexcept nogil
    cdef int separate(self, int most) noexcept nogil
