from numpy.typing import ArrayLike

from cutspheres._core.rows import Rows
from cutspheres.arrays import Floats

class Simplex:
    rows: Rows
    pivots: int
    def __init__(self, columns: int, capacity: int, entries: int) -> None: ...

def linprog(
    cost: ArrayLike,
    matrix: ArrayLike,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
) -> tuple[str, Floats, float]: ...
