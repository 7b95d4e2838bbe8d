"""Functions of coefficients, and products of arrays of them, with the rounding counted."""

import numpy as np

from libc.math cimport sqrt

# Past this many multiplications, BLAS and a general bound take the place of the exact errors.
cdef double MOST_EXACT_PRODUCTS = 3e6


cdef bint _is_exact(int op, double parameter, double t) noexcept nogil:
    if t == 0:
        return is_integer(2 * value(op, parameter, t))  # no operation merely rounds to such a value
    if op == Op.POWER and parameter == 0.5:
        return t > 1e-290 and fma(sqrt(t), sqrt(t), -t) == 0
    return t == 1 and (op == Op.POWER or op == Op.LOG or op == Op.XLOGX)


cdef Number _small_power(Number base, int exponent) noexcept nogil:
    cdef Number result = exact(1)
    cdef int _factor
    for _factor in range(exponent if exponent > 0 else -exponent):
        result = times(result, base)
    return result if exponent > 0 else over(exact(1), result)


cdef Number function_of(int op, double parameter, Number a) noexcept nogil:
    cdef double result = value(op, parameter, a.value), doubt
    cdef Interval bounds
    cdef Number power
    if is_jump(op):
        bounds = image(op, parameter, around(a.value, a.doubt))
        return exact(result if bounds.lower == bounds.upper else INFINITY)
    if not is_finite(result) or (a.doubt == 0 and _is_exact(op, parameter, a.value)):
        return exact(result)
    if op == Op.ABS and fabs(a.value) >= fabs(a.doubt):
        return negated(a) if a.value < 0 else a
    if op == Op.SQUARE:
        return times(a, a)
    if op == Op.POWER and is_integer(parameter) and fabs(parameter) <= 8:
        power = _small_power(a, <int>parameter)
        if is_usable(power) and fabs(power.value) > 1e-290:
            return power
    bounds = image(op, parameter, around(a.value, a.doubt))
    # Neighbouring arguments may give the same value, so they mark the doubt.
    doubt = up(max(bounds.upper - result, result - bounds.lower)) + DBL_MIN
    return number(result, marked(marked(marked(marked(doubt, a.value), a.doubt), op), parameter))


cdef Number larger(Number a, Number b) noexcept nogil:
    if a.value < b.value:
        a, b = b, a
    if is_same(a, b) or is_positive(minus(a, b)):
        return a
    return number(a.value, marked(joined(a.doubt, b.doubt), b.value))


def reciprocal_error(divisor):
    """The relative error of ``1 / divisor``, for a float or an array of them."""
    cdef const double[::1] divisors
    cdef double[::1] errors
    cdef Py_ssize_t i
    if isinstance(divisor, float):
        return _reciprocal_error(divisor)
    divisors = np.ravel(divisor)
    result = np.empty(divisors.shape[0])
    errors = result
    for i in range(divisors.shape[0]):
        errors[i] = _reciprocal_error(divisors[i])
    return result.reshape(np.shape(divisor))


cdef inline double _reciprocal_error(double divisor) noexcept nogil:
    return fma(-(1 / divisor), divisor, 1) * (1 + 16 * DBL_EPSILON)


def matrix_product(left, left_doubt, right, right_doubt):
    """``left @ right``, and a bound on the error of each entry, for two matrices in doubt."""
    left_doubt, right_doubt = np.abs(left_doubt), np.abs(right_doubt)
    left_used, right_used = (left != 0) | (left_doubt != 0), (right != 0) | (right_doubt != 0)
    if left_used.sum(axis=0) @ right_used.sum(axis=1) <= MOST_EXACT_PRODUCTS:
        return _sparse_product(left, left_doubt, right, right_doubt)
    terms = left_used.astype(np.float64) @ right_used
    error = (terms + 1) * DBL_EPSILON * (np.abs(left) @ np.abs(right)) + terms * DBL_MIN
    if left_doubt.any() or right_doubt.any():
        error += 1.01 * (left_doubt @ (np.abs(right) + right_doubt) + np.abs(left) @ right_doubt)
    return left @ right, error


cdef tuple _sparse_product(const double[:, :] left, const double[:, :] left_doubt,
                           const double[:, :] right, const double[:, :] right_doubt):
    product, error = np.zeros((2, left.shape[0], right.shape[1]))
    cdef double[:, ::1] values = product, doubts = error
    cdef Py_ssize_t[::1] used = np.zeros(right.shape[1] + 1, np.intp)
    cdef Py_ssize_t i, j, k, position, count
    cdef Number factor, total
    for k in range(left.shape[1]):
        count = 0
        for j in range(right.shape[1]):
            used[count] = j
            count += right[k, j] != 0 or right_doubt[k, j] != 0
        for i in range(left.shape[0]):
            factor = number(left[i, k], left_doubt[i, k])
            for position in range(0 if is_zero(factor) else count):
                j = used[position]
                total = times(factor, number(right[k, j], right_doubt[k, j]))
                # These doubts are plain bounds, which must not cancel.
                doubts[i, j] = joined(doubts[i, j], fabs(total.doubt))
                total = plus(exact(values[i, j]), exact(total.value))
                values[i, j], doubts[i, j] = total.value, joined(doubts[i, j], fabs(total.doubt))
    return product, error
