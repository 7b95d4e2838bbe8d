cimport cython

from cutspheres._core.arithmetic cimport Interval
from cutspheres._core.linear_program cimport FAILED, Outcome, Simplex
from cutspheres._core.tape cimport Tape


@cython.final
cdef class Relaxation:
    cdef Tape tape
    cdef Box box
    cdef Simplex lp
    cdef int objective
    # The rows before `first_cut` belong to quantities: one each, but none for a relation.
    cdef int first_cut
    cdef int[::1] row_of, quantity_of
    # Per cut: the quantity whose definition gave it, and the solves since it was last active.
    cdef int[::1] source, idle
    # The last solution, per quantity, moved into the box.
    cdef double[::1] point
    cdef double bound

    # The cut being built, and a bound on the rounding error in each entry and in the limit.
    cdef double[::1] entry, doubt, packed
    cdef int[::1] support, shown
    cdef int entries
    cdef double limit, limit_doubt
    cdef unsigned char[::1] keep

    # Copy the box to the linear program.
    cdef void take_box(self) noexcept nogil
    # Make the cost a quantity, times 1 or -1. Returns a lower bound on the constant left out.
    cdef double aim(self, int q, double sign) noexcept nogil
    # Minimise the objective, and set `bound` and `point`.
    cdef Outcome solve(self, double cutoff) except FAILED nogil
    # As `Simplex.glance`, for the objective.
    cdef double glance(self, double cutoff, int pivots) noexcept nogil
    cdef double level(self, int q) noexcept nogil
    # The constant by which a quantity exceeds its row.
    cdef Interval constant(self, int q) noexcept nogil
    # The sum of the sizes of the objective's terms at the solution.
    cdef double objective_size(self) noexcept nogil
    cdef void read_point(self) noexcept nogil
    # Add side * q >= offset + slope . args. For a relation, side is 0.
    cdef bint add_cut(self, int q, double side, const double* slope, double offset) noexcept nogil
    # Add weight . columns[index] >= limit, which comes from a quantity's definition, or from -1.
    cdef bint add_row(self, int source, int count, const int* index, const double* weight,
                      double limit) noexcept nogil
    # Have the witness, if there is one, check such a row.
    cdef void show_row(self, const char* step, int count, const int* index, const double* weight,
                       double limit) noexcept nogil
    # Drop the cuts that have been idle for more than `patience` solves.
    cdef void purge(self, int patience) noexcept nogil

    cdef int _lay_out(self, int most_dense) except -1
    cdef int _define(self, int q, int* index, double* weight, double* doubt) noexcept
    cdef void _show_cut(self, int q, double side, const double* slope,
                        double offset) noexcept with gil
    cdef void _add_entry(self, int column, double weight, double doubt) noexcept nogil
    cdef void _add_quantity(self, int q, double factor) noexcept nogil
