"""Tries the points that a relaxation suggests, and reports the good ones."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, nearbyint

from cutspheres._core.arithmetic cimport Op, clip, is_finite
from cutspheres._core.tape cimport Evaluator, Tape, Term, term_of


cdef struct Tie:
    # A variable that moves, within its range, to put a function on its limit. None if weight is 0.
    int variable, function
    double weight, limit, lower, upper


@cython.final
cdef class Finder:
    cdef Tape tape
    cdef Box box
    cdef Relaxation relaxation
    cdef Bounder bounder
    cdef Brancher brancher
    cdef Evaluator evaluator
    cdef object guide
    cdef double feastol, incumbent_value
    cdef double[::1] incumbent, hint, rounded
    cdef bint has_jumps, has_integers
    cdef Tie tie

    def __init__(self, Bounder bounder, Brancher brancher, Evaluator evaluator, double feastol):
        self.bounder, self.relaxation, self.box = bounder, bounder.relaxation, bounder.box
        self.tape, self.brancher = bounder.box.tape, brancher
        self.evaluator, self.feastol, self.incumbent_value = evaluator, feastol, INFINITY
        self.incumbent, self.hint, self.rounded = np.full((3, self.tape.size), np.nan)
        self.has_integers = len(self.tape.integers)

    cdef int try_points(self) except -1 nogil:
        cdef double cutoff = self.bounder.cutoff, worthwhile = INFINITY
        if cutoff < INFINITY:
            worthwhile = cutoff + 0.9 * (self.incumbent_value - cutoff)
        if self.has_jumps:
            self._offer(self._inwards(), worthwhile)
        if (self.bounder.separator.rules_out_point(self.feastol)
                or not self._offer(&self.relaxation.point[0], worthwhile)) and self._take_hints():
            self._offer(&self.hint[0], worthwhile)
        return 0

    cdef int ask(self, const char* method) except -1 with gil:
        """Hand the relaxation's point to a method of the guide. Returns whether the cutoff fell."""
        cdef double cutoff = self.bounder.cutoff
        getattr(self.guide, method.decode())(np.array(self.relaxation.point[:self.tape.size]))
        return self.bounder.cutoff < cutoff

    cdef int _offer(self, double* point, double worthwhile) except -1 nogil:
        if self.has_integers:
            point = self._rounded(point)
        if not self.evaluator.screen(point, worthwhile, self.feastol):
            return False
        with gil:
            self.guide.found(np.array(<double[:self.tape.size]>point), self.evaluator.value(0),
                             self.evaluator.violation())
        return True

    cdef double* _rounded(self, const double* x) except NULL nogil:
        cdef double level
        cdef int j
        for j in range(self.tape.size):
            self.rounded[j] = nearbyint(x[j]) + 0.0 if self.tape.is_whole[j] else x[j]
        if self.tie.weight != 0 and self.evaluator.move_to(&self.rounded[0]):
            level = self.rounded[self.tie.variable] + (
                self.tie.limit - self.evaluator.value(self.tie.function)) / self.tie.weight
            if is_finite(level):
                self.rounded[self.tie.variable] = clip(level, self.tie.lower, self.tie.upper)
        return &self.rounded[0]

    cdef bint _take_hints(self) noexcept nogil:
        """Move the relaxation's point to where terms expect a better one, if any does."""
        cdef bint found = False
        cdef int i, j, k, q
        if self.tape.term_table[0] == NULL:
            return False
        for i in range(self.bounder.separator.sources.shape[0]):
            q = self.bounder.separator.sources[i]
            if self.tape.op[q] != Op.TERM or not (<Term>term_of(self.tape, q)).has_hint:
                continue
            if not found:
                self.hint[:] = self.relaxation.point[:self.tape.size]
            found, (<Term>term_of(self.tape, q)).has_hint = True, False
            for k in range(self.tape.start[q + 1] - self.tape.start[q]):
                j = self.tape.index[self.tape.start[q] + k]
                if j < self.tape.size:
                    self.hint[j] = clip((<Term>term_of(self.tape, q)).hint[k], self.box.lower[j],
                                        self.box.upper[j])
        return found

    cdef double* _inwards(self) noexcept nogil:
        """The relaxation's point, moved a hair off the region's faces, where jumps lie."""
        cdef double step, x
        cdef int j
        for j in range(self.tape.size):
            x, step = self.relaxation.point[j], self.box.upper[j] - self.box.lower[j]
            step = min(1e-10 * (fabs(x) + min(self.brancher.first_width[j], 1.0)), step / 2)
            self.hint[j] = clip(x, self.box.lower[j] + step, self.box.upper[j] - step)
        return &self.hint[0]
