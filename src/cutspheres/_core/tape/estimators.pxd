# Find `slope`, one entry per argument, and `offset` with side * q >= offset + slope . args on the
# box, as high at `point` as can be. The three arrays have one entry per quantity.
# Not for linear quantities, terms and relations.
cdef bint plane_below(Tape tape, int q, double side, const double* lower, const double* upper,
                      const double* point, double* slope, double* offset) noexcept nogil
# A vector of length at most 1 along the quantities index[first:last] at `point`.
cdef bint unit_vector(Tape tape, int first, int last, const double* point,
                      double* direction) noexcept nogil
# The secant plane over the sum of the squares of the quantities index[first:last].
cdef bint secant_of_squares(Tape tape, int first, int last, const double* lower,
                            const double* upper, double* slope, double* offset) noexcept nogil
