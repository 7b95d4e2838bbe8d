cdef enum Shape:
    CONCAVE = -1
    MIXED = 0
    CONVEX = 1
    POLE = 2


# What can be asked of an operation's formula.
cdef enum Part:
    VALUE       # NaN outside the domain
    SLOPE
    BEND        # the second derivative, or its limit
    INVERSE     # for `_by_inverse`; infinite beyond the operation's values
    CONTACT     # of a SIGMOID: where to the right of 0 it has this slope, or else 0


cdef enum Form:
    BOWL        # convex
    DOME        # concave
    SIGMOID     # convex below 0 and concave above, with a slope that is even
    WAVE        # a sine or a cosine
    MONOMIAL    # as the exponent has it
    RIPPLE      # concave within `turn` of 0; its slope is below 1 in size
    STAIRS


cdef enum Trait:
    RISES = 1           # it never falls
    LOGARITHMIC = 2     # 0 < |value| < log(3 |t|) where |t| >= 3


# The errors of a formula: value * |f| + dust, slope * (|f'| + floor), and bend * |f''|.
cdef struct Accuracy:
    double value
    double dust
    double slope
    double floor
    double bend


cdef enum:
    DEGREE = 8


ctypedef double (*Formula)(int op, Part part, double parameter, double t) noexcept nogil
# In these three, `arg` lies in the closure of the domain.
ctypedef Interval (*Image)(int op, double parameter, Interval arg) noexcept nogil
ctypedef Interval (*Preimage)(int op, double parameter, Interval arg,
                              Interval result) noexcept nogil
# Holds the SLOPE or the BEND, if `arg` has no pole inside.
ctypedef Interval (*Swing)(int op, Part part, double parameter, Interval arg) noexcept nogil
# Given b[0], the value at `middle`, fills b[1:DEGREE + 1] and may use one more. Returns the error
# of that polynomial in s from op(middle + radius * s) for |s| <= 1, but for relative rounding.
ctypedef double (*Series)(int op, double parameter, double middle, double radius,
                          double* b) noexcept nogil


# All that is known of an operation of one argument.
cdef struct Operation:
    Formula at
    Accuracy error
    double edge         # where the domain starts
    Interval values     # holds them all
    Form form
    double turn         # the bend is monotone between this point, its negative and the infinities
    int traits
    Image image
    Preimage preimage
    Swing swing
    Series series


cdef Operation[64] OPERATIONS

cdef double value(int op, double parameter, double t) noexcept nogil
cdef double derivative(int op, double parameter, double t) noexcept nogil
# The part of `arg` in the closure of the domain.
cdef Interval in_domain(int op, double parameter, Interval arg) noexcept nogil
# Whether all of `arg` is in the interior of the domain.
cdef bint is_inside(int op, double parameter, Interval arg) noexcept nogil
# `arg` must lie in the closure of the domain.
cdef Shape shape(int op, double parameter, Interval arg) noexcept nogil
# 1 if the operation rises on `arg`, -1 if it falls, and else 0.
cdef int trend(int op, double parameter, Interval arg) noexcept nogil
cdef bint is_integer(double exponent) noexcept nogil
