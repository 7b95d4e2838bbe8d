"""Convex functions whose parts are not convex, such as x log(x / y). Each gets a tangent plane."""

import numpy as np

cimport cython
from libc.math cimport fabs

from cutspheres._core.arithmetic cimport (
    Interval, Op, add, around, image, invert_positive, is_finite, multiply, negate, span,
)
from cutspheres._core.tape cimport Tape

cdef enum:
    MOST_FACTORS = 64


cdef struct Monomial:
    # scale * prod(base ** exponent)
    Interval scale
    int count
    int[MOST_FACTORS] base
    Interval[MOST_FACTORS] exponent


cdef inline Interval exactly(double number) noexcept nogil:
    return span(number, number)


cdef Interval plus_exactly(Interval a, Interval b) noexcept nogil:
    """The sum, not widened if it has no rounding: exponents must be able to add up to 1."""
    cdef double total = a.lower + b.lower
    if (a.lower == a.upper and b.lower == b.upper and total - a.lower == b.lower
            and total - b.lower == a.lower):
        return exactly(total)
    return add(a, b)


cdef Interval times_exactly(Interval a, double b) noexcept nogil:
    if a.lower == a.upper and (fabs(a.lower) == 1 or fabs(b) == 1 or (
            <float>a.lower == a.lower and <float>b == b)):
        return exactly(a.lower * b)
    return multiply(a, exactly(b))


