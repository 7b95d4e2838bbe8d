cimport cython


@cython.final
cdef class Rows:
    # The first `columns` rows are the variables' own bounds.
    cdef readonly int columns, count, capacity
    cdef int[::1] start, index
    cdef double[::1] weight, lower, upper
    # In the rows before `first_exact`, which never move, each exact weight lies within |doubt| of
    # the stored one.
    cdef int first_exact
    cdef double[::1] doubt

    # Append lower <= weight . x[index] <= upper. Returns the row, or -1 if there is no room.
    cdef int append(self, int count, const int* index, const double* weight, double lower,
                    double upper) noexcept nogil
    # Append a row with weights in doubt and no limits. There must be room.
    cdef int append_in_doubt(self, int count, const int* index, const double* weight,
                             const double* doubt) noexcept nogil
    # Move a row to an earlier place, right after the rows that stay before it.
    cdef void move(self, int source, int target) noexcept nogil


cdef inline double activity(Rows rows, int row, const double* x) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(rows.start[row], rows.start[row + 1]):
        total += rows.weight[k] * x[rows.index[k]]
    return total


cdef inline double activity_size(Rows rows, int row, const double* x) noexcept nogil:
    cdef double part, total = 0
    cdef int k
    for k in range(rows.start[row], rows.start[row + 1]):
        part = rows.weight[k] * x[rows.index[k]]
        total += part if part > 0 else -part
    return total
