from enum import IntEnum
from typing import TypeVar

from cutspheres.model.arrays import Floats

class Op(IntEnum):
    INPUT = 0
    LINEAR = 1
    INSIDE = 2
    OUTSIDE = 3
    PRODUCT = 4
    MAX = 5
    NORM = 6
    TERM = 7
    XLOGY = 8
    XTOY = 9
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

def value_at(op: int, parameter: float, t: float) -> float: ...

_Divisor = TypeVar("_Divisor", float, Floats)

def reciprocal_error(divisor: _Divisor) -> _Divisor: ...
def matrix_product(
    left: Floats, left_doubt: Floats, right: Floats, right_doubt: Floats
) -> tuple[Floats, Floats]: ...

instruction_set: str
