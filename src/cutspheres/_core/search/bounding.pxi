"""Raises the bound on one region."""

cimport cython
from libc.math cimport INFINITY, fabs

from cutspheres._core.arithmetic cimport span, up
from cutspheres._core.linear_program cimport CUT_OFF, EMPTY, SOLVED, STALLED, UNBOUNDED

cdef int MAX_ROUNDS = 50, POOL_CUTS = 20
# A round that closes less of the gap than this has stalled.
cdef double PROGRESS = 0.15
# Until cuts bound the objective, no round shows progress.
cdef int UNBOUNDED_PATIENCE = 20


@cython.final
cdef class Bounder:
    def __init__(self, Separator separator):
        self.separator, self.relaxation, self.box = separator, separator.relaxation, separator.box
        self.tightener = Tightener(self.relaxation)
        self.cutoff, self.bound = INFINITY, -INFINITY

    cdef bint has_gained(self, double before, double share) noexcept nogil:
        if before == -INFINITY:
            return self.bound > before
        return self.bound - before > share * (
            self.cutoff - before if self.cutoff < INFINITY else 0.1 * fabs(before))

    cdef bint _narrow(self) noexcept nogil:
        self.box.intersect(self.relaxation.objective, span(-INFINITY, self.cutoff))
        if not self.box.propagate():
            return False
        self.bound = max(self.bound, self.box.lower[self.relaxation.objective])
        self.relaxation.take_box()
        return self.bound < self.cutoff

    cdef int solve(self) except -1 nogil:
        self.box.tape.clock.tick()
        self.outcome = self.relaxation.solve(self.cutoff)
        if self.box.witness is not None:
            self.box.witness.check_range("the linear program's bound", self.relaxation.objective,
                                         span(self.relaxation.bound, INFINITY))
        if self.outcome == EMPTY or self.outcome == CUT_OFF:
            return False
        self.bound = max(self.bound, self.relaxation.bound)
        if self.outcome == STALLED:
            self.box.tape.clock.tick()  # a solve that ran out of time is no reason to split
        return self.bound < self.cutoff

    cdef int tighten(self, int patience) except -1 nogil:
        cdef double gap, last = -INFINITY
        cdef int added, rounds = 0, stalls = 0
        self.box.intersect(self.relaxation.objective, span(-INFINITY, self.cutoff))
        if self.box.tape.term_table[0] != NULL and self.box.propagate():
            self.box.enclose_terms(False)
        if not self._narrow():
            return False
        while self.solve():
            gap = self.cutoff - self.relaxation.bound
            if rounds == 0 or self.relaxation.bound - last > PROGRESS * (
                gap if self.cutoff < INFINITY else 0.1 * fabs(last)
            ):
                stalls = 0
            else:
                stalls += 1
            last = self.relaxation.bound
            rounds += 1
            if self.outcome == SOLVED and self.tightener.by_multipliers(up(gap)):
                if not self._narrow():
                    return False
                self.relaxation.read_point()
            added = self.separator.separate(False)
            if self.pool is not None:
                added += self.pool.separate(POOL_CUTS)
            if not added or rounds == MAX_ROUNDS or stalls >= (
                UNBOUNDED_PATIENCE if self.outcome == UNBOUNDED else patience
            ):
                return not self.box.empty
        return False

    cdef int probe(self, const unsigned char* targets, double work, int patience,
                   double* gain) except -1 nogil:
        if not self.solve():
            return False
        gain[0] = self.tightener.by_probing(targets, work)
        return self.tighten(patience)