@cython.final
cdef class Atoms:
    """Finds a plane with side * q >= offset + sum(slope * moves of `base`) in the ranges."""

    cdef Neighbourhood near
    cdef Tape tape
    cdef int count
    cdef int[::1] base
    cdef double[:, ::1] slopes
    cdef Interval offset
    cdef double borrowed

    def __init__(self, Neighbourhood near):
        self.near, self.tape = near, near.tape
        cdef int room = max(near.tape.args.shape[0], MOST_FACTORS) + 1
        self.base, self.slopes = np.empty(room, np.int32), np.empty((room, 2))

    cdef inline Interval slope(self, int i) noexcept:
        return span(self.slopes[i, 0], self.slopes[i, 1])

    cdef void _put(self, int base, Interval slope) noexcept:
        self.base[self.count] = base
        self.slopes[self.count, 0], self.slopes[self.count, 1] = slope.lower, slope.upper
        self.count += 1

    cdef bint find(self, int q, double side) noexcept:
        cdef int op = self.tape.op[q]
        cdef bint found = False
        self.count = 0
        if op == Op.LOG:
            found = side > 0 and self._log_of_exponentials(self._arg(q, 0))
        elif op == Op.XLOGY or op == Op.PRODUCT:
            found = self._times_log(q, side, NULL)
        if not found and (op == Op.PRODUCT or op == Op.POWER):
            found = self._monomial(q, side)
        return found and self._is_finite()

    cdef bint find_with_entropy(self, int q, double side, int* x) noexcept:
        """The same for side * q + borrowed * x log x, where q is x times a logarithm."""
        return self._times_log(q, side, x) and self._is_finite()

    cdef bint _times_log(self, int q, double side, int* x) noexcept:
        cdef Monomial ratio
        cdef int i, factor, op = self.tape.op[q]
        for i in range(1 if op == Op.XLOGY else 2 * (op == Op.PRODUCT)):
            factor = self._arg(q, i)
            if (self._read(self._arg(q, 1), &ratio) if op == Op.XLOGY
                    else self._read_logarithm(self._arg(q, 1 - i), &ratio)):
                if x != NULL:
                    x[0] = factor
                    self._borrow(factor, &ratio, side)
                if self._divergence(factor, &ratio, side):
                    return True
        return False

    cdef void _borrow(self, int factor, Monomial* ratio, double side) noexcept:
        """Multiply by the power of the factor that brings the exponents' sum up to zero."""
        cdef Interval total = exactly(0)
        cdef int i
        for i in range(ratio.count):
            total = plus_exactly(total, times_exactly(ratio.exponent[i], side))
        self.borrowed = 0
        if total.lower < 0 and ratio.count < MOST_FACTORS:
            self.borrowed = -total.lower
            ratio.base[ratio.count] = factor
            ratio.exponent[ratio.count] = exactly(side * self.borrowed)
            ratio.count += 1

    cdef bint _is_finite(self) noexcept:
        cdef int i
        for i in range(self.count):
            if not is_finite(self.slopes[i, 1] - self.slopes[i, 0]):
                return False
        return is_finite(self.offset.lower)

    cdef inline int _arg(self, int q, int position) noexcept:
        return self.tape.index[self.tape.start[q] + position]

    cdef inline bint _is_positive(self, int q) noexcept:
        """At the point; and nowhere negative."""
        return self.near.lower[q] >= 0 and self.near.at[q] > 0

    cdef bint _log_of_exponentials(self, int q) noexcept:
        """log(c + sum(w exp(y))), for c and w that are not negative."""
        cdef Tape tape = self.tape
        cdef Interval part, total = around(tape.parameter[q], tape.constant_doubt[q])
        cdef int i, k, power
        if tape.op[q] != Op.LINEAR or total.lower < 0:
            return False
        for k in range(tape.start[q], tape.start[q + 1]):
            part, power = around(tape.weight[k], tape.weight_doubt[k]), tape.index[k]
            if tape.op[power] != Op.EXP or part.lower < 0:
                return False
            part = multiply(part, image(Op.EXP, 0, exactly(self.near.at[self._arg(power, 0)])))
            total = add(total, part)
            self._put(self._arg(power, 0), part)
        if not total.lower > 0:
            return False
        for i in range(self.count):
            part = multiply(self.slope(i), invert_positive(total))
            self.slopes[i, 0], self.slopes[i, 1] = part.lower, part.upper
        self.offset = image(Op.LOG, 0, total)
        return True

    cdef bint _factor(self, int q, Interval exponent, int depth, Monomial* into) noexcept:
        """Multiply by a power of q. Parts are taken apart only if none of them is negative."""
        cdef Tape tape = self.tape
        cdef int i, op = tape.op[q], first = tape.start[q]
        cdef Interval weight
        if depth < MOST_FACTORS and op != Op.INPUT and first < tape.start[q + 1] and (
            self._is_positive(tape.index[first])
        ):
            if op == Op.PRODUCT and self._is_positive(self._arg(q, 1)):
                return (self._factor(self._arg(q, 0), exponent, depth + 1, into)
                        and self._factor(self._arg(q, 1), exponent, depth + 1, into))
            if op == Op.POWER or op == Op.SQUARE:
                exponent = times_exactly(exponent, 2 if op == Op.SQUARE else tape.parameter[q])
                return self._factor(self._arg(q, 0), exponent, depth + 1, into)
            weight = around(tape.weight[first], tape.weight_doubt[first])
            if (op == Op.LINEAR and tape.start[q + 1] == first + 1 and weight.lower > 0
                    and tape.parameter[q] == 0 and tape.constant_doubt[q] == 0):
                into.scale = multiply(into.scale, _power(weight, exponent))
                return self._factor(self._arg(q, 0), exponent, depth + 1, into)
        if into.count == MOST_FACTORS or not self._is_positive(q):
            return False
        into.base[into.count], into.exponent[into.count] = q, exponent
        into.count += 1
        return True

    cdef bint _read(self, int q, Monomial* monomial) noexcept:
        monomial.scale, monomial.count = exactly(1), 0
        return self._factor(q, exactly(1), 0, monomial) and self._merge(monomial)

    cdef bint _read_logarithm(self, int q, Monomial* monomial) noexcept:
        """The monomial whose logarithm q is, be it written as one or as a sum."""
        cdef Tape tape = self.tape
        cdef int k
        if tape.op[q] != Op.LINEAR:
            return tape.op[q] == Op.LOG and self._read(self._arg(q, 0), monomial)
        monomial.scale = image(Op.EXP, 0, around(tape.parameter[q], tape.constant_doubt[q]))
        monomial.count = 0
        for k in range(tape.start[q], tape.start[q + 1]):
            if tape.op[tape.index[k]] != Op.LOG or not self._factor(
                self._arg(tape.index[k], 0), around(tape.weight[k], tape.weight_doubt[k]), 0,
                monomial
            ):
                return False
        return self._merge(monomial)

    cdef bint _merge(self, Monomial* monomial) noexcept:
        """Collect equal bases. Returns whether the scale is of use."""
        cdef int i, j, count = 0
        for i in range(monomial.count):
            for j in range(count):
                if monomial.base[j] == monomial.base[i]:
                    monomial.exponent[j] = plus_exactly(monomial.exponent[j], monomial.exponent[i])
                    break
            else:
                monomial.base[count] = monomial.base[i]
                monomial.exponent[count] = monomial.exponent[i]
                count += 1
        monomial.count = count
        return monomial.scale.lower > 0 and is_finite(monomial.scale.upper)

    cdef Interval _logarithm(self, const Monomial* monomial) noexcept:
        cdef Interval total = image(Op.LOG, 0, monomial.scale)
        cdef int i
        for i in range(monomial.count):
            total = add(total, multiply(monomial.exponent[i],
                                        image(Op.LOG, 0, exactly(self.near.at[monomial.base[i]]))))
        return total

    cdef void _put_slopes(self, const Monomial* monomial, Interval factor) noexcept:
        """Those of factor * log(monomial)."""
        cdef int i, base
        for i in range(monomial.count):
            base = monomial.base[i]
            self._put(base, multiply(multiply(factor, monomial.exponent[i]),
                                     invert_positive(exactly(self.near.at[base]))))

    cdef bint _monomial(self, int q, double side) noexcept:
        """A product of powers, which is convex or concave for some exponents; or x^2 / y."""
        cdef Monomial monomial
        cdef Interval total = exactly(0)
        cdef int i, positive = 0, negative = 0
        self.count = 0
        if side > 0 and self.tape.op[q] == Op.PRODUCT and (
            self._square_over(self._arg(q, 0), self._arg(q, 1))
            or self._square_over(self._arg(q, 1), self._arg(q, 0))
        ):
            return True
        if not self._read(q, &monomial) or monomial.count < 2:
            return False
        if side > 0 and self._exponentials(&monomial):
            return True
        for i in range(monomial.count):
            total = plus_exactly(total, monomial.exponent[i])
            positive += monomial.exponent[i].upper > 0
            negative += monomial.exponent[i].lower < 0
        if not (positive == 0 or (positive == 1 and total.lower >= 1) if side > 0
                else negative == 0 and total.upper <= 1):
            return False
        self.offset = multiply(exactly(side), image(Op.EXP, 0, self._logarithm(&monomial)))
        self._put_slopes(&monomial, self.offset)
        return True

    cdef bint _exponentials(self, const Monomial* monomial) noexcept:
        """A product of exponentials is the exponential of a sum."""
        cdef Interval total = image(Op.LOG, 0, monomial.scale)
        cdef int i
        for i in range(monomial.count):
            if self.tape.op[monomial.base[i]] != Op.EXP:
                return False
            total = add(total, multiply(monomial.exponent[i],
                                        exactly(self.near.at[self._arg(monomial.base[i], 0)])))
        self.offset = image(Op.EXP, 0, total)
        for i in range(monomial.count):
            self._put(self._arg(monomial.base[i], 0), multiply(self.offset, monomial.exponent[i]))
        return True

    cdef bint _square_over(self, int top, int bottom) noexcept:
        """x^2 / y >= 2 r x - r^2 y for every r."""
        if not (self.tape.op[top] == Op.SQUARE and self.tape.op[bottom] == Op.POWER
                and self.tape.parameter[bottom] == -1 and self._is_positive(self._arg(bottom, 0))):
            return False
        top, bottom = self._arg(top, 0), self._arg(bottom, 0)
        cdef Interval ratio = multiply(exactly(self.near.at[top]),
                                       invert_positive(exactly(self.near.at[bottom])))
        self.offset = multiply(ratio, exactly(self.near.at[top]))
        self._put(top, add(ratio, ratio))
        self._put(bottom, negate(multiply(ratio, ratio)))
        return True

    cdef bint _divergence(self, int factor, const Monomial* monomial, double side) noexcept:
        """side * x log(c x^a / prod(y^b)) is convex if no b is negative, and a >= sum(b)."""
        cdef Interval exponent, total = exactly(0)
        cdef int i
        if not self._is_positive(factor):
            return False
        for i in range(monomial.count):
            exponent = times_exactly(monomial.exponent[i], side)
            total = plus_exactly(total, exponent)
            if monomial.base[i] != factor and exponent.upper > 0:
                return False
        if not total.lower >= 0:
            return False
        self._put_times_log(factor, monomial, side)
        return True

    cdef void _put_times_log(self, int factor, const Monomial* monomial, double side) noexcept:
        cdef Interval x = exactly(self.near.at[factor])
        cdef Interval logarithm = multiply(exactly(side), self._logarithm(monomial))
        self.count, self.offset = 0, multiply(x, logarithm)
        self._put(factor, logarithm)
        self._put_slopes(monomial, multiply(exactly(side), x))


cdef Interval _power(Interval base, Interval exponent) noexcept nogil:
    return image(Op.EXP, 0, multiply(exponent, image(Op.LOG, 0, base)))
