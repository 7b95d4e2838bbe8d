"""Chooses the row that enters the basis by steepest edge, which degenerate programs need."""

from libc.math cimport fabs, sqrt

from cutspheres._core.arithmetic cimport simd


cdef inline double gathered_dot(int count, const double* weight, const int* index,
                                const double* x) noexcept nogil:
    """In a long row, separate sums keep each addition from waiting for the last."""
    cdef double first = 0, second = 0, third = 0, fourth = 0
    cdef int k = 0
    while count > 11 and k + 4 <= count:
        first += weight[k] * x[index[k]]
        second += weight[k + 1] * x[index[k + 1]]
        third += weight[k + 2] * x[index[k + 2]]
        fourth += weight[k + 3] * x[index[k + 3]]
        k += 4
    if k:
        first = (first + second) + (third + fourth)
    while k < count:
        first += weight[k] * x[index[k]]
        k += 1
    return first


cdef int _list_violated(Simplex lp) noexcept nogil:
    """Fill `candidates`, their signed violations in `levels`, and their likely merit in `rates`."""
    cdef double level, excess
    cdef int row, first, count = 0
    for row in range(lp.rows.count):
        if lp.basis.slot[row] >= 0:
            continue
        first = lp.rows.start[row]
        level = gathered_dot(lp.rows.start[row + 1] - first, &lp.rows.weight[0] + first,
                             &lp.rows.index[0] + first, &lp.x[0])
        excess = max(lp.rows.lower[row] - level, level - lp.rows.upper[row])
        if excess > 0 and excess > lp._tolerance(row):
            lp.candidates[count] = row
            lp.levels[count] = excess if level < lp.rows.lower[row] else -excess
            lp.rates[count] = excess / lp.scale[row] / max(lp.steepness[row], 0.1)
            count += 1
    lp.work += 2 * lp.rows.start[lp.rows.count]
    return count


cdef void _measure_steepness(Simplex lp, int row) noexcept nogil:
    """`residual` must hold the scale of each slot."""
    cdef double* alpha = &lp.basis.alpha[0]
    cdef const double* scale = &lp.residual[0]
    cdef int k
    lp.basis.express(row)
    for k in range(lp.size):
        alpha[k] *= scale[k]
    lp.steepness[row] = sqrt(0.01 + simd.dot(lp.size, alpha, alpha) / lp.scale[row] / lp.scale[row])
    lp.work += lp.size * (1 + (lp.rows.start[row + 1] - lp.rows.start[row]) / 8.0)


cdef int steepest_row(Simplex lp, double* violation, double* sense) noexcept nogil:
    """The violated row that gains most per unit of change in the multipliers, or -1.

    Each row's steepness is remembered, and measured again only while the row looks the best.
    """
    cdef double merit, highest = -1, budget = 40 + lp.size / 4.0
    cdef int i, top, row, best = -1, count = _list_violated(lp)
    for i in range(lp.size if count > 1 else 0):
        row = lp.basis.active[i]
        lp.residual[i] = lp.scale[row] * (lp.rows.lower[row] < lp.rows.upper[row])
    while count and budget > 0:
        top = 0
        for i in range(count):
            top = i if lp.rates[i] > lp.rates[top] else top
        if 1.5 * lp.rates[top] < highest or lp.rates[top] < 0:
            break
        row, merit = lp.candidates[top], 0
        if count > 1:
            _measure_steepness(lp, row)
            merit = fabs(lp.levels[top]) / lp.scale[row] / lp.steepness[row]
        budget -= 3 + (lp.rows.start[row + 1] - lp.rows.start[row]) / 2.0
        lp.rates[top] = -1
        if merit > highest or best < 0:
            best, highest = row, merit
            violation[0], sense[0] = fabs(lp.levels[top]), 1 if lp.levels[top] > 0 else -1
    return best
