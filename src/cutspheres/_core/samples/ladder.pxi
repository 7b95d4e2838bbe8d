"""One model of a fit, bounded on ever finer bins of its samples until that decides."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, sqrt

from cutspheres._core.arithmetic cimport Interval, meet, span
from cutspheres._core.tape cimport Clock

# Partners that are no arguments.
cdef enum:
    NO_PARTNER = -1
    ZERO = -2
    SIGN_ALONE = -3


@cython.final
cdef class Ladder:
    """Runs a `FitModel`: its sets of samples, from the fewest bins to the samples themselves."""

    cdef list owned
    cdef PyObject** rungs
    cdef int count, size, last
    # The term's argument for each parameter, or -1 for one without limits; and another whose range
    # it also takes in.
    cdef const int[::1] source, partner
    # Of a merged model: whether the two columns that it replaces are each other's negatives.
    cdef bint is_mirrored
    # Of an easier model: whether its bound gets close enough for it to choose splits.
    cdef bint may_guide
    cdef int failures
    cdef double[::1] lower, upper, blame
    # Says whether so many bytes can be had; and how many rungs are not known to lack them.
    cdef object can_afford
    cdef int usable

    def __init__(self, model, Clock clock, can_afford):
        self.source, self.partner, self.size = model.source, model.partner, len(model.source)
        self.is_mirrored, self.may_guide = model.is_mirrored, model.may_guide
        self.owned = [Residuals(Models(samples, model.layout, model.is_strict, clock), model.layout)
                      for samples in model.sets]
        self.count = self.usable = len(self.owned)
        self.can_afford = can_afford
        (<Residuals>self.owned[0]).make_room()
        self.rungs = <PyObject**>PyMem_Calloc(self.count, sizeof(PyObject*))
        if self.rungs == NULL:
            raise MemoryError
        for position, rung in enumerate(self.owned):
            self.rungs[position] = <PyObject*>rung
        self.lower, self.upper, self.blame = np.zeros((3, self.size))

    def __dealloc__(self):
        PyMem_Free(self.rungs)

    cdef double work(self) noexcept nogil:
        cdef double total = 0
        cdef int k
        for k in range(self.count):
            total += (<Residuals>self.rungs[k]).work()
        return total

    cdef double take_box(self, const double* lower, const double* upper) noexcept nogil:
        """Returns the most that two joined ranges span, in widths of the wider."""
        cdef double low, high, width, stretch = 0
        cdef int j, source, partner
        for j in range(self.size):
            source, partner = self.source[j], self.partner[j]
            self.lower[j] = lower[source] if source >= 0 else -INFINITY
            self.upper[j] = upper[source] if source >= 0 else INFINITY
            if partner == SIGN_ALONE:
                self.lower[j] = 0 if self.lower[j] >= 0 else -INFINITY
                self.upper[j] = 0 if self.upper[j] <= 0 else INFINITY
            elif partner != NO_PARTNER:
                low = lower[partner] if partner >= 0 else 0
                high = upper[partner] if partner >= 0 else 0
                width = max(high - low, self.upper[j] - self.lower[j])
                self.lower[j], self.upper[j] = min(self.lower[j], low), max(self.upper[j], high)
                stretch = max(stretch, (self.upper[j] - self.lower[j]) / max(width, 1e-300))
        return stretch

    cdef bint is_settled(self) noexcept nogil:
        """After `enclose`: whether no smaller box could take the bound to the ceiling."""
        return (<Residuals>self.rungs[self.last]).is_settled()

    cdef bint _needs_finer(self, Residuals rung, double ceiling) noexcept nogil:
        """Whether the bins' own errors may be what keeps the bound below the ceiling."""
        return sqrt(rung.relaxed) + 1.5 * rung.error_length >= sqrt(ceiling) and (
            not rung.models.blur(&rung.best[0], &rung.scale[0]) < 0.4 * rung.error_length)

    cdef int _open(self, int place) except -1 with gil:
        """A rung takes its memory once it is needed. Returns 0 if there is none."""
        cdef Residuals rung = self.owned[place]
        if not self.can_afford(rung.room_needed()):
            self.usable = place
            return 0
        rung.make_room()
        return 1

    cdef int enclose(self, double ceiling, Interval* result) except -1 nogil:
        cdef Interval found
        cdef int last
        result[0] = span(0, INFINITY)
        for last in range(self.usable):
            if not ((<Residuals>self.rungs[last]).has_room or self._open(last)):
                break
            self.last = last
            (<Residuals>self.rungs[self.last]).enclose(&self.lower[0], &self.upper[0], ceiling,
                                                       &found)
            result[0] = meet(result[0], found)
            if result.lower >= ceiling or self.last == self.usable - 1 or not self._needs_finer(
                <Residuals>self.rungs[self.last], ceiling
            ):
                break
        return 0

    cdef void spread_blame(self, const double* lower, const double* upper,
                           double* out) noexcept nogil:
        """Add the blame to the term's arguments. Of two joined ranges, the wider takes it."""
        cdef int j, source, partner
        (<Residuals>self.rungs[self.last]).blame(&self.blame[0])
        for j in range(self.size):
            source, partner = self.source[j], self.partner[j]
            if partner >= 0 and upper[partner] - lower[partner] > upper[source] - lower[source]:
                source = partner
            if source >= 0:
                out[source] += self.blame[j]
