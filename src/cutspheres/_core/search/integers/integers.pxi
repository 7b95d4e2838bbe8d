"""All that a search does for its integer variables, and when."""

cimport cython
from libc.math cimport fabs

from cutspheres._core.linear_program cimport SOLVED

cdef int ROOT_ROUNDS = 25, ROUND_CUTS = 30, CYCLE_ROUNDS = 60, CYCLE_CUTS = 100
cdef double PROBING_WORK = 3e7


@cython.final
cdef class Integers:
    cdef const int[::1] variables
    cdef Bounder bounder
    cdef Relaxation relaxation
    cdef Pool pool
    cdef Prober prober
    cdef Rounder rounder
    cdef Cycles cycles
    cdef WholeBrancher brancher
    cdef Diver diver
    cdef Neighbourhoods neighbourhoods

    def __init__(self, Finder finder):
        cdef Bounder bounder = finder.bounder
        cdef Trial trial = Trial(bounder.box)
        self.bounder, self.relaxation = bounder, bounder.relaxation
        self.variables = variables = bounder.box.tape.integers
        self.pool = bounder.pool = Pool(self.relaxation)
        self.prober, self.rounder = Prober(self.pool, trial), Rounder(self.pool)
        self.cycles = Cycles(self.pool)
        self.brancher = WholeBrancher(bounder, trial, variables)
        self.diver = Diver(finder, trial, variables)
        self.neighbourhoods = Neighbourhoods(self.relaxation, variables)

    cdef double work(self) noexcept nogil:
        return self.pool.work + self.rounder.work + self.cycles.work

    cdef int strengthen_root(self, int patience) except -1 nogil:
        """Probe, and add rounding cuts while they gain. Returns whether the region stays open."""
        cdef int is_open
        self.pool.start_growing()
        try:
            is_open = self.prober.run(self.variables, PROBING_WORK) and self.bounder.tighten(
                patience) and self.cut_cycles(CYCLE_ROUNDS) and self.cut(ROOT_ROUNDS)
        finally:
            self.pool.note_box()
            self.pool.stop_growing()
        return is_open

    cdef int cut_cycles(self, int rounds) except -1 nogil:
        cdef double before
        cdef int _, stalls = 0
        for _ in range(rounds):
            self.cycles.separate()
            if not self.cycles.has_edges:
                break
            before = self.bounder.bound
            self.relaxation.purge(2)
            if not self.pool.separate(CYCLE_CUTS):
                break
            if not self.bounder.tighten(1):
                return False
            stalls = 0 if self.bounder.has_gained(before, 0.02) else stalls + 1
            if stalls * stalls > rounds:
                break
        return True

    cdef int cut(self, int rounds) except -1 nogil:
        cdef double before, first = self.relaxation.bound
        cdef int _, stalls = 0
        for _ in range(rounds):
            if not self.bounder.solve():
                return False
            if self.bounder.outcome != SOLVED or not self.brancher.fractional():
                break
            before = self.relaxation.bound
            self.rounder.from_tableau(self.variables)
            self.rounder.from_rows()
            self.cycles.separate()
            self.relaxation.purge(2)
            if not self.pool.separate(ROUND_CUTS):
                break
            if not self.bounder.tighten(1):
                return False
            stalls = 0 if self.relaxation.bound - before > max(
                0.03 * (before - first), 1e-6 * fabs(before)) else stalls + 1
            if stalls == 3:
                break
        return True
