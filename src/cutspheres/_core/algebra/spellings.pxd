from cutspheres._core.arithmetic cimport Number


# Each writes an operation on quantities of `out` in its plainest form, and returns the quantity.
cdef int write_unary(Builder out, int op, double parameter, int q) except -1
cdef int write_product(Builder out, int left, int right) except -1
# A maximum or a norm.
cdef int write_several(Builder out, int op, const int* args, int count) except -1
# a log(b) or a ** b, given a lower bound on each argument.
cdef int write_binary(Builder out, int op, int a, int b, double least_a, double least_b) except -1
# Whether two sums are proportional, or nearly.
cdef bint look_proportional(Builder out, int left, int right) noexcept
