"""Passes multipliers from the last quantity to the variables, and collects what is not linear."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs, log

from cutspheres._core.arithmetic cimport (
    BEND, OPERATIONS, Interval, Op, add, around, down, invert_positive, is_finite, magnitude,
    multiply, negate, span, square,
)
from cutspheres._core.tape cimport Evaluator, Tape, Term, plane_below, term_of


@cython.final
cdef class Sweep:
    """Write `move` for a quantity less its stored value at the point.

    At each stage, the wanted sum is at least `constant`, plus the multipliers times the moves of
    the quantities that are left, plus the listed products of moves. Multipliers are known only to
    within their `doubt`, which goes on to the variables, where curvature can pay for it.
    """

    cdef Neighbourhood near
    cdef Tape tape
    cdef Atoms atoms
    cdef double constant
    cdef double[::1] multiplier, doubt, plane
    # The quantity that is t log t of each one, or 0. Its turn comes just before that of t.
    cdef int[::1] entropy
    cdef int products
    cdef int[:, ::1] factors
    cdef double[:, ::1] weights

    def __init__(self, Neighbourhood near, multipliers):
        self.near, self.tape = near, near.tape
        self.atoms = Atoms(near) if near.is_exact else None
        self.multiplier, self.doubt = np.array(multipliers), np.zeros(self.tape.length)
        self.plane = np.empty(self.tape.args.shape[0])
        self.entropy = np.zeros(self.tape.length, np.int32)
        self.factors, self.weights = np.empty((64, 2), np.int32), np.empty((64, 2))

    cdef int run(self) except -1:
        cdef Tape tape = self.tape
        cdef int q
        for q in range(tape.length):
            if tape.op[q] == Op.XLOGX:
                self.entropy[tape.index[tape.start[q]]] = q
        for q in range(tape.length - 1, -1, -1):
            if self.entropy[q]:
                self._visit(self.entropy[q])
            if q >= tape.size and not (tape.op[q] == Op.XLOGX
                                       and self.entropy[tape.index[tape.start[q]]] == q):
                self._visit(q)
            if q % 1024 == 0:
                tape.clock.tick()
        return 0

    cdef int _visit(self, int q) except -1:
        if not is_finite(self.multiplier[q] + self.doubt[q]):
            self.constant = -INFINITY
        elif self.multiplier[q] != 0 or self.doubt[q] != 0:
            self._eliminate(q, around(self.multiplier[q], GROWTH * self.doubt[q]))
        return 0

    cdef inline void _gain(self, Interval weight, Interval amount) noexcept:
        if self.near.is_exact:
            self.constant = down(self.constant + multiply(weight, amount).lower)

    cdef void _pass(self, int q, Interval amount) noexcept:
        self.multiplier[q] += middle_of(amount)
        if self.near.is_exact:
            self.doubt[q] += radius_of(amount) + DBL_EPSILON * fabs(self.multiplier[q])

    cdef int _product(self, Interval weight, int a, int b) except -1:
        if weight.lower == 0 and (weight.upper == 0 or a == b):
            return 0
        if self.products == self.factors.shape[0]:
            self.factors = np.concatenate([self.factors, self.factors])
            self.weights = np.concatenate([self.weights, self.weights])
        self.factors[self.products, 0], self.factors[self.products, 1] = a, b
        self.weights[self.products, 0], self.weights[self.products, 1] = weight.lower, weight.upper
        self.products += 1
        return 0

    cdef int _eliminate(self, int q, Interval weight) except -1:
        cdef Tape tape = self.tape
        cdef int op = tape.op[q], first = tape.start[q], a, b
        cdef double side = 1 if weight.lower >= 0 else -1
        cdef bint has_sign = weight.lower >= 0 or weight.upper <= 0
        if op == Op.LINEAR:
            return self._sum(q, weight)
        if has_sign and self.atoms is not None:
            if self.atoms.find(q, side):
                return self._atom(q, side, weight if side > 0 else negate(weight))
            if self._borrow_entropy(q, side, weight if side > 0 else negate(weight)):
                return 0
        if op == Op.SQUARE or op == Op.PRODUCT:
            a, b = tape.index[first], tape.index[tape.start[q + 1] - 1]
            self._gain(weight, self.near.residual(q))
            self._pass(a, multiply(weight, exactly(self.near.at[b])))
            self._pass(b, multiply(weight, exactly(self.near.at[a])))
            return self._product(weight, a, b)
        if not self.near.is_exact:
            return self._second_derivatives(q, self.multiplier[q])
        if op == Op.TERM and weight.lower >= 0:
            return self._oracle(q, weight)
        if not (has_sign and op != Op.TERM
                and self._signed(q, side, weight if side > 0 else negate(weight))):
            self._gain(weight, self.near.moves(q))
        return 0

    cdef int _sum(self, int q, Interval weight) except -1:
        cdef Tape tape = self.tape
        cdef double part, factor = self.multiplier[q], doubt = GROWTH * self.doubt[q]
        cdef int k, arg
        self._gain(weight, self.near.residual(q))
        for k in range(tape.start[q], tape.start[q + 1]):
            arg, part = tape.index[k], factor * tape.weight[k]
            self.multiplier[arg] += part
            if self.near.is_exact:
                self.doubt[arg] += (doubt * fabs(tape.weight[k])
                                    + (fabs(factor) + doubt) * fabs(tape.weight_doubt[k])
                                    + DBL_EPSILON * (fabs(part) + fabs(self.multiplier[arg]))
                                    + DBL_MIN)
        return 0

    cdef int _atom(self, int q, double side, Interval size) except -1:
        cdef int i
        self._gain(size, add(self.atoms.offset, exactly(-side * self.near.at[q])))
        for i in range(self.atoms.count):
            self._pass(self.atoms.base[i], multiply(size, self.atoms.slope(i)))
        return 0

    cdef bint _borrow_entropy(self, int q, double side, Interval size) except -1:
        """-x log y = x log(x / y) - x log x, where the sum has enough of the last to cancel."""
        cdef Interval loan
        cdef int x = 0, entropy
        if not self.atoms.find_with_entropy(q, side, &x):
            return False
        entropy, loan = self.entropy[x], multiply(size, exactly(self.atoms.borrowed))
        if not (entropy and self.multiplier[entropy] >= 0.999 * loan.lower):
            return False
        self._atom(q, side, size)
        self._gain(loan, exactly(-self.near.at[entropy]))
        self._pass(entropy, negate(loan))
        return True

    cdef int _oracle(self, int q, Interval weight) except -1:
        """The tape's weights hold the declared curvature along each argument."""
        cdef Term term = <Term>term_of(self.tape, q)
        cdef int k, arg, first = self.tape.start[q]
        for k in range(first, self.tape.start[q + 1]):
            arg = self.tape.index[k]
            self._pass(arg, multiply(weight, exactly(term.gradient[k - first])))
            # A direction's stored value is rounded, but its slopes cover the exact move as well.
            self._product(multiply(weight, multiply(exactly(-0.5), exactly(self.tape.weight[k]))),
                          arg, arg)
        return 0

    cdef bint _signed(self, int q, double side, Interval size) except -1:
        """Put a parabola, or else a plane, under side * q. Returns whether there is one."""
        cdef Tape tape = self.tape
        cdef int k, op = tape.op[q], first = tape.start[q], arg = tape.index[first]
        cdef double bend, offset
        cdef Interval slope, height
        if side < 0 and (op == Op.NORM or op == Op.ABS) and self._round_cap(q, size):
            return True
        if op > Op.SQUARE and op != Op.ABS:
            bend = bend_below(op, tape.parameter[q], side, self.near.range(arg), self.near.at[arg])
            if bend > -1e60:
                slope = slope_at(op, tape.parameter[q], self.near.at[arg])
                self._gain(multiply(size, exactly(side)), self.near.residual(q))
                self._pass(arg, multiply(size, slope if side > 0 else negate(slope)))
                self._product(multiply(size, exactly(bend)), arg, arg)
                return True
        if not plane_below(tape, q, side, &self.near.lower[0], &self.near.upper[0],
                           &self.near.at[0], &self.plane[0], &offset):
            return False
        height = add(exactly(offset), exactly(-side * self.near.at[q]))
        for k in range(first, tape.start[q + 1]):
            slope = exactly(self.plane[k - first])
            height = add(height, multiply(slope, exactly(self.near.at[tape.index[k]])))
            self._pass(tape.index[k], multiply(size, slope))
        self._gain(size, height)
        return True

    cdef bint _round_cap(self, int q, Interval size) except -1:
        """|y| <= (|y|^2 + t^2) / (2 t), unless a plane would do better."""
        cdef Tape tape = self.tape
        cdef int k, arg = tape.index[tape.start[q]]
        cdef double t = self.near.at[q]
        cdef Interval total, weight
        if not max(1e-100, self.near.upper[q] / 10) < t and is_finite(self.near.upper[q]):
            return False
        if t == 0 or (tape.op[q] == Op.ABS and not self.near.lower[arg] < 0 < self.near.upper[arg]):
            return False
        weight = negate(multiply(size, multiply(exactly(0.5), invert_positive(exactly(t)))))
        total = negate(square(exactly(t)))
        for k in range(tape.start[q], tape.start[q + 1]):
            arg = tape.index[k]
            total = add(total, square(exactly(self.near.at[arg])))
            self._pass(arg, multiply(add(weight, weight), exactly(self.near.at[arg])))
            self._product(weight, arg, arg)
        self._gain(weight, total)
        return True

    cdef int _second_derivatives(self, int q, double weight) except -1:
        cdef Tape tape = self.tape
        cdef int k, op = tape.op[q], first = tape.start[q], last = tape.start[q + 1]
        cdef int a = tape.index[first], b = tape.index[last - 1]
        cdef double x = self.near.at[a], y = self.near.at[b], result = self.near.at[q]
        for k in range(first, last):
            self.multiplier[tape.index[k]] += weight * self.near.derivative(q, k)
            if op == Op.NORM:
                self._bend(weight / result / 2, tape.index[k], tape.index[k])
        if op == Op.NORM:
            self._bend(-weight / result / 2, q, q)
        elif op == Op.XLOGY:
            self._bend(weight / y, a, b)
            self._bend(-weight * x / y / y / 2, b, b)
        elif op == Op.XTOY:
            self._bend(weight * result * y * (y - 1) / x / x / 2, a, a)
            self._bend(weight * result * (1 + y * log(x)) / x, a, b)
            self._bend(weight * result * log(x) * log(x) / 2, b, b)
        elif op > Op.SQUARE:
            self._bend(weight * OPERATIONS[op].at(op, BEND, tape.parameter[q], x) / 2, a, a)
        return 0

    cdef int _bend(self, double weight, int a, int b) except -1:
        return self._product(exactly(weight), a, b) if is_finite(weight) else 0

    cdef Form form(self, widths):
        cdef Slopes slopes = Slopes(self.near)
        cdef Form form = Form(slopes, widths, self.products)
        cdef unsigned char[::1] wanted = np.zeros(self.tape.length, np.uint8)
        cdef int i
        for i in range(self.products):
            wanted[self.factors[i, 0]] = wanted[self.factors[i, 1]] = True
        slopes.find(wanted)
        for i in range(self.products):
            form.take(span(self.weights[i, 0], self.weights[i, 1]), self.factors[i, 0],
                      self.factors[i, 1])
        form.finish()
        return form


