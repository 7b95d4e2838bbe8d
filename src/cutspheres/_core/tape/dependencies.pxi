"""Which quantities of a program others depend on, and the program of those alone."""

import numpy as np

cimport cython


@cython.final
cdef class Dependencies:
    """Each question costs time in proportion to its answer, not to the program."""

    cdef const int[::1] start, index
    cdef int[::1] found, last_seen
    cdef const unsigned char[::1] is_input
    cdef int count, question

    def __init__(self, program, is_input=None):
        """Quantities that are marked in `is_input` depend on nothing."""
        self.start, self.index, self.is_input = program.start, program.index, is_input
        self.found, self.last_seen = np.zeros((2, len(program.op)), np.int32)

    cdef inline void _visit(self, int q) noexcept:
        if self.last_seen[q] != self.question:
            self.last_seen[q] = self.question
            self.found[self.count] = q
            self.count += 1

    def of(self, const int[::1] outputs):
        """The quantities `outputs` and all that they depend on, in order."""
        cdef int k, q, done = 0
        self.question += 1
        self.count = 0
        for k in range(outputs.shape[0]):
            self._visit(outputs[k])
        while done < self.count:
            q, done = self.found[done], done + 1
            if self.is_input is None or not self.is_input[q]:
                for k in range(self.start[q], self.start[q + 1]):
                    self._visit(self.index[k])
        if self.count < self.found.shape[0] // 16:
            return np.sort(np.asarray(self.found)[:self.count])
        done = 0
        for q in range(self.found.shape[0]):
            if self.last_seen[q] == self.question:
                self.found[done], done = q, done + 1
        return np.asarray(self.found)[:self.count].copy()


def extract(program, const int[::1] quantities, int size, int more_quantities, int more_entries,
            Clock clock):
    """The fields of a `Program` from `op` to `constant_doubt`, and each old quantity's place.

    The first `size` quantities become inputs, and the others must follow their arguments. The
    arrays end in zeros for so many more quantities and entries.
    """
    cdef const int[::1] old_op = program.op, old_start = program.start, old_index = program.index
    cdef const double[::1] old_weight = program.weight, old_doubt = program.weight_doubt
    cdef const double[::1] old_parameter = program.parameter
    cdef const double[::1] old_constant_doubt = program.constant_doubt
    cdef int i, k, q, entry, length = quantities.shape[0]
    cdef int[::1] place = np.empty(old_op.shape[0], np.int32)
    cdef int[::1] start = np.zeros(length + more_quantities + 1, np.int32)
    for i in range(length):
        q = quantities[i]
        place[q], start[i + 1] = i, start[i] + (old_start[q + 1] - old_start[q]) * (i >= size)
    rows, entries = length + more_quantities, start[length] + more_entries
    fields = (np.zeros(rows, np.int32), np.asarray(start), np.zeros(entries, np.int32),
              np.zeros(entries), np.zeros(rows), np.zeros(entries), np.zeros(rows))
    cdef int[::1] op = fields[0], index = fields[2]
    cdef double[::1] weight = fields[3], parameter = fields[4]
    cdef double[::1] doubt = fields[5], constant_doubt = fields[6]
    # Pages that only hold zeros take no memory until they are written to.
    for i in range(size, length):
        q = quantities[i]
        op[i], parameter[i] = old_op[q], old_parameter[q]
        if old_constant_doubt[q] != 0:
            constant_doubt[i] = old_constant_doubt[q]
        for k in range(old_start[q], old_start[q + 1]):
            entry = start[i] + k - old_start[q]
            index[entry], weight[entry] = place[old_index[k]], old_weight[k]
            if old_doubt[k] != 0:
                doubt[entry] = old_doubt[k]
        tick_in_pass(clock, i)
    return fields, np.asarray(place)
