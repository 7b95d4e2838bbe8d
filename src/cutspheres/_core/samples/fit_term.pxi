"""A sum of squared residuals as one term, whose linear parameters are hardly ever split."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.ref cimport PyObject
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport (
    Interval, add, clip, is_empty, is_finite, magnitude, meet, multiply, simd, span,
)
from cutspheres._core.tape cimport Clock, Query, Term

# A merged model is tried where the ranges that it joins span at most the first number of their
# widths. Within the second, it also chooses the split.
cdef double NEAR = 12, VERY_NEAR = 3.01
# A range of one sign whose ends differ by more than this factor is split off its middle.
cdef double LOPSIDED = 6
cdef int MOST_FAILURES = 40


@cython.final
cdef class FitTerm(Term):
    """Runs a `Fit`. Its arguments are the nonlinear parameters, and then the linear ones."""

    cdef object spec
    cdef Clock clock
    cdef Ladder ladder
    # The easier models, and then the merged ones, up to NULL.
    cdef list owned
    cdef PyObject** others
    cdef int easier
    # The model that is to choose the split.
    cdef PyObject* guide
    # Bounds the sum from above. It is made when first needed.
    cdef Term cover
    cdef int nonlinear
    # Whether the arguments also occur elsewhere in the problem.
    cdef bint is_tied
    cdef double[::1] lower, upper, point, own_blame, widest
    cdef double last_ceiling, best_value
    cdef Interval values
    cdef bint has_blame

    def __init__(self, spec, Clock clock, can_afford):
        self.spec, self.clock, self.is_tied = spec, clock, spec.is_tied
        self.ladder = Ladder(spec.model, clock, can_afford)
        self.allocate(self.ladder.size)
        self.nonlinear, self.encloses_best = spec.model.layout.size, True
        self.owned = [Ladder(model, clock, can_afford) for model in spec.easier + spec.merged]
        self.easier = len(spec.easier)
        self.others = <PyObject**>PyMem_Calloc(len(self.owned) + 1, sizeof(PyObject*))
        if self.others == NULL:
            raise MemoryError
        for position, ladder in enumerate(self.owned):
            self.others[position] = <PyObject*>ladder
        self.lower, self.upper, self.own_blame = np.full((3, self.size), NAN)
        self.point, self.widest = np.ones(self.size + 1), np.zeros(self.size)

    def __dealloc__(self):
        PyMem_Free(self.others)

    cdef void _count_work(self) noexcept nogil:
        cdef int k = 0
        self.work = self.ladder.work() + (0 if self.cover is None else self.cover.work)
        while self.others[k] != NULL:
            self.work += (<Ladder>self.others[k]).work()
            k += 1

    cdef bint _can_cancel(self, Ladder ladder, const double* lower,
                          const double* upper) noexcept nogil:
        """Whether the columns that a merged model replaces can cancel by huge factors."""
        cdef int j, rising = 0, falling = 0, freed = 0, k
        cdef double huge
        for j in range(self.nonlinear, self.size):
            for k in range(ladder.size):
                if ladder.source[k] == j:
                    break
            else:
                huge = 30 * (<Residuals>self.ladder.rungs[0]).natural[j - self.nonlinear]
                rising |= (upper[j] > huge) << freed
                falling |= (lower[j] < -huge) << freed
                freed += 1
        if freed == 1:
            return rising | falling
        if ladder.is_mirrored:
            return rising == 3 or falling == 3
        return (rising & 1 and falling & 2) or (rising & 2 and falling & 1)

    cdef bint _is_current(self, const double* lower, const double* upper) noexcept nogil:
        cdef int j
        for j in range(self.nonlinear, self.size):
            if self.lower[j] < 0 < self.upper[j] and not lower[j] < 0 < upper[j]:
                return False
        return holds(self.size, &self.lower[0], &self.upper[0], lower, upper)

    cdef int enclose(self, const double* lower, const double* upper,
                     Interval* result) except -1 nogil:
        if self.ceiling != self.last_ceiling or not self._is_current(lower, upper):
            self.lower[0], self.has_blame, self.has_hint = NAN, False, False
            if self._enclose(lower, upper):
                memcpy(&self.lower[0], lower, self.size * sizeof(double))
                memcpy(&self.upper[0], upper, self.size * sizeof(double))
            self.last_ceiling = self.ceiling
            self._count_work()
        result[0] = self.values
        return 0

    cdef int _enclose(self, const double* lower, const double* upper) except -1 nogil:
        """Set `values`. Returns 0 if an easier model has made the main one needless."""
        cdef Interval found
        cdef int k
        self.values, self.guide = span(0, INFINITY), <PyObject*>self.ladder
        for k in range(self.easier):
            if self._try_easier(<Ladder>self.others[k], lower, upper):
                return 0
        self.ladder.take_box(lower, upper)
        self.ladder.enclose(self.ceiling, &found)
        if found.lower > self.values.lower:
            self.guide = <PyObject*>self.ladder
        self.values, k = meet(self.values, found), self.easier
        while self.others[k] != NULL and self.values.lower < self.ceiling:
            self._try_merged(<Ladder>self.others[k], lower, upper)
            k += 1
        return 1

    cdef int _try_easier(self, Ladder ladder, const double* lower,
                         const double* upper) except -1 nogil:
        """Returns whether that has reached the ceiling. A model that keeps failing gets a rest."""
        cdef Interval found
        ladder.failures += 1
        if ladder.failures > MOST_FAILURES and ladder.failures % 8:
            return 0
        ladder.take_box(lower, upper)
        ladder.enclose(self.ceiling, &found)
        self.values.lower = max(self.values.lower, found.lower)
        if found.lower >= self.ceiling:
            ladder.failures = 0
            return 1
        if ladder.may_guide and not ladder.is_settled():
            self.guide = <PyObject*>ladder
        return 0

    cdef int _try_merged(self, Ladder ladder, const double* lower,
                         const double* upper) except -1 nogil:
        cdef double stretch = ladder.take_box(lower, upper)
        cdef Interval found
        if stretch <= NEAR and self._can_cancel(ladder, lower, upper):
            ladder.enclose(self.ceiling, &found)
            self.values.lower = max(self.values.lower, found.lower)
            if stretch <= VERY_NEAR and found.lower < INFINITY and not (
                (<Residuals>self.ladder.rungs[self.ladder.last]).is_projected
            ):
                self.guide = <PyObject*>ladder
        return 0

    cdef double _value(self, Residuals rung, const double* x) noexcept nogil:
        memcpy(&self.point[0], x, self.size * sizeof(double))
        return rung.models.value(x, &self.point[self.nonlinear], True)

    cdef int evaluate(self, const double* args, double* value) except -1 nogil:
        value[0] = self._value(<Residuals>self.ladder.rungs[self.ladder.count - 1], args)
        return 0

    cdef bint _is_degenerate(self, Residuals rung) noexcept nogil:
        """Whether columns without limits still cancel in a tiny box, where no split will help."""
        cdef bint is_tiny = True, lacks_limit = False
        cdef double width
        cdef int j
        for j in range(self.size):
            width = self.upper[j] - self.lower[j]
            self.widest[j] = max(self.widest[j], width)
            if j >= self.nonlinear and width == INFINITY:
                lacks_limit = True
            elif j < self.nonlinear and width > 1e-9 * self.widest[j]:
                is_tiny = False
        return is_tiny and lacks_limit and self.values.lower == 0 and not rung.is_projected

    cdef void _review(self, Residuals rung) noexcept nogil:
        """Once for each box: where to split, and whether the relaxation has found a good point."""
        cdef double lower, upper, size
        cdef int j
        self.has_blame = True
        self.own_blame[:] = 0
        (<Ladder>self.guide).spread_blame(&self.lower[0], &self.upper[0], &self.own_blame[0])
        for j in range(self.size):
            lower, upper = self.lower[j], self.upper[j]
            self.split_at[j], size = lower / 2 + upper / 2, sqrt(fabs(lower)) * sqrt(fabs(upper))
            if j >= self.nonlinear and lower < 0 < upper:
                self.split_at[j] = 0
            elif 0 < LOPSIDED * lower < upper:
                self.split_at[j] = max(size, upper / 16)
            elif lower < LOPSIDED * upper < 0:
                self.split_at[j] = min(-size, lower / 16)
        if self._is_degenerate(rung):
            self.own_blame[:] = 0
        self.best_value = INFINITY
        if self.is_tied or rung.relaxed > 0.01 * self.ceiling or self.ceiling == INFINITY:
            self.best_value = self._value(rung, &rung.best[0])
        self.has_hint = self.best_value < self.ceiling and not rung.models.is_binned
        self.hint[:] = rung.best[:self.size]

    cdef int _from_above(self, const Query* query) except -1 nogil:
        if self.cover is None:
            with gil:
                self.cover = self.spec.cover(self.clock).compile(self.clock)
        cdef int found = self.cover.estimate(query)
        self.slope[:], self.blame[:] = self.cover.slope, self.cover.blame
        self.offset, self.reached = self.cover.offset, self.cover.reached
        self._count_work()
        return found

    cdef int estimate(self, const Query* query) except -1 nogil:
        cdef Interval values
        if query.side < 0:
            return self._from_above(query)
        if not self._is_current(query.lower, query.upper):
            self.enclose(query.lower, query.upper, &values)
            if not self._is_current(query.lower, query.upper):
                self.slope[:], self.offset, self.reached = 0, values.lower, values.lower
                return is_finite(values.lower)
        if is_empty(self.values):
            self.reached = NAN
            return 0
        return self._estimate(<Residuals>self.ladder.rungs[self.ladder.last], query)

    cdef int _estimate(self, Residuals rung, const Query* query) except -1 nogil:
        cdef double spare = min(self.ceiling, 1e290) - self.values.lower
        if not self.has_blame:
            self._review(rung)
        self.blame[:] = self.own_blame
        self.slope[:], self.offset = 0, self.values.lower
        if self.is_tied or query.thorough:
            self.reached = self._value(rung, query.point)
            # Once the box's own least value is nearly known, only a slope can raise the bound.
            if self.is_tied and self.best_value - self.values.lower < 0.5 * spare:
                self._tangent(rung, query)
        else:
            # The linear program's point is arbitrary here: what counts is the box's best.
            self.reached = 2 * (self.values.lower + spare) + 1e-290
            if self.best_value < self.reached and not rung.models.is_binned:
                self.reached = self.best_value
        self._count_work()
        return 1

    cdef void _tangent(self, Residuals rung, const Query* query) noexcept nogil:
        """Take 2 u.r - |u|^2 as the plane if that is higher, for the residuals u at the point."""
        cdef double* u = &rung.hinge.weight[0]
        cdef double* terms = &rung.projection.terms[0, 0]
        cdef double* error = &rung.projection.error[0, 0]
        cdef double middle, radius, offset, height, rounding, loss
        cdef int j, row, n = rung.table.count, k = self.nonlinear
        cdef Interval whole, moves
        fill(n, 0, u)
        for j in range(self.size - k + 1):
            for row in range(rung.table.first[j], rung.table.first[j + 1]):
                middle = self.point[k + j] * self._monomial(rung, row, query.point)
                simd.axpy(n, middle, &rung.table.terms[row, 0], u)
        rung.table.project(u, terms, error)
        rung.projection._combined(0, &self.point[k], NULL)
        loss, rounding = simd.dot(n, u, u) * (1 + rung.table.rounding) / 2, 0
        offset = rung.projection.polynomial[0]
        for j in range(k):
            middle = self.lower[j] / 2 + self.upper[j] / 2
            radius = radius_of(self.lower[j], self.upper[j])
            self.gradient[j] = 0
            if 1e-100 < radius < 1e100:
                self.gradient[j] = rung.projection.polynomial[1 + j] / radius
                offset -= self.gradient[j] * middle
                rounding += fabs(self.gradient[j]) * (fabs(middle) + radius)
                rung.projection.polynomial[1 + j] = 0
        rung.projection.polynomial[0] = 0
        loss -= polynomial_range(rung.projection.joint, &rung.projection.polynomial[0],
                                 &rung.projection.is_even[0], error[self.size - k]).lower
        height = 0
        for j in range(k):
            height += self.own_blame[j] + 1e-290
        for j in range(k):
            self.blame[j] = (self.own_blame[j] + 1e-290) / height
        for j in range(k, self.size):
            self.gradient[j] = terms[rung.table.first[j - k]]
            terms[rung.table.first[j - k]] = 0
            whole = rung.table.span_of(j - k, terms, error[j - k])
            moves = add(span(query.lower[j], query.upper[j]), span(-self.point[j], -self.point[j]))
            middle = -multiply(moves, whole).lower
            loss += middle + fabs(self.point[j]) * error[j - k]
            offset -= self.gradient[j] * self.point[j]
            rounding += fabs(self.gradient[j] * self.point[j])
            self.blame[j] = min(middle, 1e100)
        height = simd.dot(self.size, &self.gradient[0], query.point)
        rounding += fabs(offset) + fabs(loss)
        offset = 2 * (offset - loss - (self.size + 8) * DBL_EPSILON * rounding) - 1e-170
        # What the plane lacks at the point is shared out by the sizes of the ranges.
        for j in range(k, self.size):
            moves = span(query.lower[j], query.upper[j])
            if is_finite(offset):
                self.blame[j] = clip(2 * self.blame[j] / (self.reached - offset - 2 * height), 0, 1)
                self.blame[j] *= min((moves.upper - moves.lower) / (magnitude(moves) + 1e-290), 1.0)
            else:
                self.blame[j] = self.own_blame[j]
        if is_finite(offset + height) and offset + 2 * height > self.offset:
            self.offset = offset
            for j in range(self.size):
                self.slope[j] = 2 * self.gradient[j]

    cdef double _monomial(self, Residuals rung, int row, const double* x) noexcept nogil:
        """Of a term of degree 2 at most; 0 for any other."""
        cdef double radius, step, product = 1 if rung.table.degree[row] <= 2 else 0
        cdef int side, j
        for side in range(2):
            j = rung.table.steps_of[row, side]
            if j >= 0:
                radius = radius_of(self.lower[j], self.upper[j])
                step = x[j] - self.lower[j] / 2 - self.upper[j] / 2
                product *= step / radius if radius > 0 else 0
        return product
