"""All the batches of one set of samples, which together fill one table."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, NAN, sqrt
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport simd
from cutspheres._core.tape cimport Clock

cdef enum:
    POOLED = 8


cdef inline double _length(int n, const double* vector) noexcept nogil:
    return sqrt(simd.dot(n, vector, vector))


@cython.final
cdef class Models:
    """Runs a `SampleSet`."""

    cdef list owned
    cdef PyObject** modellers
    cdef int batches, samples
    cdef Table table
    # The box that the table holds for. Its first entry is NaN if there is none.
    cdef double[:, ::1] box
    cdef Clock clock
    # For bins of samples: the length of the data about their mean, and its doubt. Those of a few
    # bins count as a further sample, which has the bins' errors and nothing else.
    cdef const double[:, ::1] scatter
    cdef bint is_binned

    def __init__(self, samples, layout, bint is_strict, Clock clock):
        self.owned = [Modeller(Batch(formula), plan, is_strict)
                      for formula, plan in zip(samples.formulas, samples.plans)]
        self.modellers = <PyObject**>PyMem_Calloc(len(self.owned), sizeof(PyObject*))
        if self.modellers == NULL:
            raise MemoryError
        for position, modeller in enumerate(self.owned):
            self.modellers[position] = <PyObject*>modeller
        self.batches, self.clock = len(self.owned), clock
        self.samples = sum([formula.count for formula in samples.formulas])
        self.is_binned = samples.scatter is not None
        self.scatter = samples.scatter if self.is_binned else np.zeros((2, 1))
        self.box = np.full((2, layout.size), NAN)

    cdef Table make_table(self, layout):
        """All but `value` need it."""
        self.table = Table(layout, self.samples + self.is_binned * pieces(self.samples, POOLED))
        return self.table

    def __dealloc__(self):
        PyMem_Free(self.modellers)

    cdef double work(self) noexcept nogil:
        cdef double total = 0
        cdef int k
        for k in range(self.batches):
            total += (<Modeller>self.modellers[k]).batch.work
        return total

    cdef int fill_table(self, const double* lower, const double* upper) except -1 nogil:
        """Returns 0 if the box misses the domain."""
        cdef int k, n, block, first, done = 0, changed = 0
        for k in range(self.table.size):
            if not (lower[k] == self.box[0, k] and upper[k] == self.box[1, k]):
                changed |= 1 << k
        if self.table.has_dropped or self.box[0, 0] != self.box[0, 0]:
            changed = -1
        self.box[0, 0], self.table.has_dropped = NAN, False
        for k in range(self.batches):
            for block in range(pieces((<Modeller>self.modellers[k]).batch.count, BLOCK)):
                first = block * BLOCK
                n = min((<Modeller>self.modellers[k]).batch.count - first, <int>BLOCK)
                if not (<Modeller>self.modellers[k]).run(lower, upper, first, n, changed):
                    return 0
                (<Modeller>self.modellers[k]).store(self.table, done, n, changed)
                done += n
                if block % 32 == 31:
                    self.clock.tick()
        if self.is_binned:
            self._add_scatter()
        memcpy(&self.box[0, 0], lower, self.table.size * sizeof(double))
        memcpy(&self.box[1, 0], upper, self.table.size * sizeof(double))
        return 1

    cdef void _add_scatter(self) noexcept nogil:
        cdef double middle, error
        cdef int j, k, first, n, row, last = self.table.outputs - 1
        for k in range(self.table.count - self.samples):
            row, first = self.samples + k, k * POOLED
            n = min(self.samples - first, <int>POOLED)
            for j in range(last + 1):
                middle, error = 0, _length(n, &self.table.error[j, first])
                if j == last:
                    middle = _length(n, &self.scatter[0, first])
                    error += _length(n, &self.scatter[1, first]) + self.table.rounding * middle
                self.table.terms[self.table.first[j], row] = middle
                self.table.error[j, row] = error = GROWTH * error + 1e-150
                self.table.lower[j, row], self.table.upper[j, row] = middle - error, middle + error

    cdef double blur(self, const double* point, const double* sizes) noexcept nogil:
        """The length of the errors that binning alone causes, with outputs of these sizes."""
        cdef double[BLOCK] error
        cdef double total = 0
        cdef int j, k, n, q, block, first
        for k in range(self.batches):
            for block in range(pieces((<Modeller>self.modellers[k]).batch.count, BLOCK)):
                first = block * BLOCK
                n = min((<Modeller>self.modellers[k]).batch.count - first, <int>BLOCK)
                if not (<Modeller>self.modellers[k]).run(point, point, first, n, -1):
                    return INFINITY
                fill(n, 0, error)
                for j in range(self.table.outputs):
                    q = (<Modeller>self.modellers[k]).batch.outputs[j]
                    if q >= 0:
                        simd.axpy(n, sizes[j], (<Modeller>self.modellers[k]).part(q, ERROR), error)
                total += simd.dot(n, error, error)
        return sqrt(2 * total)

    cdef double value(self, const double* point, const double* factors,
                      bint is_squared) noexcept nogil:
        """The sum over samples of a weighted sum of the outputs, or of its square."""
        cdef double[BLOCK] values
        cdef double total = 0
        cdef int i, k, n, block, first
        for k in range(self.batches):
            for block in range(pieces((<Modeller>self.modellers[k]).batch.count, BLOCK)):
                first = block * BLOCK
                n = min((<Modeller>self.modellers[k]).batch.count - first, <int>BLOCK)
                (<Modeller>self.modellers[k]).batch.run(point, first, n, False)
                (<Modeller>self.modellers[k]).batch.combine(factors, 0, n, values)
                for i in range(n):
                    total += values[i] * values[i] if is_squared else values[i]
        if self.is_binned:
            total += simd.dot(self.samples, &self.scatter[0, 0], &self.scatter[0, 0])
        return total
