"""Takes polynomials with errors through a formula, for a block of samples at a time.

Each quantity also has a plain range. Where that is the narrower, the polynomial gives way to it.
All statements hold at the points of the box where the formula is defined.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from cutspheres._core.arithmetic cimport (
    Interval, Op, binary_image, down, everything, image, is_binary, is_empty, is_inside, is_jump,
    multiply, simd, span, square, up,
)

# A number beyond this counts as infinite, so that no product of two overflows.
cdef double HUGE = 1e150
# One below this counts as an error, so that none underflows: processors are very slow at that.
cdef double FAINT = 1e-130

# Among the bits of parameters, this one stands for the outputs that have none.
cdef int ALWAYS = 1 << 30

# The rows of a quantity that follow its terms. SIZE is the sum of the terms' sizes.
cdef enum:
    ERROR, LOWER, UPPER, SIZE, SHARES


cdef inline double _capped(double size) noexcept nogil:
    return size if size < 1e100 else 1e100


@cython.final
cdef class Modeller:
    """Runs a `Plan`."""

    cdef Batch batch
    cdef int order
    # Per quantity: its first row, its number of terms, and where its links start. A link names the
    # term that receives a term of an argument, or a product of two terms.
    cdef const int[::1] row, terms, link_start, links, degree, targets
    cdef const unsigned char[::1] is_even, is_uniform
    # Per quantity, as bits: the parameters of the outputs that need it. ALWAYS is set.
    cdef const int[::1] serves
    cdef double[:, ::1] rows, spare, by_degree, coefficients
    # If set, a sample that is not smooth on the whole box is taken as unknown.
    cdef bint is_strict
    cdef unsigned char[::1] is_rough
    cdef bint is_outside, has_rough_uniform
    cdef const double[::1] cost
    # The box of the present `run`.
    cdef const double* box_lower
    cdef const double* box_upper

    def __init__(self, Batch batch, plan, bint is_strict):
        self.batch, self.order, self.is_strict = batch, plan.order, is_strict
        self.row, self.terms, self.degree = plan.row, plan.terms, plan.degree
        self.link_start, self.links, self.targets = plan.link_start, plan.links, plan.targets
        self.is_even, self.is_uniform, self.serves = plan.is_even, plan.is_uniform, plan.serves
        self.rows = np.zeros((len(plan.degree), BLOCK))
        self.spare = np.zeros((2 * max(plan.terms), BLOCK))
        self.by_degree = np.zeros((2 * self.order + 2, BLOCK))
        self.coefficients = np.zeros((self.order + 7, BLOCK))
        self.is_rough = np.zeros(BLOCK, np.uint8)
        self.cost = (0.2 * np.diff(plan.link_start) + plan.terms + 20
                     + 100 * (np.asarray(batch.op) > Op.SQUARE))

    cdef inline double* term(self, int q, int k) noexcept nogil:
        return &self.rows[self.row[q] + k, 0]

    cdef inline double* part(self, int q, int which) noexcept nogil:
        return &self.rows[self.row[q] + self.terms[q] + which, 0]

    cdef inline Interval range(self, int q, int i) noexcept nogil:
        return span(self.part(q, LOWER)[i], self.part(q, UPPER)[i])

    cdef void _input(self, int q, double lower, double upper) noexcept nogil:
        self.term(q, 0)[0] = lower / 2 + upper / 2
        self.term(q, 1)[0] = radius_of(lower, upper)
        self.part(q, LOWER)[0], self.part(q, UPPER)[0] = lower, upper
        self.part(q, SHARES + q)[0] = 1

    cdef void _settle(self, int q, int n) noexcept nogil:
        """Let the polynomial and the range improve each other."""
        cdef double* error = self.part(q, ERROR)
        cdef double* lower = self.part(q, LOWER)
        cdef double* upper = self.part(q, UPPER)
        cdef double* size = self.part(q, SIZE)
        cdef double* constant = self.term(q, 0)
        cdef double* term
        cdef double[BLOCK] below, above
        cdef double pad, low, high, radius, rounding = (self.terms[q] + 4) * DBL_EPSILON
        cdef int i, k
        fill(n, 0, size)
        fill(n, 0, below)
        fill(n, 0, above)
        for k in range(1, self.terms[q]):
            term = self.term(q, k)
            if self.is_even[self.row[q] + k]:
                for i in range(n):
                    below[i] += (fabs(term[i]) - term[i]) / 2
                    above[i] += (fabs(term[i]) + term[i]) / 2
            else:
                simd.abs_axpy(n, 1, term, size)
        for i in range(n):
            below[i], above[i], size[i] = (below[i] + size[i], above[i] + size[i],
                                           below[i] + above[i] + size[i] + fabs(constant[i]))
            error[i] = GROWTH * error[i] + FAINT
            pad = GROWTH * error[i] + rounding * size[i]
            # NaN says nothing.
            low = lower[i] if lower[i] > -HUGE else -INFINITY
            high = upper[i] if upper[i] < HUGE else INFINITY
            if pad + size[i] < HUGE:
                low = max(low, constant[i] - below[i] - pad)
                high = min(high, constant[i] + above[i] + pad)
            self.is_outside |= low > high
            lower[i] = min(low, HUGE) if fabs(low) > FAINT else -FAINT * (low < 0)
            upper[i] = max(high, -HUGE) if fabs(high) > FAINT else FAINT * (high > 0)
            radius = radius_of(lower[i], upper[i])
            if not (error[i] <= radius + 2 * FAINT and FAINT < size[i] < HUGE - pad):
                for k in range(1, self.terms[q]):
                    self.term(q, k)[i] = 0
                constant[i] = lower[i] / 2 + upper[i] / 2 if radius < INFINITY else 0
                error[i], size[i] = radius, fabs(constant[i])

    cdef void _pass_shares(self, int q, int arg, const double* weight, int n) noexcept nogil:
        cdef int j
        for j in range(self.batch.size):
            if self.batch.depends(arg, j):
                simd.add_product(n, weight, self.part(arg, SHARES + j), self.part(q, SHARES + j))

    cdef void _scale_shares(self, int q, int n) noexcept nogil:
        cdef double[BLOCK] total
        cdef double* share
        cdef int i, j
        fill(n, 1e-290, total)
        for j in range(self.batch.size):
            if self.batch.depends(q, j):
                simd.axpy(n, 1, self.part(q, SHARES + j), total)
        for j in range(self.batch.size):
            share = self.part(q, SHARES + j)
            for i in range(n if self.batch.depends(q, j) else 0):
                share[i] /= total[i]

    cdef void _sum(self, int q, int first, int n) noexcept nogil:
        cdef int i, k, arg, entry = self.batch.constant_of(q), link = self.link_start[q]
        cdef double rounding = (self.batch.start[q + 1] - self.batch.start[q] + 4) * DBL_EPSILON
        cdef const double* weight = self.batch.weight(entry, first)
        cdef const double* doubt = self.batch.doubt(entry, first)
        cdef double* error = self.part(q, ERROR)
        cdef double* lower = self.part(q, LOWER)
        cdef double* upper = self.part(q, UPPER)
        cdef double[BLOCK] width
        cdef double blur, low, high
        cdef Interval ends
        memcpy(self.term(q, 0), weight, n * sizeof(double))
        for i in range(n):
            error[i] = GROWTH * doubt[i] + rounding * fabs(weight[i])
            lower[i], upper[i] = weight[i] - error[i], weight[i] + error[i]
        for entry in range(self.batch.start[q], self.batch.start[q + 1]):
            arg = self.batch.index[entry]
            weight, doubt = self.batch.weight(entry, first), self.batch.doubt(entry, first)
            for k in range(self.terms[arg]):
                simd.add_product(n, weight, self.term(arg, k), self.term(q, self.links[link + k]))
            link += self.terms[arg]
            for i in range(n):
                blur, ends = GROWTH * doubt[i] + rounding * fabs(weight[i]), self.range(arg, i)
                error[i] += ((fabs(weight[i]) + blur) * self.part(arg, ERROR)[i]
                             + blur * self.part(arg, SIZE)[i])
                width[i] = (fabs(weight[i]) + blur) * _capped(ends.upper - ends.lower)
                if 2 * blur > fabs(weight[i]):
                    ends = multiply(span(weight[i] - blur, weight[i] + blur), ends)
                    lower[i] += ends.lower - rounding * fabs(ends.lower)
                    upper[i] += ends.upper + rounding * fabs(ends.upper)
                    continue
                low, high = (ends.lower, ends.upper) if weight[i] > 0 else (ends.upper, ends.lower)
                lower[i] += weight[i] * low - blur * fabs(low) - DBL_MIN * (low != 0)
                upper[i] += weight[i] * high + blur * fabs(high) + DBL_MIN * (high != 0)
            self._pass_shares(q, arg, width, n)

    cdef void _sizes_by_degree(self, const double* terms, int q, int count, int side,
                               int n) noexcept nogil:
        """Of the first terms of a polynomial that is laid out like q's."""
        cdef int k, first = side * (self.order + 1)
        memset(&self.by_degree[first, 0], 0, (self.order + 1) * BLOCK * sizeof(double))
        for k in range(count):
            simd.abs_axpy(n, 1, terms + k * BLOCK,
                          &self.by_degree[first + self.degree[self.row[q] + k], 0])

    cdef void _add_dropped(self, int left, int right, double* error, int n) noexcept nogil:
        """The products beyond the order, of two polynomials of these degrees."""
        cdef int a, b
        for a in range(1, left + 1):
            for b in range(self.order + 1 - a, right + 1):
                simd.add_product(n, &self.by_degree[a, 0], &self.by_degree[self.order + 1 + b, 0],
                                 error)

    cdef inline int _top_degree(self, int q) noexcept nogil:
        return self.degree[self.row[q] + self.terms[q] - 1]

    cdef void _product(self, int q, int n) noexcept nogil:
        cdef int a = self.batch.index[self.batch.start[q]]
        cdef int i, link, b = self.batch.index[self.batch.start[q] + 1]
        cdef double rounding = (self.terms[a] + 4) * DBL_EPSILON, size
        cdef double[2][BLOCK] widths
        cdef Interval left, right, ends
        for link in range(self.link_start[q], self.link_start[q + 1], 3):
            simd.add_product(n, self.term(a, self.links[link]), self.term(b, self.links[link + 1]),
                             self.term(q, self.links[link + 2]))
        if self._top_degree(a) + self._top_degree(b) > self.order:
            self._sizes_by_degree(self.term(a, 0), a, self.terms[a], 0, n)
            self._sizes_by_degree(self.term(b, 0), b, self.terms[b], 1, n)
            self._add_dropped(self._top_degree(a), self._top_degree(b), self.part(q, ERROR), n)
        for i in range(n):
            left, right, size = self.range(a, i), self.range(b, i), self.part(a, SIZE)[i]
            self.part(q, ERROR)[i] += (
                self.part(a, ERROR)[i] * max(-right.lower, right.upper)
                + size * (self.part(b, ERROR)[i] + rounding * self.part(b, SIZE)[i]))
            ends = square(left) if a == b else multiply(left, right)
            self.part(q, LOWER)[i], self.part(q, UPPER)[i] = ends.lower, ends.upper
            widths[0][i] = _capped(left.upper - left.lower) * _capped(
                fabs(right.lower) + fabs(right.upper))
            widths[1][i] = _capped(right.upper - right.lower) * _capped(
                fabs(left.lower) + fabs(left.upper))
        self._pass_shares(q, a, widths[0], n)
        self._pass_shares(q, b, widths[1], n)

    cdef void _expand(self, int q, int arg, int n) noexcept nogil:
        """Fill `coefficients` with a polynomial for each sample, in the argument scaled to [-1, 1].

        The rows past it hold its error; a line and its error; and the middle and the scale.
        """
        cdef int i, k, op = self.batch.op[q], rest = self.order + 1
        cdef double parameter = self.batch.parameter[q], middle, radius, error
        cdef double[DEGREE + 2] b
        cdef Interval ends, found
        for i in range(n):
            ends = self.range(arg, i)
            found = image(op, parameter, ends)
            # A logarithm with a parameter only serves a power that is defined without it.
            if (self.is_strict or (op == Op.LOG and parameter)) and not is_inside(
                    op, parameter, ends):
                found, self.is_rough[i] = everything(), self.is_rough[i] | self.is_strict
            self.is_outside |= is_empty(found)
            self.part(q, LOWER)[i], self.part(q, UPPER)[i] = found.lower, found.upper
            middle, radius = ends.lower / 2 + ends.upper / 2, radius_of(ends.lower, ends.upper)
            error = INFINITY
            if radius < HUGE and max(-found.lower, found.upper) > FAINT:
                error = series(op, parameter, middle, radius, b)
            if not (error < HUGE and radius > 1e-150):
                error, middle, radius = INFINITY, 0, 1
                fill(DEGREE + 1, 0, b)
            error += economise(b, DEGREE, self.order)
            for k in range(rest):
                self.coefficients[k, i] = b[k]
            self.coefficients[rest, i] = error
            self.coefficients[rest + 1, i] = error + economise(b, self.order, 1)
            self.coefficients[rest + 2, i], self.coefficients[rest + 3, i] = b[0], b[1]
            self.coefficients[rest + 4, i], self.coefficients[rest + 5, i] = middle, 1 / radius

    cdef void _curve(self, int q, int n) noexcept nogil:
        """An operation of one argument, by Horner's rule."""
        cdef int i, k, link, stage, count = 1, reach = 0, rest = self.order + 1
        cdef int arg = self.batch.index[self.batch.start[q]], top = self._top_degree(arg)
        cdef double rounding = (self.terms[arg] + 4) * DBL_EPSILON, line
        cdef double* scaled = &self.spare[self.terms[q], 0]
        cdef double* last = &self.spare[0, 0]
        cdef double* out = self.term(q, 0)
        cdef double* error = self.part(q, ERROR)
        cdef double[BLOCK] slip, size
        self._expand(q, arg, n)
        cdef const double* scale = &self.coefficients[rest + 5, 0]
        memset(scaled, 0, self.terms[arg] * BLOCK * sizeof(double))
        for k in range(1, self.terms[arg]):
            simd.add_product(n, scale, self.term(arg, k), scaled + k * BLOCK)
        for i in range(n):
            scaled[i] = (self.term(arg, 0)[i] - self.coefficients[rest + 4, i]) * scale[i]
            slip[i] = GROWTH * self.part(arg, ERROR)[i] * scale[i] + FAINT
        self._sizes_by_degree(scaled, arg, self.terms[arg], 1, n)
        for k in range(top + 1):
            simd.axpy(n, 2 * rounding, &self.by_degree[rest + k, 0], slip)
        memcpy(out, &self.coefficients[self.order, 0], n * sizeof(double))
        for stage in range(self.order - 1, -1, -1):
            memcpy(last, out, count * BLOCK * sizeof(double))
            memset(out, 0, count * BLOCK * sizeof(double))
            self._sizes_by_degree(last, q, count, 0, n)
            self._add_dropped(reach, top, error, n)
            for k in range(reach + 1):
                simd.add_product(n, &self.by_degree[k, 0], slip, error)
            memcpy(out, &self.coefficients[stage, 0], n * sizeof(double))
            simd.abs_axpy(n, rounding, out, error)
            for link in range(self.link_start[q], self.link_start[q + 1], 3):
                if self.links[link] >= count:
                    break
                simd.add_product(n, last + self.links[link] * BLOCK,
                                 scaled + self.links[link + 1] * BLOCK,
                                 out + self.links[link + 2] * BLOCK)
            reach = min(reach + top, self.order)
            while count < self.terms[q] and self.degree[self.row[q] + count] <= reach:
                count += 1
        for i in range(n):
            error[i] += self.coefficients[rest, i]
            size[i] = self.coefficients[rest + 3, i]
            line = self.coefficients[rest + 1, i] + fabs(size[i]) * slip[i] + rounding * fabs(
                self.coefficients[rest + 2, i])
            if not error[i] <= line:
                for k in range(self.terms[q]):
                    out[k * BLOCK + i] = 0
                # The first links are those of the constant term.
                for k in range(self.terms[arg]):
                    out[self.links[self.link_start[q] + 3 * k + 2] * BLOCK + i] = (
                        size[i] * scaled[k * BLOCK + i])
                out[i] += self.coefficients[rest + 2, i]
                error[i] = line
        fill(n, 1, size)
        self._pass_shares(q, arg, size, n)

    cdef void _binary(self, int q, int n) noexcept nogil:
        """The third argument is the same function wherever its logarithm is defined."""
        cdef int i, entry = self.batch.start[q], op = self.batch.op[q]
        cdef int a = self.batch.index[entry], b = self.batch.index[entry + 1]
        cdef Interval found
        memcpy(self.term(q, 0), self.term(self.batch.index[entry + 2], 0),
               (self.terms[q] + SHARES + self.batch.size) * BLOCK * sizeof(double))
        for i in range(n):
            if not self.part(a if op == Op.XTOY else b, LOWER)[i] > 0:
                found = binary_image(op, self.range(a, i), self.range(b, i))
                self.is_outside |= is_empty(found)
                self.part(q, LOWER)[i], self.part(q, UPPER)[i] = found.lower, found.upper
                self.part(q, ERROR)[i] = INFINITY

    cdef void _jump(self, int q, int first, int n) noexcept nogil:
        """Only a range. Where a step compares a parameter with a number, nothing is rounded."""
        cdef int i, arg = self.batch.index[self.batch.start[q]], entry = self.batch.start[arg]
        cdef bint is_plain = (self.batch.op[q] == Op.STEP and self.batch.op[arg] == Op.LINEAR
                              and self.batch.start[arg + 1] == entry + 1
                              and self.batch.index[entry] < self.batch.size)
        cdef double[BLOCK] ones
        cdef double shift
        cdef Interval ends
        for i in range(n):
            ends = self.range(arg, i)
            if is_plain and self.batch.weight(entry, first)[i] == 1 and not (
                self.batch.doubt(entry, first)[i]
                or self.batch.doubt(self.batch.constant_of(arg), first)[i]
            ):
                shift = self.batch.weight(self.batch.constant_of(arg), first)[i]
                ends = span(self.box_lower[self.batch.index[entry]] + shift,
                            self.box_upper[self.batch.index[entry]] + shift)
            ends = image(self.batch.op[q], self.batch.parameter[q], ends)
            self.part(q, LOWER)[i], self.part(q, UPPER)[i] = ends.lower, ends.upper
            self.part(q, ERROR)[i] = INFINITY
        fill(n, 1, ones)
        self._pass_shares(q, arg, ones, n)

    cdef void _inverse_size(self, int q, int n) noexcept nogil:
        """A constant whose product with the argument is at most 1 in size on this box."""
        cdef int i, arg = self.batch.index[self.batch.start[q]]
        cdef double size
        for i in range(n):
            size = max(-self.part(arg, LOWER)[i], self.part(arg, UPPER)[i], 1e-100)
            self.term(q, 0)[i] = self.part(q, LOWER)[i] = self.part(q, UPPER)[i] = down(1 / size)

    cdef void _step(self, int q, int first, int n) noexcept nogil:
        cdef int op = self.batch.op[q]
        if op == Op.LINEAR:
            self._sum(q, first, n)
        elif op == Op.PRODUCT:
            self._product(q, n)
        elif op == Op.NORM:
            self._inverse_size(q, n)
        elif is_binary(op):
            self._binary(q, n)
        elif is_jump(op):
            self._jump(q, first, n)
        elif op != Op.INPUT:
            self._curve(q, n)
        self._settle(q, n)
        self._scale_shares(q, n)

    cdef bint run(self, const double* lower, const double* upper, int first, int n,
                  int changed) noexcept nogil:
        """Model n samples, after those before `first`. False if the box misses the domain.

        Only the outputs are modelled that have a parameter among the bits of `changed`.
        """
        cdef int q, k, height
        self.box_lower, self.box_upper = lower, upper
        if first == 0:
            self.is_outside, self.is_rough[0] = False, False
            for q in range(self.batch.length):
                if self.is_uniform[q]:
                    height = self.terms[q] + SHARES + self.batch.size
                    self.rows[self.row[q]:self.row[q] + height, 0] = 0
                    if q < self.batch.size:
                        self._input(q, lower[q], upper[q])
                    self._step(q, 0, 1)
                    for k in range(height):
                        fill(n, self.term(q, k)[0], self.term(q, k))
            self.has_rough_uniform = self.is_rough[0]
        self.is_rough[:] = self.has_rough_uniform
        for q in range(self.batch.length):
            if self.serves[q] & changed and not self.is_uniform[q] and not self.is_outside:
                self.batch.work += self.cost[q] * (n + 16)
                memset(self.term(q, 0), 0,
                       (self.terms[q] + SHARES + self.batch.size) * BLOCK * sizeof(double))
                self._step(q, first, n)
        return not self.is_outside

    cdef void store(self, Table table, int first, int n, int changed) noexcept nogil:
        """Copy the outputs of the last `run` to the samples of the table from `first` on."""
        cdef int i, j, k, q, target = 0
        cdef size_t size = n * sizeof(double)
        for j in range(table.outputs):
            q = self.batch.outputs[j]
            if q < 0:
                continue
            target += self.terms[q]
            if not (self.batch.support[q] | ALWAYS) & changed:
                continue
            table.clear(j, first, n)
            for k in range(self.terms[q]):
                memcpy(&table.terms[self.targets[target - self.terms[q] + k], first],
                       self.term(q, k), size)
            for k in range(table.size):
                memcpy(&table.share[j, k, first], self.part(q, SHARES + k), size)
            memcpy(&table.lower[j, first], self.part(q, LOWER), size)
            memcpy(&table.upper[j, first], self.part(q, UPPER), size)
            for i in range(n):
                table.error[j, first + i] = (self.part(q, ERROR)[i]
                                             + table.rounding * self.part(q, SIZE)[i])
                if self.is_rough[i]:
                    table.error[j, first + i] = table.upper[j, first + i] = INFINITY
                    table.lower[j, first + i] = -INFINITY


cdef inline double radius_of(double lower, double upper) noexcept nogil:
    """About lower / 2 + upper / 2 as that is rounded."""
    cdef double middle = lower / 2 + upper / 2
    return up(max(upper - middle, middle - lower)) if fabs(middle) < INFINITY else INFINITY
