# Remove the constraints' cuts that `cut`, a column as in the store, makes redundant wherever
# floor <= |x|^2 <= level.
cdef void drop_covered(CutStore cuts, const double* cut, double floor, double level) noexcept nogil
