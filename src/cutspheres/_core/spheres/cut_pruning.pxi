"""Removal of cuts that a newer one makes redundant.

Dropping a cut only enlarges the outer approximation, so no bound depends on these tests.
"""

import numpy as np

from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from cutspheres._core.arithmetic cimport simd

# Distances come from inner products, which leaves them about this relative error.
cdef double DOUBT = 1e-7


# The cut b . x - a |x|^2 + c <= 0, with `length` for |b|.
cdef struct Cut:
    double a
    double length
    double c


cdef inline bint _ball_inside(Cut old, Cut new, double product) noexcept nogil:
    """The cut-away ball has centre b / 2a and radius sqrt(|b|^2 + 4ac) / 2a."""
    cdef double near, far, room, distance
    if old.a <= 0 or new.a <= 0:
        return False
    near, far = old.length / old.a, new.length / new.a
    distance = near * near + far * far - 2 * product / (old.a * new.a)
    room = far * far + 4 * new.c / new.a
    if not distance < room:
        return False
    return (sqrt(max(distance, 0.0)) + sqrt(max(near * near + 4 * old.c / old.a, 0.0))
            + DOUBT * (near + far) <= sqrt(room))


cdef inline bint _cap_inside(Cut old, Cut new, double product, double floor,
                             double level) noexcept nogil:
    """Scaled to |b| = 1, old - new <= turn r - bend r^2 + shift at radius r."""
    cdef double turn, bend, shift, radius
    if old.length == 0 or new.length == 0:
        return False
    turn = sqrt(max(2 - 2 * product / (old.length * new.length), 0.0)) + DOUBT
    bend, shift = old.a / old.length - new.a / new.length, old.c / old.length - new.c / new.length
    radius = sqrt(level)
    if bend > 0:
        radius = min(max(turn / (2 * bend), sqrt(floor)), radius)
    return radius < INFINITY and (turn - bend * radius) * radius + shift <= 0


cdef void drop_covered(CutStore cuts, const double* cut, double floor, double level) noexcept nogil:
    cdef int i, j, size = cuts.size
    cdef Cut old, new = Cut(-cut[size + SQUARE], sqrt(simd.dot(size, cut, cut)),
                            cut[size + CONSTANT])
    cdef double* products = &cuts.values[0]
    if cut[size + HEIGHT] != 0:
        return
    memset(products, 0, cuts.count * sizeof(double))
    for j in range(size):
        simd.axpy(cuts.count, cut[j], &cuts.table[j, 0], products)
    for i in range(cuts.count - 1, -1, -1):
        if cuts.table[size + HEIGHT, i] != 0:
            continue
        old = Cut(-cuts.table[size + SQUARE, i], 0, cuts.table[size + CONSTANT, i])
        for j in range(size):
            old.length += cuts.table[j, i] * cuts.table[j, i]
        old.length = sqrt(old.length)
        if _ball_inside(old, new, products[i]) or _cap_inside(old, new, products[i], floor, level):
            cuts.remove(i)


def prune(CutStore cuts, b, double a, double c, double floor=0, double level=INFINITY):
    """Remove the cuts that this one makes redundant wherever floor <= |x|^2 <= level."""
    cdef const double[::1] cut = np.concatenate([b, [-a, 0, 0, c]])
    if cut.shape[0] != cuts.size + CONSTANT + 1:
        raise ValueError(f"b has {len(b)} entries, expected {cuts.size}")
    drop_covered(cuts, &cut[0], floor, level)
