"""The node loop of branch-and-cut."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free
from libc.string cimport memcpy

from cutspheres._core.branching cimport Brancher, Split
from cutspheres._core.clock cimport now
from cutspheres._core.evaluator cimport Evaluator
from cutspheres._core.interval cimport clip, is_finite, span, up
from cutspheres._core.propagation cimport Box
from cutspheres._core.regions cimport Frontier, Origin, Region, ranges_of
from cutspheres._core.relaxation cimport Relaxation
from cutspheres._core.separation cimport Separator
from cutspheres._core.simplex cimport CUT_OFF, EMPTY, SOLVED, UNBOUNDED, Outcome
from cutspheres._core.tape cimport Tape
from cutspheres._core.term cimport Term
from cutspheres._core.tightening cimport Tightener
from cutspheres._core.tune cimport T

cdef int MAX_BLIND_SPLITS = 6


cdef class Search:
    """One thread's share of a search: its open regions and its working space.

    Every point whose objective is below `cutoff` lies in an open region, or in one that was reported
    as abandoned. An exception leaves that true.
    """

    cdef Tape tape
    cdef Box box
    cdef Relaxation relaxation
    cdef Separator separator
    cdef Tightener tightener
    cdef Brancher brancher
    cdef Evaluator evaluator
    cdef readonly Frontier frontier
    cdef double feastol
    cdef object guide

    # The region in the box, if there is one.
    cdef bint busy
    cdef Origin origin
    cdef Outcome outcome
    cdef bint is_root

    cdef double cutoff
    # Another thread may set this to end `run` after the present node.
    cdef public bint halted
    cdef readonly long long nodes
    cdef public double next_local_solve
    cdef double incumbent_value
    cdef double[::1] incumbent
    cdef bint has_news, incumbent_is_new
    cdef unsigned char[::1] targets
    cdef double probing_work, probing_gain, probings

    def __init__(self, Box box, int objective, sides, Evaluator evaluator, double feastol,
                 size_t memory):
        self.box, self.tape, self.evaluator = box, box.tape, evaluator
        self.feastol = feastol
        self.relaxation = Relaxation(box, objective)
        self.separator = Separator(self.relaxation, sides)
        self.tightener = Tightener(self.relaxation)
        self.brancher = Brancher(self.separator)
        self.frontier = Frontier(self.tape.length, memory)
        self.cutoff = self.incumbent_value = INFINITY
        self.incumbent = np.full(self.tape.size, np.nan)
        self.targets = np.zeros(self.tape.length, dtype=np.uint8)

    def set_incumbent(self, const double[::1] x, double value, double cutoff):
        """Look only for points below `cutoff` from now on. It may not rise."""
        if value < self.incumbent_value:
            self.incumbent[:] = x
            self.incumbent_value, self.cutoff = value, min(self.cutoff, cutoff)
            self.relaxation.lp.precision = 1e-5 * (value - cutoff)
            self.has_news = self.incumbent_is_new = True

    @property
    def open_bound(self):
        """The least bound of an open region."""
        return min(self.frontier.least_bound(), self.origin.bound if self.busy else INFINITY)

    @property
    def work(self):
        """Effort so far, in units of about a nanosecond. Unlike time, it repeats exactly."""
        cdef double total = self._own_work()
        cdef Term term
        for term in self.tape.terms:
            total += term.work
        return total

    @property
    def experience(self):
        """What steers the choice of splits, as an array that another search can take over."""
        return np.array([self.brancher.root_width, self.brancher.gain, self.brancher.trials,
                         self.brancher.useful])

    @experience.setter
    def experience(self, rows):
        np.asarray(self.brancher.root_width)[:] = rows[0]
        np.asarray(self.brancher.gain)[:] = rows[1]
        np.asarray(self.brancher.trials)[:] = rows[2]
        np.asarray(self.brancher.useful)[:] = rows[3]
        self.brancher.all_gain, self.brancher.all_trials = rows[1].sum(), rows[2].sum()

    @property
    def pivots(self):
        return self.relaxation.lp.pivots

    def run(self, guide, double work, long long nodes, double seconds=INFINITY):
        """Search until the incumbent improves, no region is left, or one of the limits is met.

        Feasible points go to guide.found(x, value, violation), and starts for a local solve to
        guide.improve(x). Both answer through `set_incumbent`. A region that cannot be split
        further goes to guide.abandon(bound, an unbounded variable or -1, whether above).
        """
        cdef double deadline = now() + seconds, last_work = self._work() + work
        cdef long long last_node = self.nodes + nodes
        self.guide, self.has_news = guide, False
        try:
            with nogil:
                while self.nodes < last_node and (self.busy or self._next_region()):
                    self._process()
                    self.nodes += 1
                    if (self.has_news or self.halted or self._work() >= last_work
                            or now() >= deadline):
                        break
        finally:
            # The guide owns this search, and a cycle would keep its memory.
            self.guide = None

    def park(self):
        """Put the region in hand back with the open ones."""
        if self.busy and not self.box.empty:
            self.frontier.push(self.frontier.capture(self.relaxation, self.origin))
        self.busy = False

    cdef double _own_work(self) noexcept nogil:
        return self.relaxation.lp.work + self.box.work + self.separator.work + 1000.0 * self.nodes

    cdef double _work(self) noexcept nogil:
        cdef double total = self._own_work()
        cdef int i = 0
        while self.tape.term_table[i] != NULL:
            total += (<Term>self.tape.term_table[i]).work
            i += 1
        return total

    cdef bint _next_region(self) noexcept nogil:
        cdef Region* region = self.frontier.pop()
        while region != NULL and region.origin.bound >= self.cutoff:
            free(region)
            region = self.frontier.pop()
        if region == NULL:
            return False
        self.origin, self.busy = region.origin, True
        self.frontier.restore(region, self.relaxation)
        if region.origin.quantity >= 0:
            self.box.wake(region.origin.quantity)
        else:
            self.box.wake_all()
        if region.cuts >= 0:
            self.relaxation.take_box()
            self.relaxation.lp.refactor()
        free(region)
        return True

    cdef int _process(self) except -1 nogil:
        cdef double gap = self.cutoff - self.origin.parent_bound
        cdef bint is_open = self._bound()
        if is_finite(gap) and gap > 0:
            self.brancher.learn(self.origin.quantity, self.origin.score, min(
                (self.origin.bound - self.origin.parent_bound) / gap, 1.0) if is_open else 1)
        else:
            self.brancher.learn(self.origin.quantity, self.origin.score, not is_open)
        if is_open and self._look_for_points():
            is_open = self._bound()
        if is_open:
            is_open = self._probe()
        self.busy = is_open and self._branch()
        return 0

    cdef bint _narrow(self) noexcept nogil:
        self.box.narrow(self.relaxation.objective, span(-INFINITY, self.cutoff))
        if not self.box.propagate():
            return False
        self.origin.bound = max(self.origin.bound, self.box.lower[self.relaxation.objective])
        self.relaxation.take_box()
        return self.origin.bound < self.cutoff

    cdef int _solve(self) except -1 nogil:
        """Returns whether the region is still open."""
        self.tape.clock.tick()
        self.outcome = self.relaxation.solve(self.cutoff)
        if self.outcome == EMPTY or self.outcome == CUT_OFF:
            return False
        self.origin.bound = max(self.origin.bound, self.relaxation.bound)
        return self.origin.bound < self.cutoff

    cdef bint _unbounded(self) noexcept nogil:
        cdef int j
        for j in range(self.tape.size):
            if not is_finite(self.box.upper[j] - self.box.lower[j]):
                return True
        return False

    cdef bint _holds_incumbent(self) noexcept nogil:
        cdef int j
        for j in range(self.tape.size):
            if not self.box.lower[j] <= self.incumbent[j] <= self.box.upper[j]:
                return False
        return True

    cdef int _bound(self) except -1 nogil:
        """Alternate solves with cuts and narrowing while that pays. Returns whether still open."""
        cdef double last = -INFINITY, gap, gain
        cdef int added, narrowed, round = 0, stalls = 0
        cdef int patience = <int>T[3] + (4 if self.origin.depth == 0 else 0)
        if self.incumbent_is_new and self._holds_incumbent():
            self.incumbent_is_new = False
            self.separator.touch(&self.incumbent[0])
        if self.tape.term_table[0] != NULL and self.box.propagate():
            self.box.enclose_terms(False)
        if not self._narrow():
            return False
        while self._solve():
            gap = self.cutoff - self.relaxation.bound
            gain = self.relaxation.bound - last
            if gain > T[2] * (gap if self.cutoff < INFINITY else 0.1 * fabs(last)) or round == 0:
                stalls = 0
            else:
                stalls += 1
            last = self.relaxation.bound
            narrowed = self.outcome == SOLVED and self.tightener.by_multipliers(up(gap))
            if narrowed and T[15]:
                if not self._narrow():
                    return False
                self.relaxation.read_point()
            added = self.separator.separate(False)
            round += 1
            if T[20]:
                with gil:
                    print("  round", round, "out", self.outcome, "bound", self.relaxation.bound, "lpobj", self.relaxation.level(self.relaxation.objective), "cut", self.cutoff, "added", added, "piv", self.relaxation.lp.pivots, "rows", self.relaxation.lp.rows.count)
                    if T[20] > 1:
                        print(np.array([self.box.lower, self.relaxation.point, self.box.upper, self.separator.violation, self.separator.gap]).T)
            if added == 0 or round >= 50 or (
                stalls >= patience + (20 if self.outcome == UNBOUNDED else 0)
            ):
                return not self.box.empty
        return False

    cdef int _tell(self, bint feasible) except -1 with gil:
        x = np.array(self.relaxation.point[:self.tape.size])
        if feasible:
            self.guide.found(x, self.evaluator.value(0), self.evaluator.violation())
        else:
            self.guide.improve(x)
        return 0

    cdef int _look_for_points(self) except -1 nogil:
        """Returns whether the cutoff fell."""
        cdef double cutoff = self.cutoff
        cdef double worthwhile = cutoff + 0.9 * (self.incumbent_value - cutoff) if (
            cutoff < INFINITY) else INFINITY
        if not self.separator.rules_out_point(self.feastol) and self.evaluator.screen(
            &self.relaxation.point[0], worthwhile, self.feastol
        ):
            self._tell(True)
        if self.origin.bound < self.cutoff and self._work() >= self.next_local_solve:
            self._tell(False)
        return self.cutoff < cutoff

    cdef int _probe(self) except -1 nogil:
        """Narrow ranges by optimising them, where that has been worth its cost."""
        cdef double gain, work, targets
        cdef Split split
        cdef int q, _pass
        cdef bint is_root = self.origin.depth == 0 and self.nodes == 0
        if not is_root and self.probing_work >= T[14] * (self._work() - self._own_work()) + (
            T[24] * self._work() if self._unbounded() else 0):
            return True
        for _pass in range(<int>T[13] if is_root else 1):
            work = self._work()
            self.brancher.choose(self.cutoff, &split)
            targets = 0
            for q in range(self.tape.length):
                self.targets[q] = self.brancher.useful[q] or (
                    q < self.tape.size
                    and not is_finite(self.box.upper[q] - self.box.lower[q]))
                targets += self.targets[q]
            if not self._solve():
                return False
            gain = self.tightener.by_probing(&self.targets[0])
            if is_root:
                self.box.enclose_terms(True)
            if not self._bound():
                return False
            if is_root:
                self.brancher.remember_root()
                if self._look_for_points() and not self._bound():
                    return False
            else:
                self.probing_work += self._work() - work
            if gain <= T[25] * targets:
                break
        return True

    cdef int _branch(self) except -1 nogil:
        """Split the region and keep one part in hand. Returns whether there is one."""
        cdef Split split
        cdef Region* other
        cdef int rounds = 0
        while not self.brancher.choose(self.cutoff, &split):
            # Only cuts can help, or the bound is weak for a numerical reason.
            rounds += 1
            if rounds > 30 or not (self.separator.deepest > 0 or self.separator.separate(True)):
                if self.brancher.choose(self.cutoff, &split):
                    break
                if self._look_for_points():
                    return self._bound()
                self.origin.blind += rounds <= 30 or self.relaxation.bound <= self.origin.parent_bound
                if self.origin.blind > MAX_BLIND_SPLITS or not self.brancher.choose_blindly(&split):
                    self._abandon()
                    return False
                break
            if not self._bound() or (self._look_for_points() and not self._bound()):
                return False
        if T[20]:
            with gil:
                print("node", self.nodes, "depth", self.origin.depth, "blind", self.origin.blind, "q", split.first.quantity, self.tape.op[split.first.quantity], split.first.range, split.second.range)
        self.relaxation.purge(<int>T[4])
        self.origin.depth += 1
        self.origin.parent_bound, self.origin.score = self.origin.bound, split.score
        # Narrowing that is still queued would be lost to the stored part.
        if not self.box.propagate():
            return False
        other = self.frontier.capture(self.relaxation, self.origin)
        other.origin.quantity = split.second.quantity
        if self._restrict(ranges_of(other), split.second.quantity, split.second.range.lower,
                          split.second.range.upper):
            self.frontier.push(other)
        else:
            free(other)
        self.origin.quantity = split.first.quantity
        self.box.wake(split.first.quantity)
        self.box.narrow(split.first.quantity, split.first.range)
        return True

    cdef bint _restrict(self, double* ranges, int q, double lower, double upper) noexcept nogil:
        ranges[q] = max(ranges[q], lower)
        ranges[self.tape.length + q] = min(ranges[self.tape.length + q], upper)
        return ranges[q] <= ranges[self.tape.length + q]

    cdef int _abandon(self) except -1 with gil:
        cdef double size, largest = -1
        cdef int j, variable = -1
        cdef bint is_upper = False
        for j in range(self.tape.size):
            size = fabs(self.relaxation.point[j])
            if not is_finite(self.box.upper[j] - self.box.lower[j]) and size > largest:
                largest, variable = size, j
                is_upper = self.box.upper[j] == INFINITY and (
                    self.box.lower[j] > -INFINITY or self.relaxation.point[j] >= 0)
        self.guide.abandon(self.origin.bound, variable, is_upper)
        return 0
