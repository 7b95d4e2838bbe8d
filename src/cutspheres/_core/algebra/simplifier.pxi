"""Rewrites a recorded program: sums are flattened, constants folded, and spellings unified."""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from cutspheres._core.arithmetic cimport (
    Number, Op, around, exact, is_binary, is_moderate, number, plus, times,
)
from cutspheres._core.tape cimport Clock, tick_in_pass


@cython.final
cdef class _Rewriter:
    cdef Builder out
    cdef Clock clock
    # The steps of work so far. One quantity can take as many as the program has.
    cdef Py_ssize_t steps
    cdef const int[::1] op, start, index
    cdef const double[::1] weight, weight_doubt, parameter, least
    cdef const unsigned char[::1] poles
    # `demand` is 0 for an unused quantity, and 1 for one that a single sum uses and may absorb.
    cdef int[::1] demand, image, stack
    cdef double[::1] factors, factor_doubts

    def __init__(self, program, least, poles, Builder out, Clock clock):
        self.clock = clock
        self.out, self.least, self.poles = out, least, poles
        self.op, self.start, self.index = program.op, program.start, program.index
        self.weight, self.weight_doubt = program.weight, program.weight_doubt
        self.parameter = program.parameter
        self.demand, self.image = np.zeros((2, self.op.shape[0]), np.int32)

    cdef void count_demand(self, const int[::1] outputs) noexcept:
        cdef int k, q
        for k in range(outputs.shape[0]):
            self.demand[outputs[k]] = 2
        for q in range(self.op.shape[0] - 1, -1, -1):
            if self.demand[q]:
                for k in range(self.start[q], self.start[q + 1]):
                    self.demand[self.index[k]] += 1 if self.op[q] == Op.LINEAR else 2

    cdef int make_room(self) except -1:
        """The result is about as large as what is wanted and is not absorbed."""
        cdef int q, count, widest = 1, absorbed = 0, wanted = 0, entries = 0
        for q in range(self.op.shape[0]):
            if self.demand[q]:
                count = self.start[q + 1] - self.start[q]
                wanted, absorbed = wanted + 1, absorbed + self.is_absorbed(q)
                entries, widest = entries + count, max(widest, count)
        self.stack = np.empty(max(widest, absorbed + 1), np.int32)
        self.factors, self.factor_doubts = np.empty((2, absorbed + 1))
        return self.out._grow(self.out.length + wanted - absorbed + 256, entries + entries // 4)

    cdef inline int count_step(self) except -1:
        self.steps += 1
        return tick_in_pass(self.clock, self.steps)

    cdef inline bint is_absorbed(self, int q) noexcept:
        return self.op[q] == Op.LINEAR and self.demand[q] == 1

    cdef inline Number weight_at(self, int k) noexcept:
        return number(self.weight[k], self.weight_doubt[k])

    cdef int flatten(self, int q) except -1:
        cdef int k, depth = 1
        cdef Number factor, weight
        self.stack[0], self.factors[0], self.factor_doubts[0] = q, 1, 0
        while depth:
            depth -= 1
            q, factor = self.stack[depth], number(self.factors[depth], self.factor_doubts[depth])
            if self.parameter[q] != 0:
                self.out.constant = plus(self.out.constant, times(factor, exact(self.parameter[q])))
            for k in range(self.start[q], self.start[q + 1]):
                self.count_step()
                weight = times(factor, self.weight_at(k))
                if self.is_absorbed(self.index[k]):
                    self.stack[depth] = self.index[k]
                    self.factors[depth], self.factor_doubts[depth] = weight.value, weight.doubt
                    depth += 1
                else:
                    self.out.add(self.image[self.index[k]], weight)
        return self.out.close()

    cdef int unscaled(self, int q, Number* scale) except -1:
        """The image of what q is a multiple of. The factor goes into `scale`."""
        while (self.op[q] == Op.LINEAR and self.start[q + 1] - self.start[q] == 1
               and self.parameter[q] == 0):
            scale[0] = times(scale[0], self.weight_at(self.start[q]))
            q = self.index[self.start[q]]
        return self.flatten(q) if self.is_absorbed(q) else self.image[q]

    cdef int product(self, int left, int right) except -1:
        """Once w r is multiplied out, rounding hides that w r times r is a square."""
        cdef Number scale = exact(1)
        cdef int first = self.image[left], second = self.image[right]
        cdef int found = with_limit(self.out, first, second)
        if found >= 0:
            return found
        if first != second and look_proportional(self.out, first, second):
            left, right = self.unscaled(left, &scale), self.unscaled(right, &scale)
            if is_moderate(scale):
                return self.out.scaled(write_product(self.out, left, right), scale, exact(0))
        return write_product(self.out, first, second)

    cdef double floor(self, int q) noexcept:
        cdef int image = self.image[q]
        if self.out.is_constant(image):
            return around(self.out.parameter[image], self.out.constant_doubt[image]).lower
        return -INFINITY if self.least is None else self.least[q]

    cdef int rewrite(self, int q) except -1:
        cdef int k, op = self.op[q], first = self.start[q], count = self.start[q + 1] - first
        if op == Op.INPUT:
            return q
        if op == Op.LINEAR:
            return self.flatten(q)
        if op == Op.PRODUCT:
            return self.product(self.index[first], self.index[first + 1])
        for k in range(count):
            self.stack[k] = self.image[self.index[first + k]]
        if op >= Op.SQUARE:
            k = write_unary(self.out, op, self.parameter[q], self.stack[0])
            if self.poles is not None and self.poles[q]:
                self.out.poles.add(k)
            return k
        if op == Op.SELECT and self.parameter[q]:
            return write_guard(self.out, self.stack[0], self.stack[1])
        if op == Op.SELECT:
            return write_select(self.out, self.stack[0], self.stack[1], self.stack[2])
        if is_binary(op):
            return write_binary(self.out, op, self.stack[0], self.stack[1],
                                self.floor(self.index[first]), self.floor(self.index[first + 1]))
        return write_several(self.out, op, &self.stack[0], count)


def simplify(program, outputs, least, poles, Builder target, Clock clock=None):
    """Write what the quantities `outputs` depend on to `target`, and return their places there.

    `least` is a lower bound on each quantity, or None. `poles` marks the negative powers whose base
    may vanish, or is None. The constants of `program` must be exact.
    """
    cdef _Rewriter rewriter = _Rewriter(program, least, poles, target, clock or Clock())
    cdef int q
    rewriter.count_demand(outputs)
    rewriter.make_room()
    for q in range(rewriter.op.shape[0]):
        if rewriter.demand[q] and not rewriter.is_absorbed(q):
            rewriter.image[q] = rewriter.rewrite(q)
            rewriter.count_step()
    return np.asarray(rewriter.image)[outputs]
