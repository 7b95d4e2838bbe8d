# The side of the convex hull of {u in first, v in second, u^2 + v^2 >= least} that the point
# (u, v) lies furthest beyond, as offset + slope . (u, v) <= 0. False if it is in the hull.
cdef bint chord(Interval first, Interval second, double least, double u, double v, double* slope,
                double* offset) noexcept nogil
