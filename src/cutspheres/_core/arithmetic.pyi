from enum import IntEnum
from typing import Any, TypeVar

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
    SELECT = 10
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
    NDTR = 25
    LOG_NDTR = 26
    GAMMALN = 27
    SINC = 28
    EXPREL = 29
    STEP = 30
    FLOOR = 31
    ROUND = 32

EDGES: dict[int, float]
"""Where the domain starts, for the partial operations of one argument other than powers."""
RISING: list[int]
SLOW_GROWING: list[int]
"""Those with ``0 < |value| < log(3 |t|)`` where ``|t| >= 3``."""

def value_at(op: int, parameter: float, t: float) -> float: ...
def image_of(op: int, parameter: float, lower: float, upper: float) -> tuple[float, float]: ...
def claims(
    op: int, parameter: float, arg: dict[str, float], point: float, result: dict[str, float]
) -> tuple[Any, ...]: ...
def derivative_ranges(op: int, parameter: float, lower: Floats, upper: Floats) -> Floats | None: ...

_Divisor = TypeVar("_Divisor", float, Floats)

def reciprocal_error(divisor: _Divisor) -> _Divisor: ...
def matrix_product(
    left: Floats, left_doubt: Floats, right: Floats, right_doubt: Floats
) -> tuple[Floats, Floats]: ...

instruction_set: str
