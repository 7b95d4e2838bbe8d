"""How far each quantity moves from its value at a point, as a linear form in the step."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Malloc
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs

from cutspheres._core.arithmetic cimport (
    Interval, Op, add, around, binary_slopes, derivative, everything, hull, invert_positive,
    is_binary, is_finite, magnitude, multiply, span, times_up, up,
)
from cutspheres._core.tape cimport Tape, enclose

# Sums of radii are rounded too, by less than this factor.
cdef double GROWTH = 1 + 1e-6
# Past this many stored slopes, the remaining quantities have none.
cdef double MOST_SLOPES = 1e7


cdef struct Row:
    # The move lies within sum(radius * |step|) + slip of sum(middle * step), over the variables
    # in `index`, which may repeat. The sign of a radius means nothing. Without slopes, count < 0.
    int count
    const int* index
    const double* middle
    const double* radius
    double slip
    bint is_affine
    void* memory


cdef inline double middle_of(Interval a) noexcept nogil:
    return a.lower / 2 + a.upper / 2


cdef inline double radius_of(Interval a) noexcept nogil:
    return up(max(a.upper - middle_of(a), middle_of(a) - a.lower))


@cython.final
cdef class Neighbourhood:
    """A tape at a point, and a range for each quantity. The point need not lie in the ranges."""

    cdef Tape tape
    cdef const double[::1] at, lower, upper
    # Without ranges, slopes are plain derivatives and nothing is rounded outwards.
    cdef bint is_exact

    cdef inline Interval range(self, int q) noexcept:
        return span(self.lower[q], self.upper[q])

    cdef inline Interval moves(self, int q) noexcept:
        return add(self.range(q), span(-self.at[q], -self.at[q]))

    cdef Interval residual(self, int q) noexcept:
        """What the exact operation on the stored arguments exceeds the stored value by."""
        if not self.is_exact or self.tape.op[q] == Op.TERM:
            return span(0, 0)
        return meet(everything(), add(enclose(self.tape, q, &self.at[0], &self.at[0]),
                                      span(-self.at[q], -self.at[q])))

    cdef Interval rate(self, int q, int k) noexcept:
        """The move of q, less its residual, is the sum of these times its arguments' moves."""
        cdef Tape tape = self.tape
        cdef int op = tape.op[q], first = tape.start[q], arg = tape.index[k], other
        cdef double t = self.at[arg]
        cdef Interval bends
        if op == Op.LINEAR:
            return around(tape.weight[k], tape.weight_doubt[k])
        if not self.is_exact:
            return around(self.derivative(q, k), 0)
        if op == Op.PRODUCT:
            other = tape.index[2 * first + 1 - k]
            return self.range(other) if k == first else around(self.at[other], 0)
        if op == Op.SQUARE:
            return add(self.range(arg), span(t, t))
        if op == Op.ABS:
            return span(1 if min(t, self.lower[arg]) >= 0 else -1,
                        -1 if t < 0 and self.upper[arg] <= 0 else 1)
        if op == Op.MAX:
            return span(0, 1)
        if op == Op.NORM:
            bends = add(self.range(q), add(self.residual(q), span(self.at[q], self.at[q])))
            if not bends.lower > 0:
                return span(-1, 1)
            return meet(span(-1, 1),
                        multiply(add(self.range(arg), span(t, t)), invert_positive(bends)))
        if op < Op.SQUARE:
            return everything()
        bends = span(bend_below(op, tape.parameter[q], 1, self.range(arg), t),
                     -bend_below(op, tape.parameter[q], -1, self.range(arg), t))
        if not is_finite(bends.upper - bends.lower):
            return everything()
        return add(slope_at(op, tape.parameter[q], t), multiply(bends, self.moves(arg)))

    cdef double derivative(self, int q, int k) noexcept:
        """Of a nonlinear operation by one argument, at the point. It is 0 if there is none."""
        cdef Tape tape = self.tape
        cdef int op = tape.op[q], first = tape.start[q], earlier
        cdef double slope = 0, t = self.at[tape.index[k]]
        cdef double[2] slopes
        if op >= Op.SQUARE:
            slope = derivative(op, tape.parameter[q], t)
        elif op == Op.PRODUCT:
            slope = self.at[tape.index[2 * first + 1 - k]]
        elif op == Op.SELECT:
            slope = k - first == (1 if self.at[tape.index[first]] else 2)
        elif op == Op.NORM:
            slope = t / self.at[q]
        elif is_binary(op):
            binary_slopes(op, self.at[tape.index[first]], self.at[tape.index[first + 1]], slopes)
            slope = slopes[k - first]
        elif op == Op.MAX and t == self.at[q]:
            for earlier in range(first, k):
                if self.at[tape.index[earlier]] == t:
                    return 0
            slope = 1
        return slope if is_finite(slope) else 0


