"""First and second derivatives in parts, from which sparse matrices can be put together."""

import numpy as np

from cutspheres._core.tape cimport Evaluator


def sparse_slopes(Evaluator evaluator, x, const int[::1] quantities):
    """Their gradients at x as (values, columns, starts), or None if there are none or too many.

    The pattern is the same at every x. The tape may have no terms.
    """
    cdef Neighbourhood near = _around(evaluator, x, np.zeros(evaluator.tape.length))
    cdef int i, k
    if near is None:
        return None
    cdef Slopes slopes = Slopes(near)
    wanted = np.zeros(near.tape.length, np.uint8)
    wanted[quantities] = True
    slopes.find(wanted)
    cdef int[::1] start = np.zeros(len(quantities) + 1, np.int32)
    for i in range(len(quantities)):
        if slopes.rows[quantities[i]].count < 0:
            return None
        start[i + 1] = start[i] + slopes.rows[quantities[i]].count
    values, columns = np.empty(start[len(quantities)]), np.empty(start[len(quantities)], np.int32)
    cdef double[::1] value = values
    cdef int[::1] column = columns
    for i in range(len(quantities)):
        for k in range(start[i + 1] - start[i]):
            value[start[i] + k] = slopes.rows[quantities[i]].middle[k]
            column[start[i] + k] = slopes.rows[quantities[i]].index[k]
    return values, columns, np.asarray(start)


def second_order_terms(Evaluator evaluator, x, multipliers):
    """(pairs, weights), or None outside the domain. To second order, multipliers @ quantities is
    linear in the step, plus each weight times the first-order moves of its two quantities.
    """
    cdef Neighbourhood near = _around(evaluator, x, multipliers)
    if near is None:
        return None
    cdef Sweep sweep = Sweep(near, multipliers)
    sweep.run()
    return np.asarray(sweep.factors)[:sweep.products], np.asarray(sweep.weights)[:sweep.products, 0]
