cdef inline bint is_special(int op) noexcept nogil:
    return Op.NDTR <= op < Op.STEP


# The second derivative, to about nine digits.
cdef double special_bend(int op, double t) noexcept nogil
# A bound on its size, for `arg` in the closure of the domain.
cdef double most_special_bend(int op, Interval arg) noexcept nogil
