"""The rules for giving up on a region. Its bound then stays as a limit on the search's."""

cimport cython
from libc.math cimport INFINITY, fabs

from cutspheres._core.arithmetic cimport is_finite

# Splits that no violation calls for and that gain nothing.
cdef int MAX_BLIND_SPLITS = 6
cdef int MAX_UNBOUNDED_NODES = 2000
# The rounding margins of cuts keep a bound about this share of the objective's terms too low.
cdef double RESOLUTION = 4e-12
cdef double TINY_GAP = 1e-9


cdef inline bint is_unbounded(Box box, int variable) noexcept nogil:
    return not is_finite(box.upper[variable] - box.lower[variable])


@cython.final
cdef class DeadEnds:
    cdef Box box
    cdef Bounder bounder
    cdef Brancher brancher
    # The size of the objective below which a gap may count as tiny.
    cdef double unit
    cdef int unbounded_nodes

    def __init__(self, Bounder bounder, Brancher brancher, double unit):
        self.box, self.bounder, self.brancher, self.unit = bounder.box, bounder, brancher, unit

    cdef bint is_lost_at_infinity(self) noexcept nogil:
        """Whether splitting off ever further parts of an unbounded variable has found no bound."""
        cdef int j
        for j in range(self.box.tape.size if self.bounder.bound == -INFINITY else 0):
            if is_unbounded(self.box, j):
                self.unbounded_nodes += 1
                return self.unbounded_nodes > MAX_UNBOUNDED_NODES
        return False

    cdef bint split_blindly(self, Split* split, Origin* origin) noexcept nogil:
        """Choose a split where nothing is violated. False if that has been tried enough."""
        origin.blind += 1
        return origin.blind <= MAX_BLIND_SPLITS and self.brancher.choose_blindly(split)

    cdef bint is_down_to_rounding(self, const Split* split, const Origin* origin,
                                  double incumbent) noexcept nogil:
        """Whether a tiny gap has stopped closing although the range to split is tiny too."""
        cdef double gap = incumbent - self.bounder.bound
        cdef double size = self.bounder.relaxation.objective_size()
        return gap < RESOLUTION * size or (
            gap < TINY_GAP * (self.unit + size) and self.brancher.is_tiny(split.first.quantity)
            and not self.bounder.has_gained(origin.parent_bound, 0.1))

    cdef int missing_bound(self, bint* is_upper) noexcept nogil:
        """The unbounded variable that has gone the furthest, and on which side; or -1."""
        cdef const double* point = &self.bounder.relaxation.point[0]
        cdef double largest = -1
        cdef int j, variable = -1
        for j in range(self.box.tape.size):
            if is_unbounded(self.box, j) and fabs(point[j]) > largest:
                largest, variable = fabs(point[j]), j
                is_upper[0] = self.box.upper[j] == INFINITY and (
                    self.box.lower[j] > -INFINITY or point[j] >= 0)
        return variable
