"""The one gateway to a problem's true functions."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcmp, memcpy

from cutspheres._core.arithmetic cimport is_finite


@cython.final
cdef class Evaluator:
    """Function i is quantity outputs[i], and should lie between lower[i] and upper[i].

    Asking again at the same point costs nothing.
    """

    def __init__(self, Tape tape, outputs, lower, upper):
        self.tape = tape
        self.outputs, self.lower, self.upper = outputs, lower, upper

    cdef void _start_at(self, const double* x) noexcept nogil:
        cdef size_t size = self.tape.size * sizeof(double)
        if self.evaluated == 0 or memcmp(x, &self.tape.values[0], size) != 0:
            memcpy(&self.tape.values[0], x, size)
            self.evaluated = self.tape.size
            self.passes += 1

    cdef int _advance(self, int last) except -1 nogil:
        if last > self.evaluated:
            if not self.tape.forward(self.evaluated, last):
                return 0
            self.evaluated = last
        return 1

    cdef int move_to(self, const double* x) except -1 nogil:
        self._start_at(x)
        return self._advance(self.tape.length)

    cdef int screen(self, const double* x, double cutoff, double feastol) except -1 nogil:
        cdef int i
        self._start_at(x)
        for i in range(self.outputs.shape[0]):
            if not self._advance(self.outputs[i] + 1) or self._excess(i) > feastol:
                return 0
            if i == 0 and self.value(0) >= cutoff:
                return 0
        return self._advance(self.tape.length)

    cdef double value(self, int function) noexcept nogil:
        return self.tape.values[self.outputs[function]]

    cdef void subgradient(self, int function, double* out) noexcept nogil:
        self.tape.backward(self.outputs[function])
        memcpy(out, &self.tape.adjoints[0], self.tape.size * sizeof(double))

    cdef double _excess(self, int function) noexcept nogil:
        cdef double value = self.value(function)
        if not is_finite(value):
            return INFINITY
        return max(value - self.upper[function], self.lower[function] - value)

    cdef double violation(self) noexcept nogil:
        cdef double worst = 0
        cdef int i
        for i in range(self.outputs.shape[0]):
            worst = max(worst, self._excess(i))
        return worst

    cdef int _move(self, const double[::1] x) except -1:
        cdef int defined
        if x.shape[0] != self.tape.size:
            raise ValueError(f"x has {x.shape[0]} entries, expected {self.tape.size}")
        if not self.tape.terms:
            # Too short to be worth handing over the GIL.
            return self.move_to(&x[0])
        with nogil:
            defined = self.move_to(&x[0])
        return defined

    @property
    def calls(self):
        """Calls of oracles, or for a problem that has none, the points evaluated."""
        return sum([term.calls for term in self.tape.terms]) or self.passes

    def values(self, x):
        """The value of each function; all are NaN if x is outside the domain."""
        cdef int i
        result = np.empty(self.outputs.shape[0])
        cdef double[::1] view = result
        if not self._move(x):
            return np.full_like(result, np.nan)
        for i in range(view.shape[0]):
            view[i] = self.value(i)
        return result

    def jacobian(self, x):
        """One subgradient of each function, as rows; all are NaN if x is outside the domain."""
        cdef int i
        result = np.empty((self.outputs.shape[0], self.tape.size))
        cdef double[:, ::1] view = result
        if not self._move(x):
            return np.full_like(result, np.nan)
        for i in range(view.shape[0]):
            self.subgradient(i, &view[i, 0])
        return result

    def assess(self, x):
        """The objective and the largest violation; both infinite if x is outside the domain."""
        if not self._move(x) or not is_finite(self.value(0)):
            return INFINITY, INFINITY
        return self.value(0), self.violation()
