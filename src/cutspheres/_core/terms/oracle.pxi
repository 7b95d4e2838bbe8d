"""Users' functions, in Python or compiled, and the cuts that their curvature gives."""

import numpy as np

cimport cython
from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcmp, memcpy

from cutspheres._core.arithmetic cimport is_finite, simd, underflow
from cutspheres._core.tape cimport Clock, Query, Term

from cutspheres.errors import CurvatureError

ctypedef double (*Compiled)(int, const double*, double*, void*) noexcept nogil

cdef object NDARRAY = np.ndarray, FLOAT64 = np.dtype(np.float64)

# A scan of the pool should cost less than the call that it may save.
cdef int PYTHON_POOL = 1024
cdef int COMPILED_POOL = 8
# A plain evaluation needs no scan, so the one that checks it is kept short.
cdef int CHECKED_ANSWERS = 32


@cython.final
cdef class OracleTerm(Term):
    """A declared function. Its arguments are the variables, then the curvature's directions.

    f + sum(curvature * args^2) / 2 is convex, so an answer at p gives the cut
    f >= f(p) + g . (x - p) - sum(curvature * (args - p)^2) / 2, and on a box each square is
    replaced by its secant.
    """

    cdef object oracle, local_curvature
    cdef str name
    cdef Compiled compiled
    cdef void* user_data
    cdef int variables
    cdef const double[:, ::1] directions
    cdef Clock clock
    cdef Answers answers
    # Valid within the bounds. It is infinite where only `local_curvature` knows one.
    cdef const double[::1] curvature
    # The box that `local_curvature` was last asked about, and its answer.
    cdef double[::1] box_lower, box_upper, box_curvature
    cdef bint is_local
    # Off only to measure what the checks cost.
    cdef bint checked
    cdef double[::1] point, other
    # The variables of `point`, as an array.
    cdef object shown_point
    # The pool's entry for `point`, or -1, and its entry of least value.
    cdef int latest, lowest
    # The largest size seen of the parts of a value, which its rounding error is relative to.
    cdef double scale
    cdef double noise
    # How far new answers have lately been above the stored cuts, per unit of `_distance`.
    cdef double surprise
    cdef double[::1] widths

    def __init__(self, oracle, str name, directions, curvature, local_curvature, Clock clock,
                 bint checked=True):
        self.checked = checked
        self.oracle, self.name, self.clock = oracle, name, clock
        self.directions, self.variables = directions, directions.shape[1]
        self.curvature, self.local_curvature = curvature, local_curvature
        self.is_local = local_curvature is not None
        self.allocate(self.curvature.shape[0])
        if isinstance(oracle, tuple):
            # A scipy.LowLevelCallable is a tuple whose first item is the capsule.
            capsule = tuple.__getitem__(oracle, 0)
            self.compiled = <Compiled>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
            self.user_data = PyCapsule_GetContext(capsule)
        self.answers = Answers(self.size, PYTHON_POOL if self.compiled == NULL else COMPILED_POOL)
        self.box_lower, self.box_upper, self.box_curvature = np.full((3, self.size), np.nan)
        self.point, self.other, self.widths = np.zeros((3, self.size))
        self.shown_point = np.asarray(self.point)[:self.variables]
        self.surprise = INFINITY
        self.latest = -1
        self.noise = 1e-9

    cdef bint _take_plain(self, answer, double* value) except -1:
        """Copy the usual answer, a float and a contiguous double array, without NumPy's help."""
        cdef Py_buffer buffer
        if type(answer) is not tuple or len(<tuple>answer) != 2:
            return False
        number, subgradient = <tuple>answer
        if not isinstance(number, float) or type(subgradient) is not NDARRAY:
            return False
        if subgradient.dtype is not FLOAT64:
            return False
        PyObject_GetBuffer(subgradient, &buffer, PyBUF_STRIDES)
        cdef bint fits = (buffer.ndim == 1 and buffer.shape[0] == self.variables
                          and buffer.strides[0] == sizeof(double))
        if fits:
            memcpy(&self.gradient[0], buffer.buf, self.variables * sizeof(double))
            value[0] = number
        PyBuffer_Release(&buffer)
        return fits

    cdef int _call_python(self, double* value) except -1 with gil:
        cdef const double[::1] view
        answer = self.oracle(self.shown_point.copy())
        if self._take_plain(answer, value):
            return 0
        try:
            number, subgradient = answer
            number, subgradient = np.asarray(number), np.asarray(subgradient)
            value[0] = number.item()
            if number.dtype == np.float32 or subgradient.dtype == np.float32:
                self.noise = 1e-5
            subgradient = np.ascontiguousarray(subgradient.astype(
                np.float64, casting="same_kind", copy=False))
        except (TypeError, ValueError):
            raise ValueError(f"{self.name} must return (value, subgradient), a real number and "
                             f"a real array, but returned {answer!r:.200}") from None
        if subgradient.shape != (self.variables,):
            raise ValueError(f"{self.name} returned a subgradient of shape {subgradient.shape}, "
                             f"expected ({self.variables},)")
        view = subgradient
        memcpy(&self.gradient[0], &view[0], self.variables * sizeof(double))
        return 0

    cdef int _refuse(self, double value) except -1 with gil:
        subgradient = np.asarray(self.gradient)
        what = "NaN" if np.isnan(value) or np.isnan(subgradient).any() else "an infinity"
        raise ValueError(
            f"{self.name} returned {what} as its {'subgradient' if is_finite(value) else 'value'}"
            f" at x = {self.shown_point.tolist()}")

    cdef int _contradict(self, int source, int target) except -1 with gil:
        first, second = (np.array(self.answers.points[:self.variables, source]),
                         np.array(self.answers.points[:self.variables, target]))
        step = second - first
        slope = np.array(self.answers.slopes[:self.variables, source])
        excess = self.answers.values[source] + slope @ step - self.answers.values[target]
        needed = 2 * excess / (step @ step) if step @ step > 0 else INFINITY
        raise CurvatureError(self.name, (first, second), float(needed))

    cdef int _check(self, int source, int target, const double* curvature) except -1 nogil:
        """Raise if the cut from one answer lies above another's value, beyond rounding."""
        cdef double step, size, excess = self.answers.values[source] - self.answers.values[target]
        cdef int k
        size = fabs(self.answers.values[source])
        for k in range(self.size):
            step = self.answers.points[k, target] - self.answers.points[k, source]
            excess += step * (self.answers.slopes[k, source] - curvature[k] / 2 * step)
            size += fabs(step) * (fabs(self.answers.slopes[k, source]) + curvature[k] * fabs(step))
        if excess > 1e-6 * size + self.noise * self.scale:
            self._contradict(source, target)
        return 0

    cdef int _ask(self, const double* args) except -1 nogil:
        """Make `latest` the answer at `args`."""
        cdef int k, previous = self.latest
        cdef double value = NAN, size
        if previous >= 0 and memcmp(args, &self.point[0], self.variables * sizeof(double)) == 0:
            return 0
        self.clock.tick()
        self.latest = -1
        self.calls += 1
        # A relaxation's directions match its variables only to a tolerance, so compute our own.
        memcpy(&self.point[0], args, self.variables * sizeof(double))
        for k in range(self.variables, self.size):
            self.point[k] = simd.dot(self.variables, &self.directions[k - self.variables, 0], args)
        if self.compiled != NULL:
            self.work += 200
            memcpy(&self.other[0], args, self.variables * sizeof(double))
            value = self.compiled(self.variables, &self.other[0], &self.gradient[0],
                                  self.user_data)
        else:
            self.work += 50000
            self._call_python(&value)
        size = fabs(value)
        for k in range(self.variables):
            size += fabs(self.gradient[k] * args[k])
        if not is_finite(size):
            self._refuse(value)
        self.scale = max(self.scale, size)
        self.answers.used[self.lowest] = True
        self.latest = self.answers.store(&self.point[0], value, &self.gradient[0])
        if previous >= 0 and self.checked:
            self._check(previous, self.latest, &self.curvature[0])
            self._check(self.latest, previous, &self.curvature[0])
            # A false cut does the most harm where it lies above the best point so far.
            self._check(self.latest, self.lowest, &self.curvature[0])
        if value < self.answers.values[self.lowest]:
            self.lowest = self.latest
        return 0

    cdef int evaluate(self, const double* args, double* value) except -1 nogil:
        cdef int answer = -1
        if self.checked:
            answer = self.answers.highest(min(self.answers.count, CHECKED_ANSWERS), args,
                                          &self.curvature[0], NULL, NULL)
        self._ask(args)
        if answer >= 0:
            self._check(answer, self.latest, &self.curvature[0])
        value[0] = self.answers.values[self.latest]
        return 0

    cdef int _ask_curvature(self, const Query* query) except -1 with gil:
        cdef const double[::1] answer
        cdef int k
        self.clock.tick()
        self.work += 50000
        answer = self.local_curvature(np.array([query.lower[k] for k in range(self.size)]),
                                      np.array([query.upper[k] for k in range(self.size)]))
        for k in range(self.size):
            self.box_lower[k], self.box_upper[k] = query.lower[k], query.upper[k]
            self.box_curvature[k] = answer[k]
            if k >= self.variables:
                self.box_lower[k], self.box_upper[k] = -INFINITY, INFINITY
        return 0

    cdef bint _box_still_fits(self, const Query* query) noexcept nogil:
        """Whether the last box holds this one, and is not much larger."""
        cdef int k
        for k in range(self.variables):
            if not (self.box_lower[k] <= query.lower[k] and query.upper[k] <= self.box_upper[k]):
                return False
            if query.upper[k] - query.lower[k] < 0.9 * (self.box_upper[k] - self.box_lower[k]):
                return False
        return True

    cdef double _secant_loss(self, const Query* query, const double* curvature) noexcept nogil:
        """How far the secants leave any cut below its parabola at the point."""
        cdef double total = 0
        cdef int k
        for k in range(self.size):
            self.blame[k] = 0
            if curvature[k] != 0:
                if is_finite(curvature[k] * (query.upper[k] - query.lower[k])):
                    self.blame[k] = curvature[k] / 2 * (
                        (query.point[k] - query.lower[k]) * (query.upper[k] - query.point[k]))
                else:
                    self.blame[k] = 1e200
                total += self.blame[k]
        return total if total < 1e200 else INFINITY

    cdef void _write_cut(self, int answer, const Query* query,
                         const double* curvature) noexcept nogil:
        cdef double p, low, high, bend, reach, largest = 0, reaches = 0
        cdef double size = fabs(self.answers.values[answer])
        cdef int k
        self.answers.used[answer] = True
        self.offset = self.answers.values[answer]
        for k in range(self.size):
            p = self.answers.points[k, answer]
            self.slope[k] = self.answers.slopes[k, answer]
            if k < self.variables:
                largest += fabs(p)
            if curvature[k] != 0:
                # The secant of (y - p)^2 is (low + high)(y - p) - low high.
                low, high, bend = query.lower[k] - p, query.upper[k] - p, curvature[k] / 2
                reach = fabs(low) + fabs(high)
                reaches += reach
                self.slope[k] -= bend * (low + high)
                self.offset += bend * low * high
                size += (bend * reach + fabs(self.slope[k])) * reach
                if k >= self.variables:
                    # A direction's value at p was rounded.
                    size += bend * reach * largest
            self.offset -= self.slope[k] * p
            size += fabs(self.slope[k] * p)
        self.offset -= (2 * self.size + 8) * DBL_EPSILON * size + underflow(reaches)

    cdef int estimate(self, const Query* query) except -1 nogil:
        cdef const double* curvature = &self.curvature[0]
        cdef const double* lower = NULL
        cdef double loss, rate, distance = 0, height = -INFINITY
        cdef int answer
        if query.side < 0:
            self.reached = -INFINITY
            return 0
        if self.is_local:
            if not self._box_still_fits(query):
                self._ask_curvature(query)
            # This curvature says nothing of answers outside the box.
            curvature, lower = &self.box_curvature[0], &self.box_lower[0]
        loss = self._secant_loss(query, curvature)
        answer = self.answers.highest(self.answers.count, query.point, curvature, lower,
                                      &self.box_upper[0])
        self.work += self.answers.count * self.size
        if answer >= 0:
            height = self.answers.height(answer, query.point, curvature)
            distance = self._distance(answer, query)
        if answer < 0 or query.thorough or self._is_worth_a_call(
            height - loss - query.current, loss, self.surprise * distance
        ):
            self._ask(query.point)
            if answer >= 0 and self.checked:
                self._check(answer, self.latest, curvature)
            if distance > 0:
                rate = (self.answers.values[self.latest] - height) / distance
                self.surprise = rate if self.surprise == INFINITY else (
                    self.surprise + 0.2 * (rate - self.surprise))
            answer, height = self.latest, self.answers.values[self.latest]
        self.reached = height
        if loss == INFINITY:
            return 0
        self._write_cut(answer, query, curvature)
        return is_finite(self.offset)

    cdef double _distance(self, int answer, const Query* query) noexcept nogil:
        """The squared distance from an answer to the point, in units of the widest box so far."""
        cdef double step, total = 0
        cdef int k
        for k in range(self.variables):
            step = query.upper[k] - query.lower[k]
            if step < INFINITY:
                self.widths[k] = max(self.widths[k], step)
            step = (query.point[k] - self.answers.points[k, answer]) / (self.widths[k] or 1.0)
            total += step * step
        return total

    cdef bint _is_worth_a_call(self, double depth, double loss, double gain) noexcept nogil:
        """Whether a new answer, likely `gain` above the stored one, would cut much deeper."""
        if self.compiled != NULL:
            return True
        return depth + gain > 0.3 * loss and gain > 2 * depth