cdef Neighbourhood _around(Evaluator evaluator, const double[::1] x, multipliers):
    cdef Neighbourhood near = Neighbourhood()
    if x.shape[0] != evaluator.tape.size or len(multipliers) != evaluator.tape.length:
        raise ValueError("need one value for each variable, and one multiplier for each quantity")
    near.tape, near.at = evaluator.tape, evaluator.tape.values
    return near if evaluator.move_to(&x[0]) and np.isfinite(near.at).all() else None


def minorant(Evaluator evaluator, x, multipliers, lower, upper, widths):
    """(values, c, g, doubt, M), or None if x is outside the domain.

    Wherever the quantities v lie in their ranges, and d is the step from x,
    multipliers @ (v - values) >= c + g @ d - doubt @ |d| + d @ M @ d. The terms of the tape must be
    oracles. Any positive `widths` are valid; those of the variables' ranges lose the least.
    """
    cdef Neighbourhood near = _around(evaluator, x, multipliers)
    cdef int size = evaluator.tape.size
    if near is None:
        return None
    if not len(lower) == len(upper) == len(multipliers) or len(widths) != size:
        raise ValueError("need one range for each quantity, and one width for each variable")
    near.lower, near.upper, near.is_exact = lower, upper, True
    cdef Sweep sweep = Sweep(near, multipliers)
    sweep.run()
    cdef Form form = sweep.form(widths)
    doubt = GROWTH * (np.asarray(sweep.doubt[:size]) + form.doubt)
    constant = down(sweep.constant + form.constant)
    return np.array(near.at), constant, np.array(sweep.multiplier[:size]), doubt, form.matrix


def hessian(Evaluator evaluator, x, multipliers):
    """Of multipliers @ quantities at x, or None outside the domain. Oracles count as linear."""
    cdef Neighbourhood near = _around(evaluator, x, multipliers)
    if near is None:
        return None
    cdef Sweep sweep = Sweep(near, 2 * multipliers)
    sweep.run()
    return sweep.form(np.ones(evaluator.tape.size)).matrix
