cimport cython
from cpython.ref cimport PyObject


@cython.final
cdef class Tape:
    # The fields of a Program. `length` counts its quantities, `size` its inputs.
    cdef readonly int size, length
    cdef const int[::1] op, start, index
    cdef const double[::1] weight, parameter, weight_doubt, constant_doubt
    cdef readonly list terms
    cdef PyObject** term_table
    cdef Clock clock
    # One entry per quantity.
    cdef double[::1] values, adjoints
    # Which quantities take only whole values, and how many are jumps.
    cdef unsigned char[::1] is_whole
    cdef readonly int jumps
    cdef readonly object integers
    # Room for the arguments of any one quantity.
    cdef double[::1] args, args_lower, args_upper

    cdef bint _takes_whole_values(self, int q) noexcept
    # The value of quantity q, given those before it. Not for terms.
    cdef double apply(self, int q, const double* values) noexcept nogil
    # Fill values[first:last] from the earlier ones. Returns 0 at the first NaN, else 1.
    cdef int forward(self, int first, int last) except -1 nogil
    # Leave a subgradient of a quantity, at the last forward pass, in adjoints[:size].
    cdef void backward(self, int output) noexcept nogil
    # The same for the sum of adjoints[:output + 1] times those quantities.
    cdef void pass_back(self, int output) noexcept nogil
    # Copy the entries of `source` that belong to the arguments of q.
    cdef void gather(self, int q, const double* source, double* target) noexcept nogil


# Of any operation but a term, on the `count` arguments values[index[k]].
cdef double operation_value(int op, double parameter, const int* index, const double* weight,
                            int count, const double* values) noexcept nogil


cdef inline PyObject* term_of(Tape tape, int q) noexcept nogil:
    return tape.term_table[<int>tape.parameter[q]]
