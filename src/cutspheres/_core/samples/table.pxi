"""What is known of some outputs on one box: for each sample, a polynomial and an error."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport Interval, simd, span

# Sums of errors are rounded too, by less than this factor.
cdef double GROWTH = 1 + 1e-8


@cython.final
cdef class Table:
    """Each parameter is its middle plus its radius times a step between -1 and 1.

    Output j of sample i is within error[j, i] of its polynomial in the steps, whose coefficients
    are terms[first[j]:first[j + 1], i], the constant first. The errors also cover the rounding of
    any weighted sum over the samples and the terms.
    """

    cdef int outputs, size, count, rows
    cdef const int[::1] first, degree
    # Whether a term's monomial is never negative.
    cdef const unsigned char[::1] is_even
    # The two steps of each term of degree 1 or 2; -1 stands for none.
    cdef const int[:, ::1] steps_of
    cdef double[:, ::1] terms, error, lower, upper
    # Each parameter's part in the width of each output.
    cdef double[:, :, ::1] share
    cdef double rounding
    # Where each row of `terms` starts.
    cdef const double** starts
    cdef bint has_dropped

    def __init__(self, layout, int count):
        self.first, self.degree, self.is_even = layout.first, layout.degree, layout.is_even
        self.outputs, self.size, self.count = len(layout.first) - 1, layout.size, count
        self.rows, self.steps_of = len(layout.degree), layout.steps_of
        self.terms = np.zeros((self.rows, count))
        self.error, self.lower, self.upper = np.zeros((3, self.outputs, count))
        self.share = np.zeros((self.outputs, self.size, count))
        self.rounding = (count + 2 * self.rows + 32) * DBL_EPSILON
        self.starts = <const double**>PyMem_Calloc(self.rows, sizeof(double*))
        if self.starts == NULL:
            raise MemoryError
        for row in range(self.rows):
            self.starts[row] = &self.terms[row, 0]

    def __dealloc__(self):
        PyMem_Free(self.starts)

    cdef void clear(self, int j, int first, int n) noexcept nogil:
        cdef int row
        for row in range(self.first[j], self.first[j + 1]):
            fill(n, 0, &self.terms[row, first])
        fill(n, 0, &self.error[j, first])
        fill(n, 0, &self.lower[j, first])
        fill(n, 0, &self.upper[j, first])

    cdef void drop(self, int i) noexcept nogil:
        """Take a sample out of a sum of squares, which can only lower that."""
        self.terms[:, i] = 0
        self.error[:, i] = 0
        self.has_dropped = True

    cdef void project(self, const double* weight, double* terms, double* error) noexcept nogil:
        """The polynomials and errors of a weighted sum of the samples."""
        cdef int row
        fill(self.rows, 0, terms)
        simd.dots(self.count, weight, self.rows, self.starts, 0, terms)
        for row in range(self.outputs):
            error[row] = GROWTH * simd.abs_dot(self.count, weight, &self.error[row, 0]) + DUST

    cdef Interval span_of(self, int j, const double* terms, double error) noexcept nogil:
        """The range of output j after `project`."""
        return polynomial_range(self.first[j + 1] - self.first[j], terms + self.first[j],
                                &self.is_even[self.first[j]], error)

    cdef void variation(self, int j, double linear_part, double* out) noexcept nogil:
        """How far each sample strays from its constant, with the linear terms counted in part."""
        cdef int row
        memcpy(out, &self.error[j, 0], self.count * sizeof(double))
        for row in range(self.first[j] + 1, self.first[j + 1]):
            simd.abs_axpy(self.count, linear_part if self.degree[row] == 1 else 1,
                          &self.terms[row, 0], out)


cdef Interval polynomial_range(int count, const double* terms, const unsigned char* is_even,
                               double error) noexcept nogil:
    """Monomial by monomial. The error must cover the rounding of this sum."""
    cdef double below = error, above = error
    cdef int k
    for k in range(1, count):
        below += max(-terms[k], 0.0) if is_even[k] else fabs(terms[k])
        above += max(terms[k], 0.0) if is_even[k] else fabs(terms[k])
    if not below + above + fabs(terms[0]) < INFINITY:
        return span(-INFINITY, INFINITY)
    return span(terms[0] - below, terms[0] + above)
