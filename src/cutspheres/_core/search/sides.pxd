cpdef enum Side:
    # The problem gains if the quantity is taken too low, or too high.
    LOW = 1
    HIGH = 2


# Extend the marks of the objective and the constraints to the quantities that they depend on.
cdef void spread_sides(Box box, unsigned char* sides) noexcept nogil
