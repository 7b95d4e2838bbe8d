"""The linear program of a box: a column per variable and nonlinear quantity, a row per linear."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from cutspheres._core.arithmetic cimport (
    Op, around, clip, down, is_finite, magnitude, span, times_up, up,
)
from cutspheres._core.linear_program cimport CUT_OFF, EMPTY, activity_size

# The basis is dense, so only this many linear arguments get columns. The cuts of the others wait
# until their variables are bounded.
cdef int MAX_OWN_COLUMNS = 1000


@cython.final
cdef class Relaxation:
    def __init__(self, Box box, int objective, int most_dense):
        """A program of more than `most_dense` columns goes to HiGHS."""
        self.box, self.tape, self.objective = box, box.tape, objective
        self._lay_out(most_dense)
        cdef int columns = self.lp.size, capacity = self.lp.rows.capacity
        self.source, self.idle = np.zeros((2, capacity), dtype=np.int32)
        self.keep = np.zeros(capacity, dtype=np.uint8)
        self.point = np.zeros(self.tape.length)
        self.entry, self.packed = np.zeros((2, columns))
        self.doubt = np.full(columns, -1.0)
        self.support, self.shown = np.zeros((2, columns), dtype=np.int32)

    cdef int _lay_out(self, int most_dense) except -1:
        cdef Tape tape = self.tape
        cdef int q, k, arg, width, columns = 0, rows = 0, widest = 1, sources = 0
        cdef int own_columns = 0
        cdef bint is_column
        self.row_of = np.full(tape.length, -1, dtype=np.int32)
        for q in range(tape.length):
            is_column = tape.op[q] == Op.INPUT or tape.op[q] > Op.OUTSIDE
            width = 1
            for k in range(tape.start[q], tape.start[q + 1]):
                arg = tape.index[k]
                width += 1 if self.row_of[arg] >= 0 else tape.start[arg + 1] - tape.start[arg]
                # Writing a cut out in an unbounded column would leave an unbounded rounding
                # error, so a linear argument of such columns gets a column of its own.
                if (tape.op[q] == Op.LINEAR and self.box.user_start[q + 1] > self.box.user_start[q]
                        and not is_finite(self.box.upper[arg] - self.box.lower[arg])
                        and own_columns < MAX_OWN_COLUMNS):
                    is_column = True
            if tape.op[q] == Op.LINEAR:
                rows += 1
                own_columns += is_column
            elif tape.op[q] != Op.INPUT:
                sources += 1
                widest = max(widest, width)
            if is_column:
                self.row_of[q] = columns
                columns += 1

        if len(tape.integers):
            widest = max(widest, 60)
        cdef int cuts = 6 * columns + 3 * sources + 100
        self.lp = Simplex(columns, rows + cuts,
                          tape.index.shape[0] + rows + cuts * min(widest, columns),
                          columns > most_dense, len(tape.integers))
        self.lp.clock = tape.clock
        self.first_cut = columns + rows
        self.quantity_of = np.full(self.first_cut, -1, dtype=np.int32)
        cdef int[::1] index = np.zeros(tape.args.shape[0] + 1, dtype=np.int32)
        cdef double[:, ::1] numbers = np.zeros((2, tape.args.shape[0] + 1))
        for q in range(tape.length):
            if tape.op[q] == Op.LINEAR:
                self._define(q, &index[0], &numbers[0, 0], &numbers[1, 0])
            if self.row_of[q] >= 0:
                self.quantity_of[self.row_of[q]] = q
        self.lp.restart(self.first_cut)
        return 0

    cdef int _define(self, int q, int* index, double* weight, double* doubt) noexcept:
        """Add the row of a linear quantity: itself, or the equation for its own column."""
        cdef int k, row, first = self.tape.start[q], count = self.tape.start[q + 1] - first
        cdef Interval constant = around(self.tape.parameter[q], self.tape.constant_doubt[q])
        for k in range(count):
            index[k] = self.row_of[self.tape.index[first + k]]
            weight[k], doubt[k] = self.tape.weight[first + k], self.tape.weight_doubt[first + k]
        if self.row_of[q] < 0:
            self.row_of[q] = self.lp.rows.append_in_doubt(count, index, weight, doubt)
            return 0
        index[count], weight[count], doubt[count] = self.row_of[q], -1, 0
        row = self.lp.rows.append_in_doubt(count + 1, index, weight, doubt)
        self.lp.rows.lower[row], self.lp.rows.upper[row] = -constant.upper, -constant.lower
        return 0

    cdef Interval constant(self, int q) noexcept nogil:
        if self.row_of[q] < self.lp.size:
            return span(0, 0)
        return around(self.tape.parameter[q], self.tape.constant_doubt[q])

    cdef void take_box(self) noexcept nogil:
        cdef Interval constant
        cdef double lower, upper
        cdef int q, row
        for row in range(self.first_cut):
            q = self.quantity_of[row]
            if q < 0:
                continue
            lower, upper = self.box.lower[q], self.box.upper[q]
            if row >= self.lp.size:
                constant = around(self.tape.parameter[q], self.tape.constant_doubt[q])
                if constant.lower != 0 or constant.upper != 0:
                    lower, upper = down(lower - constant.upper), up(upper - constant.lower)
                if q == self.objective and self.box.user_start[q + 1] == self.box.user_start[q]:
                    # A solution that rests on the objective's own bound would tell us nothing.
                    lower = -INFINITY
            self.lp.rows.lower[row], self.lp.rows.upper[row] = lower, upper
        self.lp.rescale()

    cdef double aim(self, int q, double sign) noexcept nogil:
        cdef int k, column, row = self.row_of[q]
        memset(&self.lp.cost[0], 0, self.lp.size * sizeof(double))
        memset(&self.lp.certificate.cost_doubt[0], 0, self.lp.size * sizeof(double))
        for k in range(self.lp.rows.start[row], self.lp.rows.start[row + 1]):
            column = self.lp.rows.index[k]
            self.lp.cost[column] = sign * self.lp.rows.weight[k]
            self.lp.certificate.cost_doubt[column] = sign * self.lp.rows.doubt[k]
        return self.constant(q).lower if sign > 0 else -self.constant(q).upper

    cdef Outcome solve(self, double cutoff) except FAILED nogil:
        cdef double constant = self.aim(self.objective, 1)
        cdef Outcome outcome = self.lp.solve(up(up(cutoff - constant) + DBL_EPSILON * fabs(cutoff)))
        cdef int row
        if outcome == EMPTY or outcome == CUT_OFF:
            self.bound = INFINITY if outcome == EMPTY else cutoff
            return outcome
        self.bound = down(self.lp.bound + constant)
        for row in range(self.first_cut, self.lp.rows.count):
            self.idle[row] = 0 if self.lp.basis.slot[row] >= 0 else self.idle[row] + 1
        self.read_point()
        return outcome

    cdef double glance(self, double cutoff, int pivots) noexcept nogil:
        cdef double constant = self.aim(self.objective, 1)
        return constant + self.lp.glance(up(up(cutoff - constant) + DBL_EPSILON * fabs(cutoff)),
                                         pivots)

    cdef double level(self, int q) noexcept nogil:
        cdef int k, row = self.row_of[q]
        cdef double total
        if row < self.lp.size:
            return self.lp.x[row]
        total = self.tape.parameter[q]
        for k in range(self.lp.rows.start[row], self.lp.rows.start[row + 1]):
            total += self.lp.rows.weight[k] * self.lp.x[self.lp.rows.index[k]]
        return total

    cdef double objective_size(self) noexcept nogil:
        return activity_size(self.lp.rows, self.row_of[self.objective], &self.lp.x[0])

    cdef void read_point(self) noexcept nogil:
        cdef double level
        cdef int q
        for q in range(self.tape.length):
            if self.row_of[q] >= 0:
                level = self.level(q)
                self.point[q] = clip(level if is_finite(level) else 0, self.box.lower[q],
                                     self.box.upper[q])

    cdef inline void _add_entry(self, int column, double weight, double doubt) noexcept nogil:
        if self.doubt[column] < 0:
            self.support[self.entries] = column
            self.entries += 1
            self.entry[column], self.doubt[column] = weight, doubt
        else:
            self.entry[column] += weight
            self.doubt[column] += doubt + DBL_EPSILON * fabs(self.entry[column]) + DBL_MIN

    cdef void _add_quantity(self, int q, double factor) noexcept nogil:
        cdef int k, row = self.row_of[q]
        cdef double part, size = 2 * fabs(factor)
        if factor == 0:
            return
        if row < self.lp.size:
            self._add_entry(row, factor, 0)
            return
        for k in range(self.lp.rows.start[row], self.lp.rows.start[row + 1]):
            part = factor * self.lp.rows.weight[k]
            self._add_entry(self.lp.rows.index[k], part, DBL_EPSILON * fabs(part)
                            + size * fabs(self.lp.rows.doubt[k]) + DBL_MIN)
        if self.tape.parameter[q] != 0 or self.tape.constant_doubt[q] != 0:
            part = factor * self.tape.parameter[q]
            self.limit -= part
            self.limit_doubt += (DBL_EPSILON * (fabs(part) + fabs(self.limit))
                                 + size * fabs(self.tape.constant_doubt[q]) + DBL_MIN)

    cdef bint add_cut(self, int q, double side, const double* slope, double offset) noexcept nogil:
        cdef int i, k, column, first = self.tape.start[q]
        self.entries, self.limit, self.limit_doubt = 0, offset, 0
        self._add_quantity(q, side)
        for k in range(first, self.tape.start[q + 1]):
            self._add_quantity(self.tape.index[k], -slope[k - first])
        for i in range(self.entries):
            column = self.support[i]
            self.packed[i] = self.entry[column]
            if self.doubt[column] > 0:
                k = self.quantity_of[column]
                self.limit_doubt += times_up(self.doubt[column], magnitude(range_of(self.box, k)))
            if not fabs(self.packed[i]) < 1e290:
                self.limit_doubt = INFINITY
            self.doubt[column] = -1
        if self.limit_doubt != 0:
            self.limit = down(self.limit - self.limit_doubt)
        if not is_finite(self.limit):
            return False
        if self.box.witness is not None and self.box.witness.is_inside:
            self._show_cut(q, side, slope, offset)
        self.show_row("the row of a cut", self.entries, &self.support[0], &self.packed[0],
                      self.limit)
        return self.add_row(q, self.entries, &self.support[0], &self.packed[0], self.limit)

    cdef bint add_row(self, int source, int count, const int* index, const double* weight,
                      double limit) noexcept nogil:
        cdef int row = self.lp.add_row(count, index, weight, limit, INFINITY)
        if row < 0:
            self.purge(0)
            row = self.lp.add_row(count, index, weight, limit, INFINITY)
            if row < 0:
                return False
        self.source[row], self.idle[row] = source, 0
        return True

    cdef void show_row(self, const char* step, int count, const int* index, const double* weight,
                       double limit) noexcept nogil:
        cdef int k
        if self.box.witness is not None and self.box.witness.is_inside:
            for k in range(count):
                self.shown[k] = self.quantity_of[index[k]]
            self.box.witness.check_cut(step, self.shown[0], count, &self.shown[0], weight, limit)

    cdef void _show_cut(self, int q, double side, const double* slope,
                        double offset) noexcept with gil:
        cdef int k, first = self.tape.start[q], count = self.tape.start[q + 1] - first
        cdef int[::1] quantities = np.full(count + 1, q, dtype=np.int32)
        cdef double[::1] weight = np.full(count + 1, side)
        for k in range(count):
            quantities[k], weight[k] = self.tape.index[first + k], -slope[k]
        self.box.witness.check_cut("a cut", q, count + (side != 0), &quantities[0], &weight[0],
                                   offset)

    cdef void purge(self, int patience) noexcept nogil:
        cdef int row, target = self.first_cut
        for row in range(self.first_cut, self.lp.rows.count):
            self.keep[row] = self.idle[row] <= patience or self.lp.basis.slot[row] >= 0
            if self.keep[row]:
                self.source[target], self.idle[target] = self.source[row], self.idle[row]
                target += 1
        if target < self.lp.rows.count:
            self.lp.drop_slack_rows(self.first_cut, &self.keep[0])
