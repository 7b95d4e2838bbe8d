cimport cython


@cython.final
cdef class Evaluator:
    cdef readonly Tape tape
    cdef const int[::1] outputs
    cdef const double[::1] lower, upper
    # The quantities up to here hold their values at the point in tape.values[:size].
    cdef int evaluated
    cdef long long passes

    # Evaluate every function at x. Returns 0 if x is outside the domain, else 1.
    cdef int move_to(self, const double* x) except -1 nogil
    # As move_to, but returns 0 as soon as x proves infeasible or no better than `cutoff`.
    cdef int screen(self, const double* x, double cutoff, double feastol) except -1 nogil
    # These three speak of the point last moved to. Function 0 is the objective.
    cdef double value(self, int function) noexcept nogil
    cdef void subgradient(self, int function, double* out) noexcept nogil
    cdef double violation(self) noexcept nogil

    cdef void _start_at(self, const double* x) noexcept nogil
    cdef int _advance(self, int last) except -1 nogil
    cdef double _excess(self, int function) noexcept nogil
    cdef int _move(self, const double[::1] x) except -1
