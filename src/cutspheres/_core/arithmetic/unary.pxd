cdef enum Shape:
    CONCAVE = -1
    MIXED = 0
    CONVEX = 1
    POLE = 2


# NaN outside the domain.
cdef double value(int op, double parameter, double t) noexcept nogil
cdef double derivative(int op, double parameter, double t) noexcept nogil
# The part of `arg` in the closure of the domain.
cdef Interval in_domain(int op, double parameter, Interval arg) noexcept nogil
# `arg` must lie in the closure of the domain.
cdef Shape shape(int op, double parameter, Interval arg) noexcept nogil
cdef bint is_integer(double exponent) noexcept nogil
cdef bint is_even(double exponent) noexcept nogil
# The first of phase + 2 pi k that is not below t.
cdef double next_turn(double phase, double t) noexcept nogil
