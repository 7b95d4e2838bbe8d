"""Goes through the cases of the jumps that a box leaves open, if they are few.

Relaxed together, the two sides of a jump give values between them, however small the box is.
"""

cimport cython
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport (
    Interval, Op, add, around, everything, factor_within, is_empty, is_jump, jump_preimage, meet,
    negate, span,
)
from cutspheres._core.tape cimport Tape, enclose, enclose_term, tick_in_pass

# The most open jumps: on a tape of up to SHORT_TAPE quantities, and on a longer one.
cdef int MOST_OPEN = 5, MOST_OPEN_IF_LONG = 2, SHORT_TAPE = 300


@cython.final
cdef class Cases:
    """Writes the ranges of each case to those of its owner."""

    cdef Tape tape
    cdef double[::1] lower, upper
    cdef int most
    # Bit k is set if the case takes the upper side of the k-th open jump. It has met `depth`.
    cdef int sides, depth

    def __init__(self, Tape tape, double[::1] lower, double[::1] upper):
        self.tape, self.lower, self.upper = tape, lower, upper
        self.most = MOST_OPEN if tape.length <= SHORT_TAPE else MOST_OPEN_IF_LONG

    cdef bint start(self) noexcept nogil:
        """Given the ranges of the whole box: whether it has cases to go through."""
        cdef int q, count = 0
        for q in range(self.tape.size, self.tape.length if self.tape.jumps else 0):
            count += self._is_open(q)
        self.sides = 0
        return 0 < count <= self.most

    cdef inline bint _is_open(self, int q) noexcept nogil:
        return is_jump(self.tape.op[q]) and self.upper[q] - self.lower[q] == 1

    cdef bint advance(self) noexcept nogil:
        """After `enclose`: move to the next case, if there is one."""
        while self.depth and self.sides >> (self.depth - 1) & 1:
            self.depth -= 1
        if not self.depth:
            return False
        self.sides = self.sides & ((1 << self.depth) - 1) | 1 << (self.depth - 1)
        return True

    cdef bint _narrow(self, int q, Interval range) noexcept nogil:
        range = meet(span(self.lower[q], self.upper[q]), range)
        self.lower[q], self.upper[q] = range.lower, range.upper
        return not is_empty(range)

    cdef bint _take_side(self, int q) noexcept nogil:
        cdef int arg = self.tape.index[self.tape.start[q]], k = self.tape.start[arg]
        cdef double value = self.lower[q] + (self.sides >> self.depth & 1)
        cdef Interval term
        self.depth += 1
        self.lower[q] = self.upper[q] = value
        term = jump_preimage(self.tape.op[q], self.tape.parameter[q], span(value, value))
        if not self._narrow(arg, term):
            return False
        if self.tape.op[arg] != Op.LINEAR or self.tape.start[arg + 1] != k + 1:
            return True
        term = add(span(self.lower[arg], self.upper[arg]),
                   negate(around(self.tape.parameter[arg], self.tape.constant_doubt[arg])))
        term = factor_within(everything(), term,
                             around(self.tape.weight[k], self.tape.weight_doubt[k]))
        return self._narrow(self.tape.index[k], term)

    cdef int enclose(self, const double* lower, const double* upper) except -1 nogil:
        """Returns 0 if the case has no point in the box."""
        cdef Interval found
        cdef int q
        memcpy(&self.lower[0], lower, self.tape.size * sizeof(double))
        memcpy(&self.upper[0], upper, self.tape.size * sizeof(double))
        self.depth = 0
        for q in range(self.tape.size, self.tape.length):
            if self.tape.op[q] == Op.TERM:
                enclose_term(self.tape, q, &self.lower[0], &self.upper[0], &found)
            else:
                found = enclose(self.tape, q, &self.lower[0], &self.upper[0])
            self.lower[q], self.upper[q] = found.lower, found.upper
            if is_empty(found) or (self._is_open(q) and self.depth < self.most
                                   and not self._take_side(q)):
                return 0
            tick_in_pass(self.tape.clock, q)
        return 1
