from typing import TypeVar

from cutspheres.arrays import Floats

_Divisor = TypeVar("_Divisor", float, Floats)

def reciprocal_error(divisor: _Divisor) -> _Divisor: ...
def matrix_product(
    left: Floats, left_doubt: Floats, right: Floats, right_doubt: Floats
) -> tuple[Floats, Floats]: ...
