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
    # Every operation from here on has one argument.
    SQUARE = 8
    POWER = 9
    EXP = 10
    LOG = 11
    LOG1P = 12
    XLOGX = 13
    ABS = 14
    SIN = 15
    COS = 16
    TANH = 17
    ATAN = 18
    EXPIT = 19
    SOFTPLUS = 20
