"""Chooses where to split a region: on a variable, a direction or any inner quantity."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, fabs, floor, nextafter, sqrt
from libc.string cimport memset

from cutspheres._core.arithmetic cimport Op, clip, is_binary, is_finite, is_jump, magnitude, span
from cutspheres._core.tape cimport Term, term_of

# A split lies halfway from the relaxation's point to the middle, and this far from the ends.
cdef double MARGIN = 0.2


@cython.final
cdef class Brancher:
    def __init__(self, Separator separator):
        self.separator, self.relaxation = separator, separator.relaxation
        self.tape, self.box = separator.tape, separator.box
        self.root_width, self.score, self.price, self.gain, self.trials = np.zeros(
            (5, self.tape.length))
        self.useful = np.zeros(self.tape.length, dtype=np.uint8)
        self.edge_start, self.edges = np.zeros(self.tape.size + 1, np.int32), np.zeros(1)
        self.remember_root()
        self.first_width = np.array(self.root_width)

    cdef object export(self):
        return np.array([self.root_width, self.useful, self.gain, self.trials])

    cdef int adopt(self, rows) except -1:
        self.root_width, self.gain, self.trials = rows[[0, 2, 3]]
        self.useful = rows[1].astype(np.uint8)
        self.all_gain, self.all_trials = rows[2].sum(), rows[3].sum()
        return 0

    cdef void remember_root(self) noexcept nogil:
        cdef int q
        self.outside_size = 1e-100
        for q in range(self.tape.length):
            self.root_width[q] = self.box.upper[q] - self.box.lower[q]
            if self.tape.op[q] == Op.OUTSIDE:
                self.outside_size = max(self.outside_size, min(
                    self.box.upper[self.tape.index[self.tape.start[q + 1] - 1]], 1e100))

    cdef bint is_tiny(self, int q) noexcept nogil:
        return self.box.upper[q] - self.box.lower[q] < 1e-4 * self.first_width[q]

    cdef bint _can_split(self, int q) noexcept nogil:
        cdef double lower = self.box.lower[q], upper = self.box.upper[q]
        if not is_finite(upper - lower):
            return fabs(clip(0, lower, upper)) < (1e12 if self.tape.op[q] <= Op.LINEAR else 1e30)
        return upper - lower > max(1e-13 * max(fabs(lower), fabs(upper)),
                                   1e-30 * min(self.root_width[q], 1.0))

    cdef double _relative_width(self, int q) noexcept nogil:
        cdef double width = self.box.upper[q] - self.box.lower[q]
        if not is_finite(width):
            return 1e6
        if not is_finite(self.root_width[q]):
            return width / (1 + magnitude(range_of(self.box, q)))
        return min(width / self.root_width[q], 1.0) if width > 0 else 0

    cdef double _share(self, int q, int k) noexcept nogil:
        """The part, to any scale, that argument index[k] has in the gap of q."""
        cdef int op = self.tape.op[q], arg = self.tape.index[k]
        cdef double lower = self.box.lower[arg], upper = self.box.upper[arg]
        cdef double point = self.relaxation.point[arg], width = upper - lower, inner
        if not self._can_split(arg):
            return 0
        if op == Op.TERM:
            return max(self.separator.blame[k], 0.0)
        if op == Op.OUTSIDE and k == self.tape.start[q + 1] - 1:
            return 0
        if not is_finite(width):
            return 1e100
        inner = (point - lower) / width * ((upper - point) / width) + 0.02
        if op == Op.PRODUCT or is_binary(op):
            return sqrt(self._relative_width(arg)) * (inner + 0.1)
        return inner * clip(width * width, 1e-290, 1e290)

    cdef void _set_prices(self) noexcept nogil:
        """What the objective loses per unit that each definition is relaxed."""
        cdef int i, row, q
        memset(&self.price[0], 0, self.tape.length * sizeof(double))
        for i in range(self.relaxation.lp.size):
            row = self.relaxation.lp.basis.active[i]
            q = (self.relaxation.source[row] if row >= self.relaxation.first_cut
                 else self.relaxation.quantity_of[row])
            if q >= 0:
                self.price[q] += fabs(self.relaxation.lp.y[i])

    cdef double _weight(self, int q) noexcept nogil:
        """The gap of q against the size of q."""
        cdef double gap = self.separator.gap[q], size = self.root_width[q]
        cdef int last = self.tape.index[self.tape.start[q + 1] - 1]
        if self.tape.op[q] == Op.OUTSIDE:
            return gap / self.outside_size
        if self.tape.op[q] == Op.INSIDE:
            return gap / (self.relaxation.point[last] + gap)
        if not 0 < size < INFINITY:
            size = 1 + fabs(self.relaxation.point[q])
        return min(gap / size, 1.0)

    cdef void _claim(self, int q, double weight) noexcept nogil:
        cdef double share, total = 0
        cdef int k, first = self.tape.start[q], last = self.tape.start[q + 1]
        if is_jump(self.tape.op[q]) and self._can_split(q):
            self.score[q] += weight
            return
        for k in range(first, last):
            self.tape.args[k - first] = self._share(q, k)
            total += self.tape.args[k - first]
        for k in range(first, last if total > 0 else first):
            share = self.tape.args[k - first] / total
            self.score[self.tape.index[k]] += weight * share
            if share > 1e-6:
                self.useful[self.tape.index[k]] = True

    cdef void assess(self, double cutoff) noexcept nogil:
        """Half of a definition's claim is from its gap, and half from what that gap costs."""
        cdef double gap, room = cutoff - self.relaxation.bound
        cdef double weights = 0, losses = 0, separable = 0
        cdef int i, q
        self._set_prices()
        memset(&self.score[0], 0, self.tape.length * sizeof(double))
        for i in range(self.separator.sources.shape[0]):
            q = self.separator.sources[i]
            if self.separator.gap[q] <= 1e-6 * self.separator.violation[q] < INFINITY:
                self.separator.gap[q] = 0
            gap = min(self.separator.gap[q], 1e100)
            separable += self.price[q] * (min(self.separator.violation[q], 1e100) - gap)
            if gap > 0:
                weights += self._weight(q)
                losses += self.price[q] * gap
        self.cuts_may_close = separable > 0.5 * room and losses < 0.1 * room
        # Losses that could not close the region between them count for less.
        losses = max(losses, room if is_finite(room) else 0.1 * fabs(self.relaxation.bound), 1e-300)
        for i in range(self.separator.sources.shape[0] if weights > 0 else 0):
            q = self.separator.sources[i]
            gap = min(self.separator.gap[q], 1e100)
            if gap > 0:
                self._claim(q, self._weight(q) / weights + self.price[q] * gap / losses)

    cdef bint choose(self, Split* split) noexcept nogil:
        cdef double record, value, highest = 0
        cdef double mean = (self.all_gain + 0.1) / (self.all_trials + 1)
        cdef int k, q, best = -1
        for q in range(self.tape.length):
            if self.score[q] > 0:
                record = (self.gain[q] + mean) / (self.trials[q] + 1) + 0.05 * mean
                value = self.score[q] * record * sqrt(record)
                if value > highest:
                    best, highest = q, value
        if best < 0:
            return False
        split.score = self.score[best]
        for k in range(self.box.user_start[best], self.box.user_start[best + 1]):
            if self._complement(self.box.user[k], split):
                return True
        self._halve(best, split)
        return True

    cdef bint choose_blindly(self, Split* split) noexcept nogil:
        cdef double width, widest = 0
        cdef int q, best = -1
        for q in range(self.tape.size):
            width = self._relative_width(q)
            if not is_finite(self.box.upper[q] - self.box.lower[q]):
                width *= 1 + fabs(self.relaxation.point[q])
            if width > widest and self._can_split(q):
                best, widest = q, width
        if best >= 0:
            split.score = 0
            self._halve(best, split)
        return best >= 0

    cdef void learn(self, int q, double score, double share) noexcept nogil:
        if q >= 0 and score > 0:
            self.gain[q] += share
            self.trials[q] += score
            self.all_gain += share
            self.all_trials += score

    cdef bint _complement(self, int q, Split* split) noexcept nogil:
        """A product that must vanish has a factor that does."""
        cdef int left = self.tape.index[self.tape.start[q]], right
        if (self.tape.op[q] != Op.PRODUCT or self.box.lower[q] != 0 or self.box.upper[q] != 0
                or self.separator.gap[q] == 0):
            return False
        right = self.tape.index[self.tape.start[q] + 1]
        if fabs(self.relaxation.point[right]) < fabs(self.relaxation.point[left]):
            left, right = right, left
        split.first.quantity, split.second.quantity = left, right
        split.first.range = split.second.range = span(0, 0)
        return True

    cdef double _wanted_position(self, int q) noexcept nogil:
        """Where a term that blames q would have it split, or NaN."""
        cdef int i, k, user
        for i in range(self.box.user_start[q], self.box.user_start[q + 1]):
            user = self.box.user[i]
            if self.tape.op[user] == Op.TERM and self.separator.gap[user] > 0:
                for k in range(self.tape.start[user], self.tape.start[user + 1]):
                    if self.tape.index[k] == q and self.separator.blame[k] > 0:
                        return (<Term>term_of(self.tape, user)).split_at[k - self.tape.start[user]]
        return NAN

    cdef double _position(self, int q) noexcept nogil:
        cdef double lower = self.box.lower[q], upper = self.box.upper[q], width = upper - lower
        cdef double point = self.relaxation.point[q]
        cdef int k, user, op
        if lower < self._wanted_position(q) < upper:
            return self._wanted_position(q)
        if lower < 0 < upper:
            if not is_finite(width):
                return 0
            for k in range(self.box.user_start[q], self.box.user_start[q + 1]):
                user = self.box.user[k]
                op = self.tape.op[user]
                if self.separator.gap[user] > 0 and (
                    op == Op.ABS or is_binary(op)
                    or (op == Op.POWER and self.tape.parameter[user] < 0)
                ):
                    return 0
        if upper == INFINITY:
            return clip(2 * point, 4 * lower + 1, 1e3 * (lower + 1))
        if lower == -INFINITY:
            return clip(2 * point, 1e3 * (upper - 1), 4 * upper - 1)
        point = (point + (lower + upper) / 2) / 2
        return clip(point, lower + MARGIN * width, upper - MARGIN * width)

    cdef double _edge_near(self, int q, double position) noexcept nogil:
        """The edge of a term at which to split a variable instead, or NaN."""
        cdef double edge, best = NAN, lower = self.box.lower[q], upper = self.box.upper[q]
        cdef int k, count = 0
        for k in range(self.edge_start[q], self.edge_start[q + 1]):
            edge = self.edges[k]
            if lower < edge <= upper:
                count += 1
                best = best if fabs(best - position) < fabs(edge - position) else edge
        return best if count <= 3 or fabs(best - position) < (upper - lower) / 4 else NAN

    cdef void _halve(self, int q, Split* split) noexcept nogil:
        cdef double lower = self.box.lower[q], upper = self.box.upper[q]
        cdef double position = self._position(q), beyond = position
        if self.tape.is_whole[q] and fabs(position) < 1e15:
            position = clip(floor(position), lower, upper - 1)
            beyond = position + 1
        elif q < self.tape.size and is_finite(self._edge_near(q, position)):
            beyond = self._edge_near(q, position)
            position = nextafter(beyond, -INFINITY)
        split.first.quantity = split.second.quantity = q
        split.first.range, split.second.range = span(-INFINITY, position), span(beyond, INFINITY)
        if self.relaxation.point[q] > position / 2 + beyond / 2:
            split.first, split.second = split.second, split.first
