"""The ranges of a program's quantities, narrowed through their definitions in both directions."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport (
    Op, around, binary_preimage, down, everything, factor_within, image, is_binary, is_empty,
    is_jump, meet, negate, nothing, over_down, over_up, preimage, span, square, up, with_size,
)
from cutspheres._core.tape cimport (
    Sum, Term, enclose, enclose_term, range_of_sum, sum_of_squares, sum_terms, term_of, term_range,
    whole_part,
)

# A derived bound beyond this narrows nothing, and would spoil the scaling of the linear programs.
# A quantity's own range is kept however large it is, since no other bound may exist.
cdef double USELESS = 1e40
# The share that a range must lose to wake the definitions that use it.
cdef double WORTH_PASSING_ON = 0.08


@cython.final
cdef class Box:
    def __init__(self, Tape tape, lower, upper, Witness witness=None):
        self.tape, self.witness = tape, witness
        is_whole = np.asarray(tape.is_whole)
        self.lower = lower = np.where(is_whole, np.ceil(lower), lower)
        self.upper = upper = np.where(is_whole, np.floor(upper), upper)
        index = np.asarray(tape.index)
        owner = np.repeat(np.arange(tape.length, dtype=np.int32), np.diff(tape.start))
        self.user = owner[np.argsort(index, kind="stable")]
        counts = np.bincount(index + 1, minlength=tape.length + 1)
        self.user_start = counts.cumsum().astype(np.int32)
        self.queue = np.zeros(tape.length, dtype=np.int32)
        self.queued = np.zeros(tape.length, dtype=np.uint8)
        self.visiting = -1
        self.empty = bool((lower > upper).any())

    cdef void load(self, const double* lower, const double* upper) noexcept nogil:
        memcpy(&self.lower[0], lower, self.tape.length * sizeof(double))
        memcpy(&self.upper[0], upper, self.tape.length * sizeof(double))
        self.empty = False

    cdef inline void _push(self, int q) noexcept nogil:
        cdef int place = self.head + self.waiting
        if not self.queued[q] and q != self.visiting:
            self.queued[q] = True
            self.queue[place - self.tape.length if place >= self.tape.length else place] = q
            self.waiting += 1

    cdef void wake(self, int q) noexcept nogil:
        cdef int k
        if q >= self.tape.size:
            self._push(q)
        for k in range(self.user_start[q], self.user_start[q + 1]):
            self._push(self.user[k])

    cdef void wake_all(self) noexcept nogil:
        cdef int q
        for q in range(self.tape.size, self.tape.length):
            self._push(q)

    cdef bint narrow(self, int q, Interval range) noexcept nogil:
        if self.lower[q] == -INFINITY and range.lower < -USELESS:
            range.lower = -INFINITY
        if self.upper[q] == INFINITY and range.upper > USELESS:
            range.upper = INFINITY
        return self.intersect(q, range)

    cdef bint intersect(self, int q, Interval range) noexcept nogil:
        cdef double lower = self.lower[q], upper = self.upper[q], gain = 0, width = upper - lower
        if self.tape.is_whole[q]:
            range = whole_part(range)
        if range.lower > lower:
            gain = range.lower - lower
            lower = range.lower
        if range.upper < upper:
            gain += upper - range.upper
            upper = range.upper
        if gain == 0:
            return False
        if self.witness is not None:
            self.witness.check_range("propagation", q, span(lower, upper))
        if lower > upper or lower == INFINITY or upper == -INFINITY:
            self.empty = True
            return True
        self.lower[q], self.upper[q] = lower, upper
        if width == INFINITY:
            width = min(fabs(lower), fabs(upper))
        if gain < WORTH_PASSING_ON * width:
            return False
        self.wake(q)
        return True

    cdef void _linear(self, int q) noexcept nogil:
        cdef Sum total = sum_terms(self.tape, q, &self.lower[0], &self.upper[0])
        cdef double headroom, footroom
        cdef Interval term, allowed
        cdef int k
        self.intersect(q, range_of_sum(total))
        # How far the sum may rise from its least, and fall from its most.
        headroom = up(self.upper[q] - total.finite.lower)
        footroom = up(total.finite.upper - self.lower[q])
        if self.empty or (headroom >= total.widest and footroom >= total.widest):
            return
        for k in range(self.tape.start[q], self.tape.start[q + 1]):
            term, allowed = term_range(self.tape, k, &self.lower[0], &self.upper[0]), everything()
            if total.open_below == (not term.lower > -INFINITY):
                allowed.upper = up(headroom + (0 if total.open_below else term.lower))
            if total.open_above == (not term.upper < INFINITY):
                allowed.lower = down((0 if total.open_above else term.upper) - footroom)
            if allowed.upper < term.upper or allowed.lower > term.lower:
                self._limit_argument(k, allowed)

    cdef inline void _limit_argument(self, int k, Interval term) noexcept nogil:
        cdef double weight = self.tape.weight[k], doubt = self.tape.weight_doubt[k]
        cdef int arg = self.tape.index[k]
        if doubt != 0:
            self.narrow(arg, factor_within(range_of(self, arg), meet(everything(), term),
                                           around(weight, doubt)))
        elif weight != 0:
            term = term if weight > 0 else negate(term)
            self.narrow(arg, span(over_down(term.lower, fabs(weight)),
                                  over_up(term.upper, fabs(weight))))

    cdef void _pair(self, int q) noexcept nogil:
        """Narrow the two arguments of a product, of a log(b) or of a ** b."""
        cdef int left = self.tape.index[self.tape.start[q]]
        cdef int right = self.tape.index[self.tape.start[q] + 1]
        cdef Interval a = range_of(self, left), b = range_of(self, right)
        if self.tape.op[q] == Op.PRODUCT:
            self.narrow(left, factor_within(a, range_of(self, q), b))
            self.narrow(right, factor_within(b, range_of(self, q), range_of(self, left)))
        else:
            binary_preimage(self.tape.op[q], &a, &b, range_of(self, q))
            self.narrow(left, a)
            self.narrow(right, b)

    cdef void _squares(self, int first, int last, Interval total) noexcept nogil:
        """Narrow the quantities index[first:last], whose squares sum to `total`."""
        cdef Interval known = sum_of_squares(self.tape, first, last, &self.lower[0], &self.upper[0])
        cdef Interval part, size, found
        cdef double headroom = total.upper - known.lower + 4 * DBL_EPSILON * fabs(total.upper)
        cdef double footroom = known.upper - total.lower + 4 * DBL_EPSILON * known.upper
        cdef int k, arg
        if headroom < 0 or footroom < 0:
            self.empty = True
            return
        for k in range(first, last):
            arg = self.tape.index[k]
            part = square(range_of(self, arg))
            size = span(0, INFINITY)
            if part.lower + headroom < part.upper:
                size.upper = up(sqrt(part.lower + headroom))
            if part.upper - footroom > part.lower:
                size.lower = down(sqrt(part.upper - footroom))
            if size.lower > 0 or size.upper < INFINITY:
                found = with_size(range_of(self, arg), size)
                self.narrow(arg, nothing() if is_empty(found) else found)

    cdef void _visit(self, int q) noexcept nogil:
        cdef int k, arg, op = self.tape.op[q], first = self.tape.start[q]
        cdef int last = self.tape.start[q + 1]
        cdef Interval found
        self.work += 30 * (last - first + 1)
        if op == Op.LINEAR:
            self._linear(q)
        elif op == Op.INSIDE or op == Op.OUTSIDE:
            arg = self.tape.index[last - 1]
            found = sum_of_squares(self.tape, first, last - 1, &self.lower[0], &self.upper[0])
            if op == Op.INSIDE:
                self.narrow(arg, span(down(sqrt(found.lower)), INFINITY))
                self._squares(first, last - 1, span(0, square(range_of(self, arg)).upper))
            else:
                self.narrow(arg, span(-INFINITY, found.upper))
                self._squares(first, last - 1, span(self.lower[arg], INFINITY))
        elif op != Op.TERM:
            found = enclose(self.tape, q, &self.lower[0], &self.upper[0])
            self.intersect(q, found)
            if self.empty or (found.lower >= self.lower[q] and found.upper <= self.upper[q]
                              and not is_binary(op)):
                return
            arg = self.tape.index[first]
            if op == Op.PRODUCT or is_binary(op):
                self._pair(q)
            elif op == Op.NORM:
                self._squares(first, last, square(range_of(self, q)))
            elif op == Op.MAX:
                for k in range(first, last):
                    self.narrow(self.tape.index[k], span(-INFINITY, self.upper[q]))
            else:
                found = preimage(op, self.tape.parameter[q], range_of(self, arg), range_of(self, q))
                if is_jump(op) and self.tape.is_whole[arg] and not is_empty(found):
                    found = self._without_limits(q, whole_part(found))
                self.narrow(arg, nothing() if is_empty(found) else found)

    cdef Interval _without_limits(self, int q, Interval arg) noexcept nogil:
        """A whole argument cannot creep up to a jump, so an end on its wrong side goes."""
        cdef int op = self.tape.op[q]
        cdef double parameter = self.tape.parameter[q]
        if fabs(arg.lower) < 1e15 and image(op, parameter,
                                            span(arg.lower, arg.lower)).upper < self.lower[q]:
            arg.lower += 1
        if fabs(arg.upper) < 1e15 and image(op, parameter,
                                            span(arg.upper, arg.upper)).lower > self.upper[q]:
            arg.upper -= 1
        return arg

    cdef bint propagate(self) noexcept nogil:
        cdef int budget = 12 * self.tape.length
        while self.waiting:
            self.visiting = self.queue[self.head]
            self.head = self.head + 1 if self.head + 1 < self.tape.length else 0
            self.waiting -= 1
            self.queued[self.visiting] = False
            if budget > 0 and not self.empty:
                budget -= 1
                self._visit(self.visiting)
        self.visiting = -1
        return not self.empty

    cdef bint _is_inner(self, int q) noexcept nogil:
        cdef int k, user
        for k in range(self.user_start[q], self.user_start[q + 1]):
            user = self.user[k]
            if self.tape.op[user] != Op.LINEAR or self.user_start[user + 1] > self.user_start[user]:
                return True
        return False

    cdef int enclose_terms(self, bint everywhere) except -1 nogil:
        cdef Interval found
        cdef int q
        for q in range(self.tape.size, self.tape.length):
            if self.tape.op[q] == Op.TERM and not self.empty and (
                everywhere or (<Term>term_of(self.tape, q)).encloses_best or self._is_inner(q)
            ):
                (<Term>term_of(self.tape, q)).ceiling = self.upper[q]
                enclose_term(self.tape, q, &self.lower[0], &self.upper[0], &found)
                self.intersect(q, found)
        return 0

    def only_point(self):
        """The variables' values, or None unless each has just one."""
        lower, upper = np.array(self.lower[:self.tape.size]), np.array(self.upper[:self.tape.size])
        return lower if (lower == upper).all() else None

    def settle(self):
        """Propagate everything. Returns the ranges (lower, upper), or None if the box is empty."""
        self.wake_all()
        self.propagate()
        self.enclose_terms(True)
        return (np.array(self.lower), np.array(self.upper)) if self.propagate() else None
