from enum import IntEnum

class Op(IntEnum):
    INPUT = 0
    LINEAR = 1
    INSIDE = 2
    OUTSIDE = 3
    PRODUCT = 4
    MAX = 5
    NORM = 6
    TERM = 7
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
