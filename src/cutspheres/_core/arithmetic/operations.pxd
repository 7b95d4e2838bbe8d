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
    # a if c else b, for the arguments c, a and b. Only in recorded programs. With the parameter 1
    # it keeps a's user in its domain, and that user's value counts only where c holds.
    SELECT = 10
    # Every operation from here on has one argument, and a record in operations.pxi.
    SQUARE = 11
    POWER = 12
    EXP = 13
    LOG = 14
    LOG1P = 15
    XLOGX = 16
    ABS = 17
    SIN = 18
    COS = 19
    TANH = 20
    ATAN = 21
    EXPIT = 22
    SOFTPLUS = 23
    ASINH = 24
    NDTR = 25       # the normal distribution function
    LOG_NDTR = 26
    GAMMALN = 27    # for t > 0
    SINC = 28       # sin(t) / t
    EXPREL = 29     # (exp(t) - 1) / t
    # A new function goes here: checkpoints do not store the numbers of the jumps.
    # And those from here on are jumps, which take whole values.
    STEP = 30       # t >= 0, or t > 0 if the parameter is 1
    FLOOR = 31      # of t / parameter
    ROUND = 32      # halves go to the even neighbour
