# Holds every value on `arg`. Empty if `arg` misses the domain.
cdef Interval image(int op, double parameter, Interval arg) noexcept nogil
# Holds every point of `arg` whose value lies in `result`.
cdef Interval preimage(int op, double parameter, Interval arg, Interval result) noexcept nogil
