cimport cython


cdef double now() noexcept nogil


@cython.final
cdef class Clock:
    cdef double deadline, next_poll

    # Raise TimeUp past the deadline, and let pending signals such as Ctrl-C raise.
    cdef int tick(self) except -1 nogil


cdef inline int tick_in_pass(Clock clock, Py_ssize_t step) except -1 nogil:
    """For each step of a pass over a program. One of under 16,383 steps is never cut short."""
    return clock.tick() if step & 16383 == 16383 else 0
