"""The ranges of a program's quantities, narrowed through their definitions in both directions."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from cutspheres._core.enclosure cimport enclose, enclose_term, sum_of_squares
from cutspheres._core.interval cimport (
    down, everything, hull, invert_positive, is_empty, meet, multiply, negate, nothing, span,
    square, up, with_size,
)
from cutspheres._core.operations cimport Op
from cutspheres._core.unary_ranges cimport preimage

# A bound beyond this narrows nothing, and would spoil the scaling of the linear programs.
cdef double USELESS = 1e40
# The share that a range must lose to wake the definitions that use it.
cdef double WORTH_PASSING_ON = 0.08


cdef class Box:
    def __init__(self, Tape tape, lower, upper):
        self.tape = tape
        self.lower, self.upper = np.array(lower), np.array(upper)
        index = np.asarray(tape.index)
        owner = np.repeat(np.arange(tape.length, dtype=np.int32), np.diff(tape.start))
        self.user = owner[np.argsort(index, kind="stable")]
        counts = np.bincount(index + 1, minlength=tape.length + 1)
        self.user_start = counts.cumsum().astype(np.int32)
        self.queue = np.zeros(tape.length, dtype=np.int32)
        self.queued = np.zeros(tape.length, dtype=np.uint8)
        self.visiting = -1
        self.empty = bool((np.asarray(lower) > upper).any())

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
        cdef double lower = self.lower[q], upper = self.upper[q], gain = 0, width = upper - lower
        if range.lower > lower and range.lower > -USELESS:
            gain = range.lower - lower
            lower = range.lower
        if range.upper < upper and range.upper < USELESS:
            gain += upper - range.upper
            upper = range.upper
        if gain == 0:
            return False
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
        cdef int k, arg, first = self.tape.start[q], last = self.tape.start[q + 1]
        cdef int open_below = 0, open_above = 0
        cdef double least = self.tape.parameter[q], most = least, weight, low, high, widest = 0
        cdef double least_size = fabs(least), most_size = least_size, headroom, footroom
        cdef double error = (last - first + 4) * DBL_EPSILON
        cdef Interval part
        # Sum the finite ends, and count the others.
        for k in range(first, last):
            weight, arg = self.tape.weight[k], self.tape.index[k]
            low = weight * (self.lower[arg] if weight > 0 else self.upper[arg])
            high = weight * (self.upper[arg] if weight > 0 else self.lower[arg])
            widest = max(widest, high - low)
            if low > -INFINITY:
                least += low
                least_size += fabs(low)
            else:
                open_below += 1
            if high < INFINITY:
                most += high
                most_size += fabs(high)
            else:
                open_above += 1
        least -= error * least_size
        most += error * most_size
        self.narrow(q, span(-INFINITY if open_below else least, INFINITY if open_above else most))
        # How far the sum may rise from its least, and fall from its most.
        headroom = self.upper[q] - least + error * fabs(self.upper[q])
        footroom = most - self.lower[q] + error * fabs(self.lower[q])
        if self.empty or (headroom >= widest and footroom >= widest):
            return
        for k in range(first, last):
            weight, arg = self.tape.weight[k], self.tape.index[k]
            low = weight * (self.lower[arg] if weight > 0 else self.upper[arg])
            high = weight * (self.upper[arg] if weight > 0 else self.lower[arg])
            part = everything()
            if open_below == (not low > -INFINITY):
                part.upper = headroom + (0 if open_below else low)
            if open_above == (not high < INFINITY):
                part.lower = (0 if open_above else high) - footroom
            if part.upper < high or part.lower > low:
                if weight < 0:
                    part = negate(part)
                self.narrow(arg, span(down(part.lower / fabs(weight)),
                                      up(part.upper / fabs(weight))))

    cdef void _factor(self, int q, int factor, int other) noexcept nogil:
        """Narrow one factor of a product."""
        cdef Interval product = range_of(self, q), divisor = range_of(self, other)
        cdef Interval known = range_of(self, factor), found = nothing()
        if product.lower <= 0 <= product.upper and divisor.lower <= 0 <= divisor.upper:
            return
        if divisor.upper > 0:
            found = meet(known, multiply(
                product, invert_positive(span(max(divisor.lower, 0.0), divisor.upper))))
        if divisor.lower < 0:
            found = hull(found, meet(known, negate(multiply(
                product, invert_positive(span(max(-divisor.upper, 0.0), -divisor.lower))))))
        self.narrow(factor, nothing() if is_empty(found) else found)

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
            self.narrow(q, found)
            if self.empty or (found.lower >= self.lower[q] and found.upper <= self.upper[q]):
                return
            arg = self.tape.index[first]
            if op == Op.PRODUCT:
                self._factor(q, arg, self.tape.index[first + 1])
                self._factor(q, self.tape.index[first + 1], arg)
            elif op == Op.NORM:
                self._squares(first, last, square(range_of(self, q)))
            elif op == Op.MAX:
                for k in range(first, last):
                    self.narrow(self.tape.index[k], span(-INFINITY, self.upper[q]))
            else:
                found = preimage(op, self.tape.parameter[q], range_of(self, arg), range_of(self, q))
                self.narrow(arg, nothing() if is_empty(found) else found)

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
            if self.tape.op[q] == Op.TERM and not self.empty and (everywhere or self._is_inner(q)):
                enclose_term(self.tape, q, &self.lower[0], &self.upper[0], &found)
                self.narrow(q, found)
        return 0

    def settle(self):
        """Propagate everything. Returns the ranges (lower, upper), or None if the box is empty."""
        self.wake_all()
        self.propagate()
        self.enclose_terms(True)
        return (np.array(self.lower), np.array(self.upper)) if self.propagate() else None
