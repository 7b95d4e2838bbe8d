"""Which quantities of a program others depend on."""

import numpy as np

cimport cython


@cython.final
cdef class Dependencies:
    """Each question costs time in proportion to its answer, not to the program."""

    cdef const int[::1] start, index
    cdef int[::1] found, last_seen
    cdef int count, question

    def __init__(self, program):
        self.start, self.index = program.start, program.index
        self.found, self.last_seen = np.zeros((2, len(program.op)), np.int32)

    cdef inline void _visit(self, int q) noexcept:
        if self.last_seen[q] != self.question:
            self.last_seen[q] = self.question
            self.found[self.count] = q
            self.count += 1

    def of(self, const int[::1] outputs):
        """The quantities `outputs` and all that they depend on, in order."""
        cdef int k, done = 0
        self.question += 1
        self.count = 0
        for k in range(outputs.shape[0]):
            self._visit(outputs[k])
        while done < self.count:
            for k in range(self.start[self.found[done]], self.start[self.found[done] + 1]):
                self._visit(self.index[k])
            done += 1
        return np.sort(np.asarray(self.found)[:self.count])
