"""Where a line meets a sphere about the origin."""

import numpy as np

from libc.math cimport sqrt

from cutspheres._core.arithmetic cimport simd


cdef double _exit(int n, const double* start, const double* step, double level) noexcept nogil:
    """The larger root s of |start + s step|^2 = level, or 0 if `start` is not inside."""
    cdef double room = level - simd.dot(n, start, start)
    cdef double along = simd.dot(n, start, step), length = simd.dot(n, step, step)
    if room <= 0 or length == 0:
        return 0
    # Both terms under the root are positive, and neither form of the root subtracts.
    cdef double root = sqrt(along * along + length * room)
    return room / (along + root) if along > 0 else (root - along) / length


def ray_exit(const double[::1] start, const double[::1] step, double level):
    """Where the ray from `start` leaves the ball |x|^2 <= level; `start` if that is outside."""
    cdef double length
    if start.shape[0] != step.shape[0] or not start.shape[0]:
        raise ValueError("start and step must have the same, positive length")
    with nogil:
        length = _exit(start.shape[0], &start[0], &step[0], level)
    return np.asarray(start) + length * np.asarray(step)


def segment_exit(inside, outside, double level):
    """The point of the sphere |x|^2 = level between a point inside it and one outside."""
    if outside @ outside <= level:
        return outside.copy()
    return ray_exit(inside, outside - inside, level)