@cython.final
cdef class Slopes:
    cdef Neighbourhood near
    cdef Row* rows
    cdef int length
    cdef double stored, one, zero
    cdef int[::1] identity, support
    cdef double[::1] middle, radius

    def __init__(self, Neighbourhood near):
        cdef int size = near.tape.size
        self.rows = <Row*>PyMem_Calloc(near.tape.length, sizeof(Row))
        if self.rows == NULL:
            raise MemoryError
        self.near, self.length, self.one = near, near.tape.length, 1
        self.identity, self.support = np.arange(size, dtype=np.int32), np.empty(size, np.int32)
        self.middle, self.radius = np.empty(size), np.full(size, -1.0)

    def __dealloc__(self):
        cdef int q
        for q in range(self.length):
            PyMem_Free(self.rows[q].memory)
        PyMem_Free(self.rows)

    cdef int find(self, unsigned char[::1] wanted) except -1:
        """Fill in the rows of the marked quantities, and mark all that those depend on."""
        cdef Tape tape = self.near.tape
        cdef int q, k
        for q in range(tape.length - 1, tape.size - 1, -1):
            if wanted[q]:
                for k in range(tape.start[q], tape.start[q + 1]):
                    wanted[tape.index[k]] = True
        for q in range(tape.size):
            self.rows[q] = Row(1, &self.identity[q], &self.one, &self.zero, 0, True, NULL)
        for q in range(tape.size, tape.length):
            if wanted[q] and not self._take_flat(q):
                self._combine(q)
                if q % 256 == 0:
                    tape.clock.tick()
        return 0

    cdef bint _take_flat(self, int q) noexcept:
        """A sum of variables is its own row."""
        cdef Tape tape = self.near.tape
        cdef int k, first = tape.start[q], count = tape.start[q + 1] - first
        if tape.op[q] != Op.LINEAR or count == 0:
            return False
        for k in range(first, first + count):
            if tape.index[k] >= tape.size:
                return False
        self.rows[q] = Row(count, &tape.index[first], &tape.weight[first],
                           &tape.weight_doubt[first], magnitude(self.near.residual(q)), True, NULL)
        return True

    cdef int _combine(self, int q) except -1:
        cdef Tape tape = self.near.tape
        cdef Row* row = &self.rows[q]
        cdef const Row* inner
        cdef Interval rate
        cdef double middle, radius, size, part
        cdef int i, j, k, count = 0
        row.slip, row.is_affine = magnitude(self.near.residual(q)), tape.op[q] == Op.LINEAR
        for k in range(tape.start[q], tape.start[q + 1]):
            inner, rate = &self.rows[tape.index[k]], self.near.rate(q, k)
            if inner.count < 0 or not magnitude(rate) < 1e200 or self.stored > MOST_SLOPES:
                row.count = -1
                break
            middle, radius, size = middle_of(rate), radius_of(rate), magnitude(rate)
            row.slip = up(row.slip + times_up(size, inner.slip))
            row.is_affine &= inner.is_affine
            for i in range(inner.count):
                j, part = inner.index[i], middle * inner.middle[i]
                if self.radius[j] < 0:
                    self.support[count], self.middle[j], self.radius[j] = j, 0, 0
                    count += 1
                self.middle[j] += part
                self.radius[j] += (radius * fabs(inner.middle[i]) + size * fabs(inner.radius[i])
                                   + DBL_EPSILON * (fabs(part) + fabs(self.middle[j])) + DBL_MIN)
        return self._store(row, count)

    cdef int _store(self, Row* row, int count) except -1:
        cdef double* numbers = <double*>PyMem_Malloc(count * (2 * sizeof(double) + sizeof(int)))
        if numbers == NULL:
            raise MemoryError
        cdef int* index = <int*>(numbers + 2 * count)
        cdef int i, j
        for i in range(count):
            j = index[i] = self.support[i]
            numbers[i], numbers[count + i] = self.middle[j], GROWTH * self.radius[j]
            self.radius[j] = -1
        row.memory, row.index, row.middle, row.radius = numbers, index, numbers, numbers + count
        if row.count == 0:
            row.count = count
        self.stored += count
        return 0
