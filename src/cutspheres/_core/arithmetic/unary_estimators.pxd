cdef struct Line:
    double slope
    double offset


# Find a line below side * op(t) on `arg`, as high at `point` as can be. `side` is 1 or -1.
cdef bint line_below(int op, double parameter, double side, Interval arg, double point,
                     Line* line) noexcept nogil
