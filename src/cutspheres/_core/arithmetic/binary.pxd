cdef inline bint is_binary(int op) noexcept nogil:
    return op == Op.XLOGY or op == Op.XTOY


# NaN outside the domain.
cdef double binary_value(int op, double a, double b) noexcept nogil
# The two partial derivatives, which may be infinite.
cdef void binary_slopes(int op, double a, double b, double* slope) noexcept nogil
# Holds every value on the rectangle. Empty if that misses the domain.
cdef Interval binary_image(int op, Interval a, Interval b) noexcept nogil
# The same for a ** (rate * a), which unlike a ** b has a limit at 0.
cdef Interval self_power_image(Interval a, Interval rate) noexcept nogil
# Narrow the rectangle to hold every point of it whose value lies in `result`.
cdef void binary_preimage(int op, Interval* a, Interval* b, Interval result) noexcept nogil
