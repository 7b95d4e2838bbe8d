"""Finds cuts for the definitions that a relaxation's solution breaks."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, nearbyint, sqrt
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport (
    CONCAVE, CONVEX, Interval, Line, Op, chord, clip, is_empty, is_finite, is_jump, jump_preimage,
    line_below, nothing, preimage, shape, span,
)
from cutspheres._core.tape cimport (
    Query, Term, enclose_term, plane_below, secant_of_squares, term_of, unit_vector,
)

# A violation below this share of the values involved is rounding.
cdef double NOISE = 1e-13
# A cut that removes less of a violation than this share is not worth a row.
cdef double SHALLOW = 0.02


@cython.final
cdef class Separator:
    """`sides` marks the objective and the constraints, as in `spread_sides`."""

    def __init__(self, Relaxation relaxation, sides):
        self.relaxation, self.tape, self.box = relaxation, relaxation.tape, relaxation.box
        self.sources = np.flatnonzero(np.asarray(self.tape.op) > Op.LINEAR).astype(np.int32)
        self.sides = np.array(sides, dtype=np.uint8)
        spread_sides(self.box, &self.sides[0])
        self.violation, self.gap, self.anchor = np.zeros((3, self.tape.length))
        self.blame = np.zeros(self.tape.index.shape[0])
        self.slope = np.zeros_like(self.tape.args)
        self.has_integers = len(self.tape.integers)
        self.matters = np.zeros(self.tape.length, dtype=np.uint8)
        cdef int q, k
        for q in range(self.tape.length):
            for k in range(self.tape.start[q], self.tape.start[q + 1]):
                self.matters[q] |= self.tape.op[q] > Op.LINEAR or self.matters[self.tape.index[k]]
        self.curved = np.flatnonzero(self.matters).astype(np.int32)

    cdef int _offer(self, int q, double side, const double* slope, double offset,
                    bint thorough) noexcept nogil:
        """Add side * q >= offset + slope . args if it cuts deep enough, and note the gap left."""
        cdef const double* point = &self.relaxation.point[0]
        cdef double part, depth = offset - side * point[q], size = fabs(point[q])
        cdef int k, first = self.tape.start[q]
        for k in range(first, self.tape.start[q + 1]):
            part = slope[k - first] * point[self.tape.index[k]]
            depth += part
            size += fabs(part)
        if depth <= 10 * NOISE * size:
            return 0
        self.gap[q] = clip(self.violation[q] - depth, 0, self.gap[q])
        if depth < SHALLOW * self.violation[q] < INFINITY and not thorough:
            return 0
        return self.relaxation.add_cut(q, side, slope, offset)

    cdef int _level_cut(self, int q, double side) noexcept nogil:
        """The tangent where the function takes the relaxation's value, which is less steep."""
        cdef int op = self.tape.op[q], arg = self.tape.index[self.tape.start[q]]
        cdef double level = self.relaxation.point[q]
        cdef Interval points = preimage(op, self.tape.parameter[q], range_of(self.box, arg),
                                        span(level, level))
        cdef Line line
        if is_empty(points) or not line_below(
            op, self.tape.parameter[q], side, range_of(self.box, arg),
            points.upper if self.relaxation.point[arg] > points.lower else points.lower, &line
        ):
            return 0
        return self._offer(q, side, &line.slope, line.offset, True)

    cdef bint _is_limit(self, int q, bint thorough) noexcept nogil:
        """Whether a jump has the value of the side that its argument is at the edge of."""
        cdef int arg = self.tape.index[self.tape.start[q]]
        cdef double t = self.relaxation.point[arg], level = nearbyint(self.relaxation.point[q])
        cdef Interval side = jump_preimage(self.tape.op[q], self.tape.parameter[q],
                                           span(level, level))
        if self.box.lower[q] == self.box.upper[q]:
            return True
        if self.tape.is_whole[arg]:
            return False  # it cannot creep up to the jump
        return not thorough and fabs(level - self.relaxation.point[q]) < 1e-9 and fabs(
            t - clip(t, side.lower, side.upper)) <= 1e-9 * min(
            self.box.upper[arg] - self.box.lower[arg], 1 + fabs(t))

    cdef int _operation(self, int q, bint thorough) noexcept nogil:
        cdef const double* point = &self.relaxation.point[0]
        cdef double value = self.tape.apply(q, point), excess = value - point[q], offset, side
        cdef int op = self.tape.op[q], added = 0
        cdef bint found
        cdef Line line
        if self.has_integers and op >= Op.SQUARE:
            side = whole_secant(self.box, q, point, &line)
            if side != 0 and self.sides[q] & (LOW if side > 0 else HIGH):
                if self._offer(q, side, &line.slope, line.offset, True):
                    return 1
        if excess != excess:
            # At a pole: logarithms fall there, and powers rise on the side that the box lies on.
            excess = INFINITY if op == Op.POWER and self.box.upper[q] > 0 else -INFINITY
        side = 1 if excess > 0 else -1
        if not (thorough or self.sides[q] & (LOW if excess > 0 else HIGH)):
            return 0
        if fabs(excess) <= NOISE * fabs(point[q]) or (is_jump(op) and self._is_limit(q, thorough)):
            return 0
        self.violation[q] = self.gap[q] = fabs(excess)
        found = plane_below(self.tape, q, side, &self.box.lower[0], &self.box.upper[0], point,
                            &self.slope[0], &offset)
        if op == Op.POWER or op == Op.EXP or op == Op.LOG or op == Op.LOG1P:
            if not found or fabs(excess) > 1e3 * (1 + fabs(point[q])):
                added = self._level_cut(q, side)
                if added and fabs(excess) > 1e9 * (1 + fabs(point[q])):
                    return added
        elif op == Op.XLOGX and not found and side > 0:
            return self._level_cut(q, side)
        return added + (self._offer(q, side, &self.slope[0], offset, thorough) if found else 0)

    cdef int _inside(self, int q, bint thorough) noexcept nogil:
        cdef const double* point = &self.relaxation.point[0]
        cdef int first = self.tape.start[q], last = self.tape.start[q + 1] - 1
        cdef double excess = self.tape.apply(q, point)
        if excess <= NOISE * point[self.tape.index[last]]:
            return 0
        self.violation[q] = self.gap[q] = excess
        if not unit_vector(self.tape, first, last, point, &self.slope[0]):
            return 0
        self.slope[last - first] = -1
        return self._offer(q, 0, &self.slope[0], 0, thorough)

    cdef int _outside(self, int q, bint thorough) noexcept nogil:
        cdef const double* point = &self.relaxation.point[0]
        cdef int k, u, v, first = self.tape.start[q], last = self.tape.start[q + 1] - 1
        cdef int limit = self.tape.index[last], added = 0
        cdef double offset, stretch, excess = self.tape.apply(q, point)
        if excess <= NOISE * point[limit]:
            return 0
        self.violation[q] = self.gap[q] = excess
        if last - first == 2:
            u, v = self.tape.index[first], self.tape.index[first + 1]
            if self.box.lower[limit] > 0 and chord(
                range_of(self.box, u), range_of(self.box, v), self.box.lower[limit], point[u],
                point[v], &self.slope[0], &offset
            ):
                # From a distance to the units of its square.
                stretch = sqrt(point[limit]) + sqrt(max(point[limit] - excess, 0.0))
                self.slope[0] *= stretch
                self.slope[1] *= stretch
                self.slope[2] = 0
                added = self._offer(q, 0, &self.slope[0], offset * stretch, thorough)
            if self.box.upper[limit] - self.box.lower[limit] <= 1e-6 * self.box.lower[limit]:
                if is_finite(self.box.upper[u] - self.box.lower[u]):
                    return added
        if not secant_of_squares(self.tape, first, last, &self.box.lower[0], &self.box.upper[0],
                                 &self.slope[0], &offset):
            return added
        for k in range(last - first):
            self.slope[k] = -self.slope[k]
        self.slope[last - first] = 1
        return added + self._offer(q, 0, &self.slope[0], -offset, thorough)

    cdef int _estimate(self, int q, double side, const double* point, double current,
                       bint thorough) except -1 nogil:
        cdef Query query = Query(&self.tape.args_lower[0], &self.tape.args_upper[0],
                                 &self.tape.args[0], side, current, thorough)
        self.tape.gather(q, &self.box.lower[0], &self.tape.args_lower[0])
        self.tape.gather(q, &self.box.upper[0], &self.tape.args_upper[0])
        self.tape.gather(q, point, &self.tape.args[0])
        (<Term>term_of(self.tape, q)).ceiling = self.box.upper[q]
        return (<Term>term_of(self.tape, q)).estimate(&query)

    cdef int _term(self, int q, bint thorough) except -1 nogil:
        cdef double side, excess, level = self.relaxation.point[q]
        cdef int attempt, found, added = 0
        cdef Interval values
        for attempt in range(2):
            side = 1 - 2 * attempt
            if not self.sides[q] & (HIGH if attempt else LOW):
                continue
            found = self._estimate(q, side, &self.relaxation.point[0], side * level, thorough)
            excess = (<Term>term_of(self.tape, q)).reached - side * level
            if excess <= NOISE * fabs(level):
                continue
            self.violation[q] = self.gap[q] = excess if excess == excess else INFINITY
            memcpy(&self.blame[self.tape.start[q]], &(<Term>term_of(self.tape, q)).blame[0],
                   (<Term>term_of(self.tape, q)).size * sizeof(double))
            if found:
                added += self._offer(q, side, &(<Term>term_of(self.tape, q)).slope[0],
                                     (<Term>term_of(self.tape, q)).offset, thorough)
            if excess == excess:
                break
            # The point is outside the domain. If the whole box is, no cut can say so.
            enclose_term(self.tape, q, &self.box.lower[0], &self.box.upper[0], &values)
            if is_empty(values):
                self.box.narrow(q, nothing())
                break
        return added

    cdef void _mark_what_matters(self) noexcept nogil:
        """A row that a binary variable has switched off holds even with its parts' true values."""
        cdef const double* point = &self.relaxation.point[0]
        cdef double* exact = &self.anchor[0]
        cdef int i, k, q, op
        memcpy(exact, point, self.tape.length * sizeof(double))
        for i in range(self.curved.shape[0]):
            q = self.curved[i]
            op = self.tape.op[q]
            self.matters[q] = True
            if op != Op.TERM and op != Op.INSIDE and op != Op.OUTSIDE:
                exact[q] = self.tape.apply(q, exact)
                self.matters[q] = q == self.relaxation.objective or not (
                    self.box.lower[q] <= exact[q] <= self.box.upper[q])
            self.work += 5 * (self.tape.start[q + 1] - self.tape.start[q])
        for i in range(self.curved.shape[0] - 1, -1, -1):
            q = self.curved[i]
            for k in range(self.tape.start[q], self.tape.start[q + 1] if self.matters[q] else 0):
                self.matters[self.tape.index[k]] = True

    cdef int separate(self, bint thorough) except -1 nogil:
        cdef int i, q, op, added = 0
        cdef bint is_choosy = self.has_integers and not thorough
        if is_choosy:
            self._mark_what_matters()
        for i in range(self.sources.shape[0]):
            q = self.sources[i]
            op = self.tape.op[q]
            self.violation[q] = self.gap[q] = 0
            if is_choosy and not self.matters[q]:
                continue
            if op == Op.OUTSIDE:
                added += self._outside(q, thorough)
            elif op == Op.INSIDE:
                added += self._inside(q, thorough)
            elif op == Op.TERM:
                added += self._term(q, thorough)
            else:
                added += self._operation(q, thorough)
        self.added = added
        self.work += 40 * self.sources.shape[0] + 100 * added
        return added

    cdef bint rules_out_point(self, double feastol) noexcept nogil:
        cdef int i, q
        for i in range(self.sources.shape[0] if self.tape.term_table[0] != NULL else 0):
            q = self.sources[i]
            if self.tape.op[q] == Op.TERM and self.sides[q] == LOW and (
                self.relaxation.point[q] + self.violation[q] > self.box.upper[q] + feastol
            ):
                return True
        return False

    cdef int touch(self, const double* x) except -1 nogil:
        cdef double* point = &self.anchor[0]
        cdef double offset, side
        cdef int q, op, first, last, kind
        memcpy(point, x, self.tape.size * sizeof(double))
        for q in range(self.tape.size, self.tape.length):
            op, first, last = self.tape.op[q], self.tape.start[q], self.tape.start[q + 1]
            if op == Op.TERM:
                side = 1 if self.sides[q] & LOW else -1
                if self._estimate(q, side, point, INFINITY, False):
                    self.relaxation.add_cut(q, side, &(<Term>term_of(self.tape, q)).slope[0],
                                            (<Term>term_of(self.tape, q)).offset)
                point[q] = side * (<Term>term_of(self.tape, q)).reached
            else:
                point[q] = self.tape.apply(q, point)
            if not is_finite(point[q]):
                return 0
            if op == Op.INSIDE:
                if unit_vector(self.tape, first, last - 1, point, &self.slope[0]):
                    self.slope[last - first - 1] = -1
                    self.relaxation.add_cut(q, 0, &self.slope[0], 0)
            elif op == Op.NORM or op >= Op.SQUARE:
                kind = CONVEX if op == Op.NORM else shape(
                    op, self.tape.parameter[q], range_of(self.box, self.tape.index[first]))
                if ((kind == CONVEX and self.sides[q] & LOW)
                        or (kind == CONCAVE and self.sides[q] & HIGH)):
                    if plane_below(self.tape, q, kind, &self.box.lower[0], &self.box.upper[0],
                                   point, &self.slope[0], &offset):
                        self.relaxation.add_cut(q, kind, &self.slope[0], offset)
            if op != Op.INSIDE and op != Op.OUTSIDE:
                point[q] = clip(point[q], self.box.lower[q], self.box.upper[q])
        return 0
