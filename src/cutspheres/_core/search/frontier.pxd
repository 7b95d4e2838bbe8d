cimport cython


cdef struct Origin:
    # A proven bound on the objective over the region.
    double bound
    # The last split: the quantity, or -1, the parent's bound and score for it, and its step.
    int quantity
    double parent_bound, score, step
    int depth
    # The splits that no violation called for, since the bound last rose much.
    int blind
    # In the checking mode: whether the region is known to hold the point.
    bint is_watched


cdef struct Region:
    Origin origin
    size_t bytes
    # The sizes of the saved linear program; -1 cuts if there is none.
    int cuts, entries
    # The ranges and the linear program follow in the same block.


@cython.final
cdef class Frontier:
    cdef int length
    cdef Region** heap
    cdef Region** stack
    cdef Py_ssize_t heap_count, heap_room, stack_count, stack_room
    cdef readonly size_t bytes
    cdef size_t budget

    # Copy the relaxation's box, basis and cuts. The caller owns the result until it is pushed.
    cdef Region* capture(self, Relaxation relaxation, Origin origin) except NULL nogil
    cdef void restore(self, const Region* region, Relaxation relaxation) noexcept nogil
    # Takes ownership, also on failure.
    cdef int push(self, Region* region) except -1 nogil
    # NULL if there is none. The caller frees the result.
    cdef Region* pop(self) noexcept nogil
    cdef double least_bound(self) noexcept nogil
    cdef Region* _allocate(self, size_t size) except NULL nogil
    cdef Region* _pop_heap(self) noexcept nogil


cdef inline double* ranges_of(const Region* region) noexcept nogil:
    """The lower ends, then the upper ones."""
    return <double*>(region + 1)
