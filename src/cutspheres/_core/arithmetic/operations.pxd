cpdef enum Op:
    INPUT = 0
    LINEAR = 1
    # Relations, in relaxations only. Their last argument is the right side r, the others are y.
    INSIDE = 2      # |y| <= r
    OUTSIDE = 3     # |y|^2 >= r
    PRODUCT = 4
    MAX = 5
    NORM = 6
    TERM = 7
    XLOGY = 8       # a log(b), which is 0 at a = 0 whatever b is
    XTOY = 9        # a ** b
    # Every operation from here on has one argument.
    SQUARE = 10
    POWER = 11
    EXP = 12
    LOG = 13
    LOG1P = 14
    XLOGX = 15
    ABS = 16
    SIN = 17
    COS = 18
    TANH = 19
    ATAN = 20
    EXPIT = 21
    SOFTPLUS = 22
    ASINH = 23
