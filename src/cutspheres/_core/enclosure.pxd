from cutspheres._core.interval cimport Interval
from cutspheres._core.tape cimport Tape


# The range of quantity q, given the ranges of those before it. Not for terms and relations.
cdef Interval enclose(Tape tape, int q, const double* lower, const double* upper) noexcept nogil
cdef int enclose_term(Tape tape, int q, const double* lower, const double* upper,
                      Interval* result) except -1 nogil
# The sum of the squares of the quantities index[first:last].
cdef Interval sum_of_squares(Tape tape, int first, int last, const double* lower,
                             const double* upper) noexcept nogil
# Fill in every range after the inputs'. Returns 0 if the box misses the domain, else 1.
cdef int enclose_all(Tape tape, double* lower, double* upper) except -1 nogil
