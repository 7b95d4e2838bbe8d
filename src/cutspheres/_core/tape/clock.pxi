"""Deadlines and signals for code that runs without the GIL."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

cdef extern from *:
    """
    #ifdef _WIN32
    #include <windows.h>
    static double monotonic_seconds(void) {
        LARGE_INTEGER count, frequency;
        QueryPerformanceCounter(&count);
        QueryPerformanceFrequency(&frequency);
        return (double)count.QuadPart / (double)frequency.QuadPart;
    }
    #else
    #include <time.h>
    static double monotonic_seconds(void) {
        struct timespec time;
        clock_gettime(CLOCK_MONOTONIC, &time);
        return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
    }
    #endif
    """
    double monotonic_seconds() noexcept nogil

cdef double POLL_SECONDS = 0.1


class TimeUp(Exception):
    """The deadline has passed."""


cdef double now() noexcept nogil:
    return monotonic_seconds()


cdef int _interrupt(bint late) except -1 with gil:
    PyErr_CheckSignals()
    if late:
        raise TimeUp
    return 0


@cython.final
cdef class Clock:
    """A deadline, `seconds` from now. Threads may share one."""

    def __init__(self, double seconds=INFINITY):
        self.deadline = now() + seconds
        self.next_poll = now() + POLL_SECONDS

    cdef int tick(self) except -1 nogil:
        cdef double time = now()
        if time >= self.deadline or time >= self.next_poll:
            self.next_poll = time + POLL_SECONDS
            _interrupt(time >= self.deadline)
        return 0

    @property
    def remaining(self):
        return self.deadline - now()

    def check(self):
        """Raise `TimeUp` if the deadline has passed."""
        self.tick()

    def restart(self, double seconds):
        """Move the deadline to `seconds` from now."""
        self.deadline = now() + seconds

    def expire(self):
        """Make every user of this clock stop at its next tick."""
        self.deadline = -INFINITY
