"""The convex hull of a rectangle with a disc cut out: the tightest cut for a distance in a plane.

Its vertices are the corners outside the disc and the points where an edge crosses the circle.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt


cdef struct Outline:
    int count
    double[16] u
    double[16] v


cdef inline void _add(Outline* outline, bint upright, double fixed, double along) noexcept nogil:
    outline.u[outline.count] = fixed if upright else along
    outline.v[outline.count] = along if upright else fixed
    outline.count += 1


cdef inline void _walk(Outline* outline, bint upright, double fixed, double start, double end,
                       double least) noexcept nogil:
    """Add the vertices of one edge in order, without its last corner."""
    cdef double sense = 1 if end >= start else -1
    cdef double half = least - fixed * fixed
    if half <= 0:
        _add(outline, upright, fixed, start)
        return
    half = sqrt(half)
    if fabs(start) >= half:
        _add(outline, upright, fixed, start)
    if sense * start < -half <= sense * end:
        _add(outline, upright, fixed, -sense * half)
    if sense * start <= half <= sense * end:
        _add(outline, upright, fixed, sense * half)
    # Rounding may put a corner outside for one of its edges only, so each keeps its own.
    if fabs(end) >= half and end * end + fixed * fixed <= least * (1 + 16 * DBL_EPSILON):
        _add(outline, upright, fixed, end)


cdef bint chord(Interval first, Interval second, double least, double u, double v, double* slope,
                double* offset) noexcept nogil:
    cdef Outline outline
    cdef double normal_u, normal_v, depth, length, deepest = 0, most = -INFINITY
    cdef int i, last
    if not (1e-200 < least < 1e200 and max(magnitude(first), magnitude(second)) < 1e100):
        return False
    # A slightly smaller disc keeps every computed crossing on the safe side.
    least *= 1 - 8 * DBL_EPSILON
    outline.count = 0
    _walk(&outline, False, second.lower, first.lower, first.upper, least)
    _walk(&outline, True, first.upper, second.lower, second.upper, least)
    _walk(&outline, False, second.upper, first.upper, first.lower, least)
    _walk(&outline, True, first.lower, second.upper, second.lower, least)
    last = outline.count - 1
    for i in range(outline.count):
        normal_u, normal_v = outline.v[i] - outline.v[last], outline.u[last] - outline.u[i]
        depth = normal_u * (u - outline.u[i]) + normal_v * (v - outline.v[i])
        length = normal_u * normal_u + normal_v * normal_v
        if depth > 0 and length > 1e-24 * least and depth * depth > deepest * length:
            deepest = depth * depth / length
            length = sqrt(length)
            slope[0], slope[1] = normal_u / length, normal_v / length
        last = i
    if deepest == 0:
        return False
    for i in range(outline.count):
        most = max(most, slope[0] * outline.u[i] + slope[1] * outline.v[i])
    offset[0] = -most - 16 * DBL_EPSILON * (magnitude(first) + magnitude(second))
    return True
