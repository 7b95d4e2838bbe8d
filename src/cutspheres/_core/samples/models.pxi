"""All the batches of one set of samples, which together fill one table."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.ref cimport PyObject
from libc.math cimport INFINITY
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport simd
from cutspheres._core.tape cimport Clock


@cython.final
cdef class Models:
    """Runs a `SampleSet`."""

    cdef list owned
    cdef PyObject** modellers
    cdef int batches, samples
    cdef Table table
    cdef Clock clock
    # For bins of samples: the length of the data about their mean, and its doubt. It counts as a
    # further sample, which has the bin's errors and nothing else.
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
        self.table = Table(layout, self.samples * (1 + self.is_binned))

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
        cdef int k, n, block, first, done = 0
        for k in range(self.batches):
            for block in range(pieces((<Modeller>self.modellers[k]).batch.count, BLOCK)):
                first = block * BLOCK
                n = min((<Modeller>self.modellers[k]).batch.count - first, <int>BLOCK)
                if not (<Modeller>self.modellers[k]).run(lower, upper, first, n):
                    return 0
                (<Modeller>self.modellers[k]).store(self.table, done, n)
                done += n
                if block % 32 == 31:
                    self.clock.tick()
        if self.is_binned:
            self._add_scatter()
        return 1

    cdef void _add_scatter(self) noexcept nogil:
        cdef double middle, error
        cdef int i, j, n = self.samples, last = self.table.outputs - 1
        for j in range(last + 1):
            for i in range(n):
                middle, error = 0, self.table.error[j, i]
                if j == last:
                    middle = self.table.terms[self.table.first[j], n + i] = self.scatter[0, i]
                    error += self.scatter[1, i] + self.table.rounding * middle
                self.table.error[j, n + i] = GROWTH * error
                self.table.lower[j, n + i] = middle - self.table.error[j, n + i]
                self.table.upper[j, n + i] = middle + self.table.error[j, n + i]
            for i in range(self.table.size):
                memcpy(&self.table.share[j, i, n], &self.table.share[j, i, 0], n * sizeof(double))

    cdef double blur(self, const double* point, const double* sizes) noexcept nogil:
        """The length of the errors that binning alone causes, with outputs of these sizes."""
        cdef double[BLOCK] error
        cdef double total = 0
        cdef int j, k, n, q, block, first
        for k in range(self.batches):
            for block in range(pieces((<Modeller>self.modellers[k]).batch.count, BLOCK)):
                first = block * BLOCK
                n = min((<Modeller>self.modellers[k]).batch.count - first, <int>BLOCK)
                if not (<Modeller>self.modellers[k]).run(point, point, first, n):
                    return INFINITY
                fill(n, 0, error)
                for j in range(self.table.outputs):
                    q = (<Modeller>self.modellers[k]).batch.outputs[j]
                    if q >= 0:
                        simd.axpy(n, sizes[j], (<Modeller>self.modellers[k]).part(q, ERROR), error)
                total += simd.dot(n, error, error)
        return (2 * total) ** 0.5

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
