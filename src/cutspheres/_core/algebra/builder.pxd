cimport cython

from cutspheres._core.arithmetic cimport Number


# constant + weight * quantity
cdef struct Multiple:
    int quantity
    Number weight
    Number constant


@cython.final
cdef class Builder:
    cdef int size, length
    cdef int[::1] op, start, index
    cdef double[::1] weight, parameter, weight_doubt, constant_doubt
    # A hash table with open addressing: 1 + each quantity, at or after the slot of its digest.
    cdef int[::1] slots
    cdef unsigned int[::1] digests
    # The open sum: `total` has a weight for each of the first `count` quantities of `touched`.
    cdef double[::1] total, total_doubt
    cdef int[::1] touched, is_touched
    cdef int count
    cdef Number constant
    cdef Py_ssize_t most_entries
    # For each guarded argument, the plain one; and the negative powers whose base may vanish.
    cdef dict unguarded
    cdef set poles

    # Add a multiple of a quantity to the open sum. No other quantity may be made until `close`.
    cdef void add(self, int q, Number weight) noexcept
    cdef int close(self) except -1
    cdef int scaled(self, int q, Number weight, Number constant) except -1
    cdef int apply(self, int op, double parameter, const int* args, int count) except -1
    cdef bint is_constant(self, int q) noexcept
    # Quantity q as a multiple of one other, which is q itself if there is none.
    cdef Multiple as_multiple(self, int q) noexcept
    cdef int argument(self, int q) noexcept
    cdef Number weight_at(self, int k) noexcept
    cdef Number constant_of(self, int q) noexcept

    cdef void _touch(self, int q, Number weight) noexcept
    cdef int _reserve(self, int entries) except -1
    cdef int _grow(self, Py_ssize_t quantities, Py_ssize_t entries) except -1
    cdef int _rehash(self, Py_ssize_t room) except -1
    cdef int _commit(self, int op, Number parameter, int count) except -1
    cdef bint _same(self, int q, int other) noexcept
