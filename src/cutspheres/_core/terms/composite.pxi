"""A whole program as one term, for expressions too large to give each node a column."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy, memset

from cutspheres._core.arithmetic cimport (
    Interval, Op, add, around, clip, down, hull, is_empty, is_finite, magnitude, multiply, nothing,
    span, times_up,
)
from cutspheres._core.tape cimport (
    Query, Tape, Term, enclose_all, plane_below, term_of, tick_in_pass,
)


@cython.final
cdef class CompositeTerm(Term):
    """The last quantity of a tape.

    An estimate starts from that quantity and replaces each operation, last to first, by a plane
    on the side that its multiplier calls for, until only the inputs are left.
    """

    cdef Tape tape
    # One entry per quantity. `doubt` bounds the rounding error in `multiplier`, and `fault` is
    # the loss from the planes that is owed to a quantity's width.
    cdef double[::1] lower, upper, multiplier, doubt, fault
    cdef double[::1] plane
    cdef double offset_size
    cdef Cases cases
    # Per case: the slopes of its plane, and the two ends of each argument; then its offset.
    cdef double[:, :, ::1] case_planes
    cdef double[::1] case_offsets, case_blame

    def __init__(self, Tape tape):
        self.tape = tape
        self.allocate(tape.size)
        self.has_jumps = tape.jumps > 0

    cdef int _make_room(self) except -1 with gil:
        """For ranges and planes. Many a term is only ever asked for its value."""
        cdef Tape tape = self.tape
        self.lower, self.upper = np.zeros((2, tape.length))
        self.multiplier, self.doubt, self.fault = np.zeros((3, tape.length))
        self.plane = np.zeros_like(tape.args)
        cdef Cases cases = Cases(tape, self.lower, self.upper)
        self.case_offsets = np.zeros(1 << cases.most if tape.jumps else 1)
        self.case_planes = np.zeros((len(self.case_offsets), 3, self.size))
        self.case_blame, self.cases = np.zeros(self.size), cases
        return 0

    cdef int _start_pass(self) except -1 nogil:
        self.work += 10.0 * self.tape.index.shape[0]
        # A short tape takes less time than a look at the clock, which its caller looks at anyway.
        return self.tape.clock.tick() if self.tape.length > 100 else 0

    cdef int evaluate(self, const double* args, double* value) except -1 nogil:
        self._start_pass()
        memcpy(&self.tape.values[0], args, self.size * sizeof(double))
        if not self.tape.forward(self.size, self.tape.length):
            value[0] = NAN
            return 0
        value[0] = self.tape.values[self.tape.length - 1]
        self.tape.backward(self.tape.length - 1)
        memcpy(&self.gradient[0], &self.tape.adjoints[0], self.size * sizeof(double))
        return 0

    cdef int _enclose_whole(self, const double* lower, const double* upper) except -1 nogil:
        """Returns 0 if the box misses the domain."""
        if self.cases is None:
            self._make_room()
        self._start_pass()
        memcpy(&self.lower[0], lower, self.size * sizeof(double))
        memcpy(&self.upper[0], upper, self.size * sizeof(double))
        return enclose_all(self.tape, &self.lower[0], &self.upper[0])

    cdef inline Interval _values(self) noexcept nogil:
        return span(self.lower[self.tape.length - 1], self.upper[self.tape.length - 1])

    cdef int enclose(self, const double* lower, const double* upper,
                     Interval* result) except -1 nogil:
        result[0] = self._values() if self._enclose_whole(lower, upper) else nothing()
        if is_empty(result[0]) or not self.cases.start():
            return 0
        result[0] = nothing()
        while True:
            self._start_pass()
            if self.cases.enclose(lower, upper):
                result[0] = hull(result[0], self._values())
            if not self.cases.advance():
                return 0

    cdef int _place_point(self, const Query* query) except -1 nogil:
        """Evaluate at the point. Outside the domain, any value in range will do to go on."""
        cdef bint defined = True
        cdef int q
        self._start_pass()
        memcpy(&self.tape.values[0], query.point, self.size * sizeof(double))
        for q in range(self.size, self.tape.length):
            if not self.tape.forward(q, q + 1):
                defined = False
                self.tape.values[q] = clip(0, self.lower[q], self.upper[q])
        self.reached = query.side * self.tape.values[self.tape.length - 1] if defined else NAN
        return 0

    cdef int _term_plane(self, int q, double side, double* offset) except -1 nogil:
        cdef Query query = Query(&self.tape.args_lower[0], &self.tape.args_upper[0],
                                 &self.tape.args[0], side, INFINITY, True)
        self.tape.gather(q, &self.lower[0], &self.tape.args_lower[0])
        self.tape.gather(q, &self.upper[0], &self.tape.args_upper[0])
        self.tape.gather(q, &self.tape.values[0], &self.tape.args[0])
        if not (<Term>term_of(self.tape, q)).estimate(&query):
            return 0
        memcpy(&self.plane[0], &(<Term>term_of(self.tape, q)).slope[0],
               (<Term>term_of(self.tape, q)).size * sizeof(double))
        offset[0] = (<Term>term_of(self.tape, q)).offset
        return 1

    cdef inline void _add_offset(self, double amount) noexcept nogil:
        self.offset += amount
        self.offset_size += fabs(amount) + fabs(self.offset)

    cdef void _pay_doubt(self, int q) noexcept nogil:
        if self.doubt[q] > 0:
            self._add_offset(
                -times_up(self.doubt[q], magnitude(span(self.lower[q], self.upper[q]))))

    cdef int _eliminate(self, int q) except -1 nogil:
        """Move the multiplier of q to its arguments."""
        cdef int k, arg, first = self.tape.start[q], last = self.tape.start[q + 1]
        cdef double side = 1 if self.multiplier[q] > 0 else -1
        cdef double factor = fabs(self.multiplier[q]), offset = 0, height, part, spread = 0
        cdef const double* values = &self.tape.values[0]
        cdef bint found = True
        if self.tape.op[q] == Op.LINEAR:
            offset = around(side * self.tape.parameter[q], self.tape.constant_doubt[q]).lower
            for k in range(first, last):
                self.plane[k - first] = side * self.tape.weight[k]
                if self.tape.weight_doubt[k] != 0:
                    self.doubt[self.tape.index[k]] += times_up(2 * factor,
                                                               fabs(self.tape.weight_doubt[k]))
        elif self.tape.op[q] == Op.TERM:
            found = self._term_plane(q, side, &offset)
        else:
            found = plane_below(self.tape, q, side, &self.lower[0], &self.upper[0], values,
                                &self.plane[0], &offset)
        if not found:
            offset = self.lower[q] if side > 0 else -self.upper[q]
            memset(&self.plane[0], 0, (last - first) * sizeof(double))
        self._add_offset(factor * offset)
        height = offset
        for k in range(first, last):
            arg = self.tape.index[k]
            part = factor * self.plane[k - first]
            if factor != 0 and self.plane[k - first] != 0:
                self.multiplier[arg] += part
                self.doubt[arg] += 2 * DBL_EPSILON * (
                    fabs(part) + fabs(self.multiplier[arg])) + DBL_MIN
            height += self.plane[k - first] * values[arg]
            spread += self._share(q, k)
        self.fault[q] += min(max(factor * (side * values[q] - height), 0.0), 1e100)
        if self.fault[q] > 0 and spread > 0:
            for k in range(first, last):
                self.fault[self.tape.index[k]] += self.fault[q] * self._share(q, k) / spread
        return 0

    cdef inline double _share(self, int q, int k) noexcept nogil:
        """How much argument k adds to the width of q."""
        cdef int arg = self.tape.index[k], other
        cdef double width = min(self.upper[arg] - self.lower[arg], 1e100)
        if self.tape.op[q] == Op.PRODUCT:
            other = self.tape.index[2 * self.tape.start[q] + 1 - k]
            return width * min(max(fabs(self.lower[other]), fabs(self.upper[other])), 1e100)
        return width * fabs(self.tape.weight[k]) if self.tape.op[q] == Op.LINEAR else width

    cdef int estimate(self, const Query* query) except -1 nogil:
        if not self._enclose_whole(query.lower, query.upper):
            self.reached = NAN
            return 0
        self._place_point(query)
        return self._by_cases(query) if self.cases.start() else self._plane(query)

    cdef int _place_in_case(self, const Query* query) except -1 nogil:
        cdef int q
        for q in range(self.tape.length):
            if q < self.size:
                self.tape.values[q] = query.point[q]
            elif not self.tape.forward(q, q + 1):
                self.tape.values[q] = 0
            self.tape.values[q] = clip(self.tape.values[q], self.lower[q], self.upper[q])
        return 0

    cdef int _by_cases(self, const Query* query) except -1 nogil:
        """The plane of one case, lowered until it serves them all."""
        cdef int j, chosen, count = 0, found = True
        cdef double offset, height, highest = -INFINITY
        self.case_blame[:] = 0
        while True:
            self._start_pass()
            if self.cases.enclose(query.lower, query.upper):
                self._place_in_case(query)
                found &= self._plane(query)
                for j in range(self.size):
                    self.case_planes[count, 0, j] = self.slope[j]
                    self.case_planes[count, 1, j] = self.lower[j]
                    self.case_planes[count, 2, j] = self.upper[j]
                    self.case_blame[j] += self.blame[j]
                self.case_offsets[count], count = self.offset, count + 1
            if not self.cases.advance():
                break
        for chosen in range(count if found else 0):
            height = offset = self._common_offset(chosen, count)
            for j in range(self.size):
                height += self.case_planes[chosen, 0, j] * query.point[j]
            if height > highest:
                highest, self.offset = height, offset
                self.slope[:] = self.case_planes[chosen, 0, :]
        self._enclose_whole(query.lower, query.upper)
        self._blame_jumps(query)
        return is_finite(highest)

    cdef double _common_offset(self, int chosen, int count) noexcept nogil:
        cdef double total, slope, least = INFINITY
        cdef int j, other
        for other in range(count):
            total = self.case_offsets[other]
            for j in range(self.size if other != chosen else 0):
                slope = self.case_planes[other, 0, j] - self.case_planes[chosen, 0, j]
                total = down(total + multiply(add(span(slope, slope), span(0, 0)), span(
                    self.case_planes[other, 1, j], self.case_planes[other, 2, j])).lower)
            least = min(least, total) if total == total else -INFINITY
        return least

    cdef void _blame_jumps(self, const Query* query) noexcept nogil:
        """What the cases' own errors do not explain goes to the arguments of the open jumps."""
        cdef double spread, lack = self.reached - self.offset
        cdef int k, q
        for q in range(self.size):
            lack -= self.slope[q] * query.point[q] + self.case_blame[q]
        lack = min(lack, 1e100) if lack > 0 else (1 if lack != lack else 0)
        self.fault[:] = 0
        for q in range(self.tape.length - 1, self.size - 1, -1):
            self.fault[q] += lack * self.cases._is_open(q)
            spread = 0
            for k in range(self.tape.start[q], self.tape.start[q + 1]):
                spread += self._share(q, k)
            for k in range(self.tape.start[q], self.tape.start[q + 1] if spread > 0 else 0):
                self.fault[self.tape.index[k]] += self.fault[q] * self._share(q, k) / spread
        for q in range(self.size):
            self.blame[q] = self.case_blame[q] + self.fault[q]

    cdef int _plane(self, const Query* query) except -1 nogil:
        """For the present ranges, and values at the point."""
        cdef int q, last = self.tape.length - 1
        cdef size_t size = self.tape.length * sizeof(double)
        cdef double height, floor
        cdef Interval values = self._values()
        self._start_pass()
        memset(&self.multiplier[0], 0, size)
        memset(&self.doubt[0], 0, size)
        memset(&self.fault[0], 0, size)
        self.multiplier[last] = query.side
        self.offset = self.offset_size = 0
        for q in range(last, self.size - 1, -1):
            self._pay_doubt(q)
            if self.multiplier[q] != 0 or self.fault[q] > 0:
                self._eliminate(q)
            tick_in_pass(self.tape.clock, q)
        height = 0
        for q in range(self.size):
            self._pay_doubt(q)
            self.slope[q], self.blame[q] = self.multiplier[q], self.fault[q]
            height += self.slope[q] * query.point[q]
        self.offset -= 2 * DBL_EPSILON * self.offset_size + DBL_MIN
        floor = values.lower if query.side > 0 else -values.upper
        if not is_finite(height + self.offset) or height + self.offset < floor:
            memset(&self.slope[0], 0, self.size * sizeof(double))
            self.offset = floor
        return is_finite(self.offset)
