cimport cython


cdef double now() noexcept nogil


@cython.final
cdef class Clock:
    cdef double deadline, next_poll

    # Raise TimeUp past the deadline, and let pending signals such as Ctrl-C raise.
    cdef int tick(self) except -1 nogil
