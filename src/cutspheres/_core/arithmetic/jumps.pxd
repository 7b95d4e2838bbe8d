cdef inline bint is_jump(int op) noexcept nogil:
    return op >= Op.STEP


# The arguments that give a value in `result`, with their limits.
cdef Interval jump_preimage(int op, double parameter, Interval result) noexcept nogil
