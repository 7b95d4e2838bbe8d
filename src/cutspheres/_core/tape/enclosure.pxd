from libc.math cimport INFINITY, ceil, floor

from cutspheres._core.arithmetic cimport Interval, span, weighted


cdef struct Sum:
    # The sums of the terms' finite ends, rounded outwards, and the numbers of their infinite ones.
    Interval finite
    int open_below
    int open_above
    # The largest width of a term.
    double widest


cdef Sum sum_terms(Tape tape, int q, const double* lower, const double* upper) noexcept nogil
# The range of quantity q, given the ranges of those before it. Not for terms and relations.
cdef Interval enclose(Tape tape, int q, const double* lower, const double* upper) noexcept nogil
cdef int enclose_term(Tape tape, int q, const double* lower, const double* upper,
                      Interval* result) except -1 nogil
# The sum of the squares of the quantities index[first:last].
cdef Interval sum_of_squares(Tape tape, int first, int last, const double* lower,
                             const double* upper) noexcept nogil
# Fill in every range after the inputs'. Returns 0 if the box misses the domain, else 1.
cdef int enclose_all(Tape tape, double* lower, double* upper) except -1 nogil


cdef inline Interval term_range(Tape tape, int k, const double* lower,
                                const double* upper) noexcept nogil:
    return weighted(tape.weight[k], tape.weight_doubt[k], lower[tape.index[k]],
                    upper[tape.index[k]])


cdef inline Interval whole_part(Interval range) noexcept nogil:
    return span(ceil(range.lower), floor(range.upper))


cdef inline Interval range_of_sum(Sum total) noexcept nogil:
    return span(-INFINITY if total.open_below else total.finite.lower,
                INFINITY if total.open_above else total.finite.upper)
