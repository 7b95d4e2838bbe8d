"""The node loop of branch-and-cut."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport free

from cutspheres._core.arithmetic cimport Op
from cutspheres._core.tape cimport Evaluator, Tape, Term, now

# Rounds of cuts that may stall before a region is split.
cdef int PATIENCE = 2
cdef int ROOT_PATIENCE = 6
# The root is probed again while its ranges lose more than this share, so many times at most.
cdef double PROBING_GAIN = 0.06
cdef int ROOT_PROBES = 30, WHOLE_ROOT_PROBES = 6
cdef double LEAST_PROBING_WORK = 2e7
# Nodes in a row that add cuts for no gain before a split.
cdef int MAX_IDLE_NODES = 10
# The search's work for each unit of a detour that has found nothing.
cdef double DETOUR_PATIENCE = 12
cdef int FIRST_EXPLORATION = 60, EXPLORED_NODES = 50
# A plunge ends once its bound has left the least one by this share of the gap.
cdef double PLUNGE = 0.35

# Ways to look for whole points: from a whole solution of the relaxation, from any other, and near
# the incumbent.
cdef enum:
    HOMING, DIVE, EXPLORATION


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
    # None if no variable is one.
    cdef Integers integers
    cdef Finder finder
    cdef readonly Frontier frontier

    # The region in the box, if there is one. Its bound is the bounder's.
    cdef bint busy
    cdef Origin origin
    cdef int idle_nodes, root_probes, root_rounds

    cdef readonly long long nodes
    # The work at which the guide is next asked for a local solve, and each detour is next taken.
    cdef public double next_local_solve, next_completion
    cdef double[3] due
    # Another thread may set this to end `run` after the present node.
    cdef public bint halted
    cdef bint has_news, incumbent_needs_cuts, is_exploring
    cdef unsigned char[::1] targets
    cdef double probing_work

    def __init__(self, Box box, int objective, sides, Evaluator evaluator, double feastol,
                 size_t memory, double unit=1, int most_dense=2**30):
        self.box, self.tape = box, box.tape
        self.relaxation = Relaxation(box, objective, most_dense)
        self.separator = Separator(self.relaxation, sides)
        self.bounder, self.brancher = Bounder(self.separator), Brancher(self.separator)
        self.frontier = Frontier(self.tape.length, memory)
        self.dead_ends = DeadEnds(self.bounder, self.brancher, unit)
        self.exclusions = Exclusions(box)
        self.finder = Finder(self.bounder, self.brancher, evaluator, feastol)
        self.integers = Integers(self.finder) if len(self.tape.integers) else None
        if self.tape.op[objective] == Op.TERM:
            self.relaxation.lp.unit[self.relaxation.row_of[objective]] = unit
        self.targets = np.zeros(self.tape.length, dtype=np.uint8)

    def set_incumbent(self, const double[::1] x, double value, double cutoff):
        """Look only for points below `cutoff` from now on. It may not rise."""
        if value < self.finder.incumbent_value:
            self.finder.incumbent[:] = x
            self.finder.incumbent_value = value
            self.bounder.cutoff = min(self.bounder.cutoff, cutoff)
            self.relaxation.lp.precision = 1e-5 * (value - cutoff)
            self.has_news = self.incumbent_needs_cuts = True

    def expect_jumps(self, start, edges):
        """The functions jump. Terms do so just below edges[start[j]:start[j + 1]] of variable j."""
        if len(start) != self.tape.size + 1 or start[self.tape.size] > len(edges):
            raise ValueError("need a list of edges for each variable")
        self.finder.has_jumps, self.brancher.edge_start = True, start
        self.brancher.edges = np.append(edges, 0.0)

    def tie(self, int variable, int function, double weight, double limit):
        """In the points that are tried, this variable moves to put a function on its limit."""
        if not (0 <= variable < self.tape.size
                and 0 < function < self.finder.evaluator.outputs.shape[0]):
            raise ValueError("need a variable and a constraint of the problem")
        self.finder.tie = Tie(variable, function, weight, limit, self.box.lower[variable],
                              self.box.upper[variable])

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
        if self.integers is None:
            return self.brancher.export()
        return np.concatenate([self.brancher.export(), self.integers.brancher.export()])

    @experience.setter
    def experience(self, rows):
        self.brancher.adopt(rows)
        if self.integers is not None:
            self.integers.brancher.adopt(rows[4:])

    def take_cuts(self, Search other):
        """Copy the root's cuts from a search of the same problem, whose cutoff is no lower."""
        if self.integers is not None:
            self.integers.pool.copy(other.integers.pool)

    def run(self, guide, double work, long long nodes, double seconds=INFINITY):
        """Search until the incumbent improves, no region is left, or one of the limits is met.

        Feasible points go to guide.found(x, value, violation), and starts for a local solve to
        guide.improve(x), to guide.settle(x) if the relaxation seems exact there, or to
        guide.complete(x) if its integer variables are to stay as they are. All answer
        through `set_incumbent`. A region that cannot be split further goes to
        guide.abandon(bound, an unbounded variable or -1, whether above).
        """
        cdef double deadline = now() + seconds, last_work = self._work() + work
        cdef long long last_node = self.nodes + nodes
        self.finder.guide, self.has_news = guide, False
        try:
            with nogil:
                while self.nodes < last_node and (self.busy or self._take_next_region()):
                    self.busy = self._process()
                    if self.box.witness is not None:
                        self._keep_watch()
                    elif self.integers is not None and self.busy:
                        self._end_long_plunge()
                    self.nodes += 1
                    if (self.has_news or self.halted or self._work() >= last_work
                            or now() >= deadline):
                        break
        finally:
            # The guide owns this search, and a cycle would keep its memory.
            self.finder.guide = None

    def park(self):
        """Put the region in hand back with the open ones."""
        self._park()

    cdef double _term_work(self) noexcept nogil:
        cdef double total = 0
        cdef int i = 0
        while self.tape.term_table[i] != NULL:
            total += (<Term>self.tape.term_table[i]).work
            i += 1
        return total

    cdef double _work(self) noexcept nogil:
        return (self.relaxation.lp.work + self.box.work + self.separator.work + self._term_work()
                + 1000.0 * self.nodes + (0 if self.integers is None else self.integers.work()))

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
        if self.integers is not None and not self.is_exploring:
            self.integers.pool.enter()
        free(region)
        return True

    cdef int _end_long_plunge(self) except -1 nogil:
        cdef double least
        if self.frontier.heap_count and not self.frontier.stack_count and self.origin.quantity >= 0:
            least = self.frontier.least_bound()
            if self.bounder.bound - least > PLUNGE * (self.bounder.cutoff - least):
                self._park()
        return 0

    cdef int _park(self) except -1 nogil:
        if self.busy and not self.box.empty:
            self.origin.bound = self.bounder.bound
            self.frontier.push(self.frontier.capture(self.relaxation, self.origin))
        self.busy = False
        return 0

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
        if self.integers is not None and not self._attend_to_integers():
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

    cdef int _attend_to_integers(self) except -1 nogil:
        """Returns whether the region stays open."""
        cdef bint is_whole
        if self.origin.depth == 0 and self.root_rounds == 0 and self.bounder.bound > -INFINITY:
            self.root_rounds += 1
            if not (self._take_detour(DIVE) and self.integers.strengthen_root(ROOT_PATIENCE)):
                return False
            self.due[DIVE] = 0
        elif self.integers.cycles.has_edges and not self.integers.cut_cycles(3):
            return False
        if self.origin.depth == 0:
            self.integers.neighbourhoods.note_root()
        is_whole = not self.integers.brancher.fractional()
        if is_whole and self._work() >= self.due[HOMING]:
            return self._take_detour(HOMING)
        if is_whole or self.is_exploring:
            return True
        if self._work() >= self.due[DIVE]:
            return self._take_detour(DIVE)
        if (self.nodes >= FIRST_EXPLORATION and self.bounder.cutoff < INFINITY
                and self._work() >= self.due[EXPLORATION] and self.box.witness is None):
            return self._take_detour(EXPLORATION)
        return True

    cdef int _take_detour(self, int kind) except -1 nogil:
        """Look for points, and come back to the region in hand. Returns whether it stays open."""
        cdef double work = self._work(), bound = self.bounder.bound, cutoff = self.bounder.cutoff
        cdef bint is_watched = self.box.witness is not None and self.box.witness.is_inside
        cdef bint applies = self.integers.pool.applies
        cdef int idle_nodes = self.idle_nodes
        cdef Region* region = self.frontier.capture(self.relaxation, self.origin)
        if is_watched:
            self.box.witness.is_inside = False
        try:
            if kind == EXPLORATION:
                self._explore()
            elif self.integers.diver.dive() and self._work() >= self.next_completion:
                self.finder.ask("complete")
        finally:
            self.frontier.restore(region, self.relaxation)
            self.origin, self.bounder.bound, self.idle_nodes = region.origin, bound, idle_nodes
            self.integers.pool.applies = applies
            free(region)
        if is_watched:
            self.box.witness.is_inside = True
        if self.bounder.cutoff == cutoff:
            self.due[kind] = self._work() + (self._work() - work) * (
                DETOUR_PATIENCE if cutoff < INFINITY else 2)
        return self._tighten()

    cdef int _explore(self) except -1 with gil:
        """Search a neighbourhood of the incumbent for a while, in a tree of its own."""
        cdef Frontier frontier = self.frontier
        cdef bint is_open = True
        cdef int _
        try:
            self.frontier, self.is_exploring = Frontier(self.tape.length, 0), True
            with nogil:
                self.integers.neighbourhoods.enter(&self.finder.incumbent[0])
                self.integers.pool.applies, self.bounder.bound = True, -INFINITY
                self.origin = Origin(-INFINITY, -1, -INFINITY, 0, 0, 1, 0, False)
                for _ in range(EXPLORED_NODES):
                    is_open = self._process() or self._take_next_region()
                    if not is_open:
                        break
                self.integers.neighbourhoods.adapt(not is_open)
        finally:
            self.frontier, self.is_exploring = frontier, False
        return 0

    cdef int _tighten(self) except -1 nogil:
        cdef int j
        if not self.exclusions.trim():
            return False
        if self.incumbent_needs_cuts:
            for j in range(self.tape.size):
                if not self.box.lower[j] <= self.finder.incumbent[j] <= self.box.upper[j]:
                    break
            else:
                self.incumbent_needs_cuts = False
                self.separator.touch(&self.finder.incumbent[0])
        return self.bounder.tighten(PATIENCE if self.origin.depth else ROOT_PATIENCE)

    cdef void _learn(self, bint is_open) noexcept nogil:
        cdef double gap = self.bounder.cutoff - self.origin.parent_bound, share = not is_open
        if is_open and 0 < gap < INFINITY:
            share = (self.bounder.bound - self.origin.parent_bound) / gap
        self.brancher.learn(self.origin.quantity, self.origin.score, share)
        if self.origin.quantity >= 0 and self.origin.step != 0:
            self.integers.brancher.learn(
                self.origin.quantity, self.origin.step,
                self.bounder.bound - self.origin.parent_bound if is_open else gap, not is_open)
        self.origin.quantity = -1

    cdef int _look_for_points(self) except -1 nogil:
        """Returns whether the cutoff fell."""
        cdef double cutoff = self.bounder.cutoff
        self.finder.try_points()
        if (self.bounder.bound < self.bounder.cutoff and self._work() >= self.next_local_solve
                and not self.is_exploring):
            self.finder.ask("improve")
        return self.bounder.cutoff < cutoff

    cdef bint _is_worth_probing(self) noexcept nogil:
        """Below the root, probing pays where it saves dear evaluations or finds missing bounds."""
        cdef double allowance = 0.5 * self._term_work()
        cdef int j
        if self.origin.depth == 0:
            return self.root_probes < (ROOT_PROBES if self.integers is None else WHOLE_ROOT_PROBES)
        for j in range(self.tape.size):
            if is_unbounded(self.box, j):
                allowance += (0.2 if self.integers is None else 0.03) * self._work()
                break
        return self.probing_work < allowance

    cdef int _probe(self, double* gain) except -1 nogil:
        cdef double work = self._work(), allowance = LEAST_PROBING_WORK + work / 2
        cdef bint is_open, is_root = self.origin.depth == 0
        cdef int q
        if self.integers is not None:
            allowance /= 4
        self.brancher.assess(self.bounder.cutoff)
        for q in range(self.tape.length):
            self.targets[q] = self.brancher.useful[q] or (
                q < self.tape.size and is_unbounded(self.box, q))
            if self.integers is not None and self.tape.is_whole[q]:
                self.targets[q] &= self.box.upper[q] - self.box.lower[q] > 1
        if is_root:
            self.root_probes += 1
            self.box.enclose_terms(True)
        is_open = self.bounder.probe(&self.targets[0], allowance,
                                     ROOT_PATIENCE if is_root else PATIENCE, gain)
        if is_root:
            self.brancher.remember_root()
        else:
            self.probing_work += self._work() - work
        return is_open

    cdef int _cut_or_split(self) except -1 nogil:
        cdef Split split
        cdef Choice choice
        cdef bint may_cut = self.idle_nodes < MAX_IDLE_NODES
        if self.dead_ends.is_lost_at_infinity():
            return self._abandon()
        split.first.step = split.second.step = 0
        # Only the integers decide a condition that keeps a value away from its pole.
        if (self.integers is not None and self.bounder.bound == -INFINITY and self.tape.jumps
                and self.integers.brancher.choose_widest(&split)):
            return self._split(&split)
        if self.integers is not None and self.bounder.bound > -INFINITY:
            if not self.box.propagate():
                return False
            self.relaxation.read_point()
            choice = self.integers.brancher.choose(
                &split, not self.is_exploring
                and self.integers.brancher.trial_work < 0.3 * self._work() + 1e7)
            if choice != NO_CHOICE:
                return self._split(&split) if choice == CHOSEN else not self.box.empty
        self.brancher.assess(self.bounder.cutoff)
        if self.idle_nodes == 0 and self.separator.added and self.brancher.cuts_may_close:
            return True
        if not self.brancher.choose(&split):
            if may_cut and (self.separator.added or self.separator.separate(True)):
                return True
            self.brancher.assess(self.bounder.cutoff)
            if not self.brancher.choose(&split):
                # Nothing is violated beyond rounding, yet the bound falls short.
                if self._look_for_points() or self.finder.ask("settle"):
                    return True
                if self.integers is not None and self.integers.brancher.choose_slight(&split):
                    return self._split(&split)
                if not self.dead_ends.split_blindly(&split, &self.origin):
                    return self._abandon()
        if self.dead_ends.is_down_to_rounding(&split, &self.origin, self.finder.incumbent_value):
            return self.finder.ask("settle") or self._abandon()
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
        other.origin.quantity, other.origin.step, ranges = q, split.second.step, ranges_of(other)
        ranges[q] = max(ranges[q], split.second.range.lower)
        ranges[length + q] = min(ranges[length + q], split.second.range.upper)
        if self.box.witness is not None:
            self._watch_parts(split, other)
        if ranges[q] <= ranges[length + q]:
            self.frontier.push(other)
        else:
            free(other)
        self.origin.quantity, self.origin.step = split.first.quantity, split.first.step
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
        if not self.is_exploring:
            self.finder.guide.abandon(self.bounder.bound, variable, is_upper)
        return False
