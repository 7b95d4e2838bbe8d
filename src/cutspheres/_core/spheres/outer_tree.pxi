"""The tree of boxes in which the outer problem is solved. It persists as cuts are added.

With `square` standing for |x|^2 every cut is linear, and what is left is square <= |x|^2. Its
secant on a box gives a relaxation, and its tangent at a point gives a restriction. Cuts only
shrink the set, so a box's bound stays true and a closed box stays closed.

Cuts that barely cover a level take a huge tree to prove it. So once `patience` boxes in a row have
given no point, the search dives: it makes cuts of its own where the relaxations are weak.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport clip, down, simd, up
from cutspheres._core.linear_program cimport CUT_OFF, EMPTY, SOLVED, Outcome
from cutspheres._core.tape cimport Clock

# Scans of the store for a box at a level, for a box of a dive, and for an exact solution.
cdef int NODE_SCANS = 5
cdef int DIVE_SCANS = 1
cdef int ALL_SCANS = 500
cdef int TANGENT_ROUNDS = 50
cdef int DIVE_ROUNDS = 3
cdef int RECENT_CUTS = 128
cdef int CLIMB_STEPS = 3
cdef int LONGEST_WAIT = 500

cdef enum Verdict:
    OPEN
    FOUND
    STUCK


class Stalled(Exception):
    """Rounding keeps a box open although it is too small to divide."""


@cython.final
cdef class OuterTree:
    """Searches the points of a box that meet the cuts, each to within `tolerance`."""

    cdef CutStore cuts
    cdef Cutter cutter
    # Over the stored cuts, and over the latest of those that dives have made for themselves.
    cdef Polyhedron region, diving_region
    # Nodes since the last point was found.
    cdef long long fruitless, patience
    cdef BoxHeap heap
    cdef Divider divider
    cdef int size
    cdef bint is_projection
    # Whether the height is fixed and depth is sought, or else the least height.
    cdef bint at_level
    cdef double tolerance, slack, diameter
    cdef double[::1] root, box, point, tangent, relaxed
    cdef int[::1] vertex, climb_vertex
    cdef bint has_point
    # Nodes to pass before the next climb. Each failure lengthens the wait.
    cdef int wait, countdown
    # The bound of the box in hand, which is not in the heap.
    cdef double current
    cdef readonly long long nodes

    def __init__(self, Cutter cutter, bint is_projection, double tolerance, long long patience,
                 Clock clock):
        cdef CutStore cuts = cutter.cuts
        cdef int size = cuts.size
        self.cuts, self.size, self.tolerance = cuts, size, tolerance
        self.cutter, self.is_projection, self.patience = cutter, is_projection, patience
        self.diving_region = Polyhedron(CutStore(size, RECENT_CUTS), is_projection, clock)
        self.region = Polyhedron(cuts, is_projection, clock)
        self.heap = BoxHeap(size, size + CONSTANT)
        self.root, self.box = np.zeros((2, 2 * size))
        self.point, self.tangent, self.relaxed = np.zeros((3, size + RANK + 1))
        self.divider = Divider(size)
        self.vertex, self.climb_vertex = np.zeros((2, size + CONSTANT), dtype=np.int32)
        self.current = -INFINITY

    def start(self, const double[::1] lower, const double[::1] upper, double floor,
              double ceiling, bint at_level):
        """Begin anew on a finite box, where the objective lies between `floor` and `ceiling`."""
        cdef double near, far, least = 0, most = 0, diameter = 0
        cdef int j, n = self.size
        if not lower.shape[0] == upper.shape[0] == n:
            raise ValueError(f"lower and upper must have {n} entries")
        for j in range(n):
            self.root[j], self.root[n + j] = lower[j], upper[j]
            near, far = clip(0, lower[j], upper[j]), max(-lower[j], upper[j])
            least, most = down(least + near * near), up(most + far * far)
            diameter += (upper[j] - lower[j]) * (upper[j] - lower[j])
        if self.is_projection:
            floor = least = max(least, floor)
            most = min(most, ceiling)
        self.at_level, self.diameter = at_level, sqrt(diameter)
        self._limit(SQUARE, least, most)
        self.region.most_square = self.diving_region.most_square = most
        self._limit(HEIGHT, ceiling if at_level else floor, ceiling)
        self._limit(DEPTH, -self.diameter * at_level, self.diameter * at_level)
        self.region.lp.cost[n + HEIGHT], self.region.lp.cost[n + DEPTH] = not at_level, -at_level
        self.diving_region.lp.cost[n + DEPTH] = -1
        for j in range(n + CONSTANT):
            self.vertex[j] = self.climb_vertex[j] = 2 * j
        self.heap.count = self.wait = self.countdown = 0
        self.has_point, self.current = False, INFINITY
        if least <= most and floor <= ceiling:
            self.heap.push(-INFINITY if at_level else floor, &self.root[0], &self.vertex[0])

    def search(self, double slack):
        """A point that meets the cuts, or None if there is proven to be none.

        At a level, the cuts on the objective hold there to within `slack`. Otherwise they hold
        to within `slack` of `bound`.
        """
        cdef int verdict
        self.slack, self.fruitless = slack, 0
        with nogil:
            verdict = self._search()
        if verdict == STUCK:
            raise Stalled
        self.has_point = verdict == FOUND
        return np.array(self.point[:self.size]) if self.has_point else None

    @property
    def bound(self):
        """A proven bound on the least height, even after an interruption."""
        return min(self.current, self.heap.least())

    cdef void _limit(self, int extra, double lower, double upper) noexcept nogil:
        self.region.lp.rows.lower[self.size + extra] = lower
        self.diving_region.lp.rows.lower[self.size + extra] = lower
        self.region.lp.rows.upper[self.size + extra] = upper
        self.diving_region.lp.rows.upper[self.size + extra] = upper

    cdef int _search(self) except -1 nogil:
        cdef int verdict = OPEN
        if self.at_level and self.has_point and self._climb(&self.root[0]):
            return FOUND
        while verdict == OPEN and self.heap.count:
            self.current = self.heap.pop(&self.box[0], &self.vertex[0])
            self.nodes += 1
            self.fruitless += 1
            if self.at_level and self.fruitless > self.patience:
                verdict = self._dive()
            else:
                verdict = self._visit(NODE_SCANS if self.at_level else ALL_SCANS)
            if verdict == STUCK:
                self.countdown = 0
                verdict = self._visit(ALL_SCANS)
            if verdict != OPEN:
                self.heap.push(self.current, &self.box[0], &self.vertex[0])
            self.current = INFINITY
        return verdict

    cdef int _visit(self, int scans) except -1 nogil:
        cdef Outcome outcome
        self.region.load(&self.box[0], NULL, &self.vertex[0])
        self._relax(scans, &outcome)
        if outcome == EMPTY or outcome == CUT_OFF:
            return OPEN
        self.current = max(self.current, self.region.lp.bound)
        self.region.save(&self.vertex[0])
        if not self.at_level and self.current > self.heap.least() + self.slack / 2:
            self.heap.push(self.current, &self.box[0], &self.vertex[0])
            return OPEN
        self._take_point(self.region, &self.box[0])
        self.divider.narrow(&self.box[0], self.region, self.at_level and outcome == SOLVED)
        return FOUND if self._finds_point() else self._divide()

    cdef int _dive(self) except -1 nogil:
        """Visit a box with cuts made at its own relaxation's points, and go on depth first."""
        cdef double height = self.region.lp.rows.upper[self.size + HEIGHT]
        cdef Outcome outcome
        cdef int round
        self.diving_region.load(&self.box[0], NULL, &self.vertex[0])
        for round in range(DIVE_ROUNDS + 1):
            self.diving_region.solve(DBL_MIN, DIVE_SCANS, &outcome)
            if outcome == EMPTY or outcome == CUT_OFF:
                return OPEN
            self._take_point(self.diving_region, &self.box[0])
            if round == DIVE_ROUNDS:
                break
            if not self.cutter.cut_into(self.diving_region.cuts, &self.point[0], height,
                                        self.slack):
                # A feasible point beyond a projection's level is excluded by stored cuts alone.
                return FOUND if self._point_will_do() else self._visit(ALL_SCANS)
        self.current = -INFINITY
        self.diving_region.save(&self.vertex[0])
        self.divider.narrow(&self.box[0], self.diving_region, outcome == SOLVED)
        return FOUND if self._finds_point() else self._divide()

    cdef int _relax(self, int scans, Outcome* outcome) except -1 nogil:
        cdef int _round
        for _round in range(TANGENT_ROUNDS):
            self.region.solve(DBL_MIN if self.at_level else INFINITY, scans, outcome)
            if outcome[0] != SOLVED or not self._add_tangent():
                break
        return 0

    cdef int _add_tangent(self) except -1 nogil:
        """Enforce |x|^2 <= height for a projection. Returns whether the point violates it."""
        cdef const double* x = &self.region.lp.x[0]
        cdef double* cut = &self.tangent[0]
        cdef int j, n = self.size
        cdef double square = simd.dot(n, x, x)
        if self.at_level or not self.is_projection or (
            square - x[n + HEIGHT] <= max(self.slack / 4, 1e-9 * square)
        ):
            return 0
        for j in range(n):
            cut[j] = 2 * x[j]
        cut[n + SQUARE], cut[n + HEIGHT], cut[n + DEPTH] = 0, -1, 0
        cut[n + CONSTANT] = -square * (1 + (n + 2) * DBL_EPSILON)
        cut[n + RANK] = 1 / sqrt(4 * square + DBL_MIN)
        self.cuts.append(cut)
        self.cuts.tangents += 1
        return 1

    cdef void _take_point(self, Polyhedron region, const double* box) noexcept nogil:
        cdef int j
        for j in range(self.size):
            self.point[j] = clip(region.lp.x[j], box[j], box[self.size + j])

    cdef bint _point_will_do(self) noexcept nogil:
        cdef int n = self.size
        cdef double square = simd.dot(n, &self.point[0], &self.point[0])
        cdef double height = self.slack + (
            self.region.lp.rows.upper[n + HEIGHT] if self.at_level
            else min(self.current, self.heap.least()))
        if self.is_projection and not self.at_level and not square <= height:
            return False
        self.point[n + SQUARE] = min(square, self.region.most_square)
        self.point[n + HEIGHT], self.point[n + DEPTH] = height - self.tolerance, 0
        return square == square and self.cuts.excess(&self.point[0]) <= self.tolerance

    cdef int _finds_point(self) except -1 nogil:
        """Try the relaxation's point and, now and then, a climb from it."""
        memcpy(&self.relaxed[0], &self.point[0], self.size * sizeof(double))
        self.countdown -= 1
        if self.countdown >= 0:
            return not self.at_level and self._point_will_do()
        if self._point_will_do() and not self.at_level:
            return True
        memcpy(&self.climb_vertex[0], &self.vertex[0], self.region.columns * sizeof(int))
        if self._climb(&self.root[0] if self.at_level else &self.box[0]):
            self.wait = 0
            return True
        self.countdown = self.wait = min(self.wait + 1 + self.wait // 2, LONGEST_WAIT)
        memcpy(&self.point[0], &self.relaxed[0], self.size * sizeof(double))
        return self.at_level and self._point_will_do()

    cdef int _climb(self, const double* box) except -1 nogil:
        """Improve the point within restrictions. Returns whether it reaches one that will do."""
        cdef double value, previous = INFINITY
        cdef Outcome outcome
        cdef int _step
        for _step in range(CLIMB_STEPS):
            self.region.load(box, &self.point[0], &self.climb_vertex[0])
            self.region.solve(INFINITY, ALL_SCANS, &outcome)
            if outcome != SOLVED:
                break
            self.region.save(&self.climb_vertex[0])
            self._take_point(self.region, box)
            if self._point_will_do():
                return True
            value = self.region.lp.bound
            if not self.at_level or 1.1 * value > previous:
                break
            previous = value
        return False

    cdef int _divide(self) except -1 nogil:
        cdef int n = self.size
        cdef double left = 0, right = 0, high
        cdef int side = self.divider.choose(&self.box[0], &self.relaxed[0], 1e-14 * self.diameter,
                                            &left, &right)
        if side < 0:
            return STUCK
        high, self.box[n + side] = self.box[n + side], left
        self.heap.push(self.current, &self.box[0], &self.vertex[0])
        self.box[side], self.box[n + side] = right, high
        self.heap.push(self.current, &self.box[0], &self.vertex[0])
        return OPEN
