"""The node loop of branch-and-cut."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free

from cutspheres._core.arithmetic cimport Op, clip
from cutspheres._core.tape cimport Evaluator, Tape, Term, now, term_of

# Rounds of cuts that may stall before a region is split.
cdef int PATIENCE = 2
cdef int ROOT_PATIENCE = 6
# The root is probed again while its ranges lose more than this share, so many times at most.
cdef double PROBING_GAIN = 0.06
cdef int ROOT_PROBES = 30
cdef double LEAST_PROBING_WORK = 2e7
# Nodes in a row that add cuts for no gain before a split.
cdef int MAX_IDLE_NODES = 10


@cython.final
cdef class Search:
    """One thread's share of a search: its open regions and its working space.

    Every point whose objective is below the cutoff lies in an open region, or in one that was
    reported as abandoned. An exception leaves that true.
    """

    cdef Tape tape
    cdef Box box
    cdef Relaxation relaxation
    cdef Separator separator
    cdef Bounder bounder
    cdef Brancher brancher
    cdef DeadEnds dead_ends
    cdef Exclusions exclusions
    cdef Evaluator evaluator
    cdef readonly Frontier frontier
    cdef object guide
    cdef double feastol

    # The region in the box, if there is one. Its bound is the bounder's.
    cdef bint busy
    cdef Origin origin
    cdef int idle_nodes, root_probes

    cdef readonly long long nodes
    cdef public double next_local_solve
    # Another thread may set this to end `run` after the present node.
    cdef public bint halted
    cdef double incumbent_value
    cdef double[::1] incumbent, hint
    cdef bint has_news, incumbent_needs_cuts, has_jumps
    cdef unsigned char[::1] targets
    cdef double probing_work

    def __init__(self, Box box, int objective, sides, Evaluator evaluator, double feastol,
                 size_t memory, double unit=1, int most_dense=2**30):
        self.box, self.tape, self.evaluator, self.feastol = box, box.tape, evaluator, feastol
        self.relaxation = Relaxation(box, objective, most_dense)
        self.separator = Separator(self.relaxation, sides)
        self.bounder, self.brancher = Bounder(self.separator), Brancher(self.separator)
        self.frontier = Frontier(self.tape.length, memory)
        self.dead_ends = DeadEnds(self.bounder, self.brancher, unit)
        self.exclusions = Exclusions(box)
        self.incumbent_value = INFINITY
        if self.tape.op[objective] == Op.TERM:
            self.relaxation.lp.unit[self.relaxation.row_of[objective]] = unit
        self.incumbent, self.hint = np.full((2, self.tape.size), np.nan)
        self.targets = np.zeros(self.tape.length, dtype=np.uint8)

    def set_incumbent(self, const double[::1] x, double value, double cutoff):
        """Look only for points below `cutoff` from now on. It may not rise."""
        if value < self.incumbent_value:
            self.incumbent[:] = x
            self.incumbent_value, self.bounder.cutoff = value, min(self.bounder.cutoff, cutoff)
            self.relaxation.lp.precision = 1e-5 * (value - cutoff)
            self.has_news = self.incumbent_needs_cuts = True

    def expect_jumps(self, start, edges):
        """The functions jump. Terms do so just below edges[start[j]:start[j + 1]] of variable j."""
        if len(start) != self.tape.size + 1 or start[self.tape.size] > len(edges):
            raise ValueError("need a list of edges for each variable")
        self.has_jumps, self.brancher.edge_start = True, start
        self.brancher.edges = np.append(edges, 0.0)

    def exclude(self, lower, upper):
        """Take it as proven that this box of the variables has no point below the cutoff."""
        self.exclusions.add(lower, upper)

    @property
    def open_bound(self):
        """The least bound of an open region."""
        return min(self.frontier.least_bound(), self.bounder.bound if self.busy else INFINITY)

    @property
    def work(self):
        """Effort so far, in units of about a nanosecond. Unlike time, it repeats exactly."""
        return self._work()

    @property
    def experience(self):
        """What steers the choice of splits, as an array that another search can take over."""
        return self.brancher.export()

    @experience.setter
    def experience(self, rows):
        self.brancher.adopt(rows)

    def run(self, guide, double work, long long nodes, double seconds=INFINITY):
        """Search until the incumbent improves, no region is left, or one of the limits is met.

        Feasible points go to guide.found(x, value, violation), and starts for a local solve to
        guide.improve(x), or to guide.settle(x) if the relaxation seems exact there. All answer
        through `set_incumbent`. A region that cannot be split further goes to
        guide.abandon(bound, an unbounded variable or -1, whether above).
        """
        cdef double deadline = now() + seconds, last_work = self._work() + work
        cdef long long last_node = self.nodes + nodes
        self.guide, self.has_news = guide, False
        try:
            with nogil:
                while self.nodes < last_node and (self.busy or self._take_next_region()):
                    self.busy = self._process()
                    if self.box.witness is not None:
                        self._keep_watch()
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
            self.origin.bound = self.bounder.bound
            self.frontier.push(self.frontier.capture(self.relaxation, self.origin))
        self.busy = False

    cdef double _term_work(self) noexcept nogil:
        cdef double total = 0
        cdef int i = 0
        while self.tape.term_table[i] != NULL:
            total += (<Term>self.tape.term_table[i]).work
            i += 1
        return total

    cdef double _work(self) noexcept nogil:
        return (self.relaxation.lp.work + self.box.work + self.separator.work + self._term_work()
                + 1000.0 * self.nodes)

    cdef bint _take_next_region(self) noexcept nogil:
        cdef Region* region = self.frontier.pop()
        while region != NULL and region.origin.bound >= self.bounder.cutoff:
            free(region)
            region = self.frontier.pop()
        if region == NULL:
            return False
        self.origin, self.bounder.bound = region.origin, region.origin.bound
        self.busy, self.idle_nodes = True, 0
        self.frontier.restore(region, self.relaxation)
        if self.box.witness is not None:
            self.box.witness.is_inside = self.origin.is_watched
        free(region)
        return True

    cdef void _keep_watch(self) noexcept nogil:
        if not self.busy:
            self.box.witness.lose("closing a region", self.relaxation.objective)
        if self.box.witness.is_alone and not self.box.witness.is_inside:
            self.busy = False

    cdef int _process(self) except -1 nogil:
        """Work on the region in hand. Returns whether it, or a part of it, stays in hand."""
        cdef double before = self.bounder.bound, gain = 0
        cdef bint is_open = self._tighten()
        self._learn(is_open)
        if not is_open or (self._look_for_points() and not self._tighten()):
            return False
        if self._is_worth_probing():
            if not self._probe(&gain):
                return False
            if self.origin.depth == 0 and gain > PROBING_GAIN:
                return True
        if self.bounder.has_gained(before, 0.1):
            self.origin.blind = 0
        self.idle_nodes = 0 if self.bounder.has_gained(before, 0.002) else self.idle_nodes + 1
        return self._cut_or_split()

    cdef int _tighten(self) except -1 nogil:
        cdef int j
        if not self.exclusions.trim():
            return False
        if self.incumbent_needs_cuts:
            for j in range(self.tape.size):
                if not self.box.lower[j] <= self.incumbent[j] <= self.box.upper[j]:
                    break
            else:
                self.incumbent_needs_cuts = False
                self.separator.touch(&self.incumbent[0])
        return self.bounder.tighten(PATIENCE if self.origin.depth else ROOT_PATIENCE)

    cdef void _learn(self, bint is_open) noexcept nogil:
        cdef double gap = self.bounder.cutoff - self.origin.parent_bound, share = not is_open
        if is_open and 0 < gap < INFINITY:
            share = (self.bounder.bound - self.origin.parent_bound) / gap
        self.brancher.learn(self.origin.quantity, self.origin.score, share)
        self.origin.quantity = -1

    cdef bint _take_hints(self) noexcept nogil:
        """Move the relaxation's point to where terms expect a better one, if any does."""
        cdef bint found = False
        cdef int i, j, k, q
        for i in range(self.separator.sources.shape[0] if self.tape.term_table[0] != NULL else 0):
            q = self.separator.sources[i]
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

    cdef int _tell(self, double* point, bint is_feasible) except -1 with gil:
        x = np.array(<double[:self.tape.size]>point)
        if is_feasible:
            self.guide.found(x, self.evaluator.value(0), self.evaluator.violation())
        else:
            self.guide.improve(x)
        return 0

    cdef double* _inwards(self) noexcept nogil:
        """The relaxation's point, moved a hair off the region's faces, where jumps lie."""
        cdef double step, x
        cdef int j
        for j in range(self.tape.size):
            x, step = self.relaxation.point[j], self.box.upper[j] - self.box.lower[j]
            step = min(1e-10 * (fabs(x) + min(self.brancher.first_width[j], 1.0)), step / 2)
            self.hint[j] = clip(x, self.box.lower[j] + step, self.box.upper[j] - step)
        return &self.hint[0]

    cdef int _settle(self) except -1 with gil:
        """Returns whether the cutoff fell."""
        cdef double cutoff = self.bounder.cutoff
        self.guide.settle(np.array(self.relaxation.point[:self.tape.size]))
        return self.bounder.cutoff < cutoff

    cdef int _look_for_points(self) except -1 nogil:
        """Returns whether the cutoff fell."""
        cdef double cutoff = self.bounder.cutoff, worthwhile = INFINITY
        if cutoff < INFINITY:
            worthwhile = cutoff + 0.9 * (self.incumbent_value - cutoff)
        if self.has_jumps and self.evaluator.screen(self._inwards(), worthwhile, self.feastol):
            self._tell(&self.hint[0], True)
        if not self.separator.rules_out_point(self.feastol) and self.evaluator.screen(
            &self.relaxation.point[0], worthwhile, self.feastol
        ):
            self._tell(&self.relaxation.point[0], True)
        elif self._take_hints() and self.evaluator.screen(&self.hint[0], worthwhile, self.feastol):
            self._tell(&self.hint[0], True)
        if self.bounder.bound < self.bounder.cutoff and self._work() >= self.next_local_solve:
            self._tell(&self.relaxation.point[0], False)
        return self.bounder.cutoff < cutoff

    cdef bint _is_worth_probing(self) noexcept nogil:
        """Below the root, probing pays where it saves dear evaluations or finds missing bounds."""
        cdef double allowance = 0.5 * self._term_work()
        cdef int j
        if self.origin.depth == 0:
            return self.root_probes < ROOT_PROBES
        for j in range(self.tape.size):
            if is_unbounded(self.box, j):
                allowance += 0.2 * self._work()
                break
        return self.probing_work < allowance

    cdef int _probe(self, double* gain) except -1 nogil:
        cdef double work = self._work()
        cdef bint is_open, is_root = self.origin.depth == 0
        cdef int q
        self.brancher.assess(self.bounder.cutoff)
        for q in range(self.tape.length):
            self.targets[q] = self.brancher.useful[q] or (
                q < self.tape.size and is_unbounded(self.box, q))
        if is_root:
            self.root_probes += 1
            self.box.enclose_terms(True)
        is_open = self.bounder.probe(&self.targets[0], LEAST_PROBING_WORK + work / 2,
                                     ROOT_PATIENCE if is_root else PATIENCE, gain)
        if is_root:
            self.brancher.remember_root()
        else:
            self.probing_work += self._work() - work
        return is_open

    cdef int _cut_or_split(self) except -1 nogil:
        cdef Split split
        cdef bint may_cut = self.idle_nodes < MAX_IDLE_NODES
        if self.dead_ends.is_lost_at_infinity():
            return self._abandon()
        self.brancher.assess(self.bounder.cutoff)
        if self.idle_nodes == 0 and self.separator.added and self.brancher.cuts_may_close:
            return True
        if not self.brancher.choose(&split):
            if may_cut and (self.separator.added or self.separator.separate(True)):
                return True
            self.brancher.assess(self.bounder.cutoff)
            if not self.brancher.choose(&split):
                # Nothing is violated beyond rounding, yet the bound falls short.
                if self._look_for_points() or self._settle():
                    return True
                if not self.dead_ends.split_blindly(&split, &self.origin):
                    return self._abandon()
        if self.dead_ends.is_down_to_rounding(&split, &self.origin, self.incumbent_value):
            return self._settle() or self._abandon()
        return self._split(&split)

    cdef int _split(self, const Split* split) except -1 nogil:
        cdef int q = split.second.quantity, length = self.tape.length
        cdef Region* other
        cdef double* ranges
        if not (self.exclusions.trim() and self.box.propagate()):
            return False
        self.relaxation.purge(1)
        self.origin.depth += 1
        self.origin.bound = self.origin.parent_bound = self.bounder.bound
        self.origin.score, self.idle_nodes = split.score, 0
        other = self.frontier.capture(self.relaxation, self.origin)
        other.origin.quantity, ranges = q, ranges_of(other)
        ranges[q] = max(ranges[q], split.second.range.lower)
        ranges[length + q] = min(ranges[length + q], split.second.range.upper)
        if self.box.witness is not None:
            self._watch_parts(split, other)
        if ranges[q] <= ranges[length + q]:
            self.frontier.push(other)
        else:
            free(other)
        self.origin.quantity = split.first.quantity
        self.box.wake(split.first.quantity)
        self.box.intersect(split.first.quantity, split.first.range)
        return not self.box.empty

    cdef void _watch_parts(self, const Split* split, Region* other) noexcept nogil:
        other.origin.is_watched = self.box.witness.lies_in(split.second.quantity,
                                                           split.second.range)
        self.origin.is_watched = self.box.witness.lies_in(split.first.quantity, split.first.range)
        if not (self.box.witness.may_lie_in(split.first.quantity, split.first.range)
                or self.box.witness.may_lie_in(split.second.quantity, split.second.range)):
            self.box.witness.lose("a split", split.first.quantity)
        self.box.witness.is_inside = self.origin.is_watched
        if self.box.witness.is_alone and not other.origin.is_watched:
            other.origin.bound = INFINITY

    cdef int _abandon(self) except -1 with gil:
        cdef bint is_upper = False
        cdef int variable = self.dead_ends.missing_bound(&is_upper)
        if self.box.witness is not None:
            self.box.witness.is_inside = False
        self.guide.abandon(self.bounder.bound, variable, is_upper)
        return False
