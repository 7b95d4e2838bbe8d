cimport cython


# A point has `size` coordinates x, and then these three.
cdef enum Extra:
    # Stands for |x|^2.
    SQUARE = 0
    # Stands for the objective.
    HEIGHT = 1
    # How far inside each cut the point must lie.
    DEPTH = 2
    # The table has two more rows: each cut's constant, and the inverse of its scale.
    CONSTANT = 3
    RANK = 4


@cython.final
cdef class CutStore:
    cdef readonly int size, count
    # How many of the cuts are tangents of |x|^2 that a search keeps for itself.
    cdef readonly int tangents
    # If positive, a cut beyond this many replaces the one at `oldest`.
    cdef int limit, oldest
    # Column i is cut i. Its value at a point, which must not be positive, is its constant plus
    # the product of its first size + 3 entries with the point.
    cdef double[:, ::1] table
    # Left by `evaluate`.
    cdef double[::1] values

    cdef int append(self, const double* cut) except -1 nogil
    # The last cut takes the place of the one removed.
    cdef void remove(self, int cut) noexcept nogil
    cdef void evaluate(self, const double* point) noexcept nogil
    # The largest value of a cut at the point, or 0.
    cdef double excess(self, const double* point) noexcept nogil
    # Write at most `room` violated cuts, the worst first, and return how many.
    cdef int most_violated(self, const double* point, int room, int* found) noexcept nogil

    cdef int _grow(self) except -1
