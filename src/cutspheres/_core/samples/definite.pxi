"""Cholesky's method for matrices so small that a call to LAPACK would cost more."""

from libc.math cimport sqrt

from cutspheres._core.arithmetic cimport simd


cdef bint factorise(int size, int stride, double* matrix, double least_pivot) noexcept nogil:
    """Replace the lower triangle by its factor.

    False if a pivot keeps no more than that share of its diagonal entry.
    """
    cdef int i, j, k
    cdef double* row
    cdef double* other
    cdef double pivot, even, odd
    for i in range(size):
        row, pivot = matrix + i * stride, matrix[i * stride + i]
        for j in range(i):
            other, even, odd = matrix + j * stride, row[j], 0
            for k in range(j // 2):
                even -= row[2 * k] * other[2 * k]
                odd -= row[2 * k + 1] * other[2 * k + 1]
            row[j] = (even + odd - (row[j - 1] * other[j - 1] if j % 2 else 0)) / other[j]
            pivot -= row[j] * row[j]
        if not (pivot > least_pivot * row[i] and pivot > 0):
            return False
        row[i] = sqrt(pivot)
    return True


cdef void solve_lower(int size, int stride, const double* factor, double* x) noexcept nogil:
    cdef int i
    for i in range(size):
        x[i] = (x[i] - simd.dot(i, factor + i * stride, x)) / factor[i * stride + i]


cdef void solve_upper(int size, int stride, const double* factor, double* x) noexcept nogil:
    cdef int i
    for i in range(size - 1, -1, -1):
        x[i] /= factor[i * stride + i]
        simd.axpy(i, -x[i], factor + i * stride, x)
