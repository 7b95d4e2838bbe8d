from cutspheres._core.tape cimport Tape


cdef class Evaluator:
    cdef readonly Tape tape
    cdef const int[::1] outputs
    cdef const double[::1] lower, upper
    cdef double[::1] point
    cdef bint has_point, defined
    cdef long passes

    # Evaluate every function at x. Returns 0 if x is outside the domain, else 1.
    cdef int move_to(self, const double* x) except -1 nogil
    # These three speak of the point last moved to. Function 0 is the objective.
    cdef double value(self, int function) noexcept nogil
    cdef void subgradient(self, int function, double* out) noexcept nogil
    cdef double violation(self) noexcept nogil
    cdef int _move(self, x) except -1
