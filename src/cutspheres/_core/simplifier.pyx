"""Rewrites a recorded program: sums are flattened, constants folded, and spellings unified.

An operation that is undefined somewhere is always written, even if its value cancels out, unless
a rule shows that its argument never leaves the domain.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, log

from cutspheres._core.builder cimport Builder, Multiple
from cutspheres._core.interval cimport is_finite
from cutspheres._core.operations cimport Op
from cutspheres._core.unary cimport value


cdef int _constant(Builder out, double constant) except -1:
    out.constant += constant
    return out.close()


cdef int _logarithm(Builder out, Multiple arg) except -2:
    """log(arg) without the logarithm, if arg is a multiple of an exponential or a logistic."""
    cdef int op = out.op[arg.quantity], inner
    if op != Op.EXP and op != Op.EXPIT:
        return -1
    inner = out.argument(arg.quantity)
    if op == Op.EXP and arg.weight > 0 and arg.constant == 0:
        return out.scaled(inner, 1, log(arg.weight))
    if op == Op.EXP and arg.weight > 0 and arg.constant > 0:
        inner = out.scaled(inner, 1, log(arg.weight) - log(arg.constant))
        return out.scaled(_unary(out, Op.SOFTPLUS, 0, inner), 1, log(arg.constant))
    if op == Op.EXPIT and arg.weight > 0 and arg.constant == 0:
        inner = out.scaled(inner, -1, 0)
        return out.scaled(_unary(out, Op.SOFTPLUS, 0, inner), -1, log(arg.weight))
    if op == Op.EXPIT and arg.constant > 0 and arg.weight == -arg.constant:
        return out.scaled(_unary(out, Op.SOFTPLUS, 0, inner), -1, log(arg.constant))
    return -1


cdef int _logistic(Builder out, Multiple arg) except -1:
    """1 / arg, for a multiple of an exponential plus a constant of the same sign."""
    cdef double shift = log(fabs(arg.constant)) - log(fabs(arg.weight))
    cdef int inner = out.scaled(out.argument(arg.quantity), -1, shift)
    return out.scaled(_unary(out, Op.EXPIT, 0, inner), 1 / arg.constant, 0)


cdef int _squared_norm(Builder out, int norm, double weight) except -1:
    cdef int k
    squares = [_unary(out, Op.SQUARE, 0, out.index[k])
               for k in range(out.start[norm], out.start[norm + 1])]
    for k in squares:
        out.add(k, weight)
    return out.close()


cdef int _unary(Builder out, int op, double parameter, int q) except -1:
    cdef Multiple arg = out.as_multiple(q)
    cdef int inner_op = out.op[arg.quantity], found
    if op == Op.POWER and (parameter == 0 or parameter == 1):
        return q if parameter == 1 else _constant(out, 1)
    if op == Op.POWER and parameter == 2:
        op, parameter = Op.SQUARE, 0
    if out.is_constant(q) and is_finite(value(op, parameter, out.parameter[q])):
        return _constant(out, value(op, parameter, out.parameter[q]))
    if op == Op.LOG or op == Op.LOG1P:
        found = _logarithm(out, Multiple(arg.quantity, arg.weight, arg.constant + (op != Op.LOG)))
        if found >= 0:
            return found
    elif op == Op.POWER and parameter == -1:
        if inner_op == Op.EXP and arg.weight * arg.constant > 0:
            return _logistic(out, arg)
    elif op == Op.SQUARE and arg.constant == 0:
        if inner_op == Op.NORM:
            return _squared_norm(out, arg.quantity, arg.weight * arg.weight)
        if inner_op == Op.ABS:
            q = out.scaled(out.argument(arg.quantity), arg.weight, 0)
    return out.apply(op, parameter, &q, 1)


cdef double _ratio(Builder out, int left, int right) noexcept:
    """The factor that takes one sum to the other, up to rounding, or 0."""
    cdef int k, first = out.start[left], shift = out.start[right] - first
    cdef double ratio
    if (out.op[left] != Op.LINEAR or out.op[right] != Op.LINEAR
            or out.start[right + 1] - out.start[left + 1] != shift):
        return 0
    ratio = out.weight[first + shift] / out.weight[first]
    for k in range(first, out.start[left + 1]):
        if (out.index[k] != out.index[k + shift]
                or not _agree(ratio * out.weight[k], out.weight[k + shift])):
            return 0
    return ratio if _agree(ratio * out.parameter[left], out.parameter[right]) else 0


cdef inline bint _agree(double first, double second) noexcept:
    return fabs(first - second) <= 4 * DBL_EPSILON * fabs(second)


cdef int _mirrored_logistic(Builder out, Multiple growth, Multiple share) except -2:
    """growth * share, by exp(c - t) expit(t) = exp(c) expit(-t), or -1."""
    cdef int total, inner
    if (out.op[growth.quantity] != Op.EXP or out.op[share.quantity] != Op.EXPIT
            or growth.constant != 0 or share.constant != 0):
        return -1
    out.add(out.argument(growth.quantity), 1)
    out.add(out.argument(share.quantity), 1)
    total = out.close()
    if not out.is_constant(total) or fabs(out.parameter[total]) > 100:
        return -1
    inner = _unary(out, Op.EXPIT, 0, out.scaled(out.argument(share.quantity), -1, 0))
    return out.scaled(inner, growth.weight * share.weight * exp(out.parameter[total]), 0)


cdef int _product(Builder out, int left, int right) except -1:
    cdef int[2] args = [left, right]
    cdef double ratio
    cdef int k, found
    for k in range(2):
        if out.is_constant(args[k]):
            return out.scaled(args[1 - k], out.parameter[args[k]], 0)
        found = _mirrored_logistic(out, out.as_multiple(args[k]), out.as_multiple(args[1 - k]))
        if found >= 0:
            return found
    ratio = 1 if left == right else _ratio(out, left, right)
    if ratio != 0:
        return out.scaled(_unary(out, Op.SQUARE, 0, left), ratio, 0)
    return out.apply(Op.PRODUCT, 0, args, 2)


cdef int _several(Builder out, int op, const int* args, int count) except -1:
    """A maximum or a norm."""
    cdef double folded = -INFINITY if op == Op.MAX else 0, constant
    cdef int k
    if count == 1:
        return args[0] if op == Op.MAX else _unary(out, Op.ABS, 0, args[0])
    for k in range(count):
        if not out.is_constant(args[k]):
            return out.apply(op, 0, args, count)
        constant = out.parameter[args[k]]
        folded = max(folded, constant) if op == Op.MAX else folded + constant * constant
    return _constant(out, folded if op == Op.MAX else value(Op.POWER, 0.5, folded))


cdef class _Rewriter:
    cdef Builder out
    cdef const int[::1] op, start, index
    cdef const double[::1] weight, parameter
    # `demand` is 0 for an unused quantity, and 1 for one that a single sum uses and may absorb.
    cdef int[::1] demand, image, stack
    cdef double[::1] factors

    def __init__(self, program, Builder out):
        self.out = out
        self.op, self.start, self.index = program.op, program.start, program.index
        self.weight, self.parameter = program.weight, program.parameter
        self.demand, self.image = np.zeros((2, self.op.shape[0]), np.int32)
        self.stack = np.empty(max(self.op.shape[0], self.index.shape[0]), np.int32)
        self.factors = np.empty(self.op.shape[0])

    cdef void count_demand(self, const int[::1] outputs) noexcept:
        cdef int k, q
        for k in range(outputs.shape[0]):
            self.demand[outputs[k]] = 2
        for q in range(self.op.shape[0] - 1, -1, -1):
            if self.demand[q]:
                for k in range(self.start[q], self.start[q + 1]):
                    self.demand[self.index[k]] += 1 if self.op[q] == Op.LINEAR else 2

    cdef inline bint is_absorbed(self, int q) noexcept:
        return self.op[q] == Op.LINEAR and self.demand[q] == 1

    cdef int flatten(self, int q) except -1:
        cdef int k, depth = 1
        cdef double factor
        self.stack[0], self.factors[0] = q, 1
        while depth:
            depth -= 1
            q, factor = self.stack[depth], self.factors[depth]
            self.out.constant += factor * self.parameter[q]
            for k in range(self.start[q], self.start[q + 1]):
                if self.is_absorbed(self.index[k]):
                    self.stack[depth], self.factors[depth] = self.index[k], factor * self.weight[k]
                    depth += 1
                else:
                    self.out.add(self.image[self.index[k]], factor * self.weight[k])
        return self.out.close()

    cdef int rewrite(self, int q) except -1:
        cdef int k, op = self.op[q], count = self.start[q + 1] - self.start[q]
        if op == Op.INPUT:
            return q
        if op == Op.LINEAR:
            return self.flatten(q)
        for k in range(count):
            self.stack[k] = self.image[self.index[self.start[q] + k]]
        if op >= Op.SQUARE:
            return _unary(self.out, op, self.parameter[q], self.stack[0])
        if op == Op.PRODUCT:
            return _product(self.out, self.stack[0], self.stack[1])
        return _several(self.out, op, &self.stack[0], count)


def simplify(program, outputs, Builder target):
    """Write what the quantities `outputs` depend on to `target`, and return their places there."""
    cdef _Rewriter rewriter = _Rewriter(program, target)
    cdef int q
    rewriter.count_demand(outputs)
    for q in range(rewriter.op.shape[0]):
        if rewriter.demand[q] and not rewriter.is_absorbed(q):
            rewriter.image[q] = rewriter.rewrite(q)
        if q % 4096 == 0:
            PyErr_CheckSignals()
    return np.asarray(rewriter.image)[outputs]
