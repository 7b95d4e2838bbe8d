from numpy.typing import ArrayLike

from cutspheres.model.arrays import Floats

class Rows:
    columns: int
    count: int
    capacity: int
    def __init__(self, columns: int, capacity: int, entries: int) -> None: ...

class Basis:
    def __init__(self, rows: Rows, is_dense: bool) -> None: ...

class Highs:
    def __init__(self, rows: Rows, basis: Basis) -> None: ...

class Refiner:
    def __init__(self, columns: int) -> None: ...

class Certificate:
    def __init__(self, rows: Rows) -> None: ...

class Simplex:
    rows: Rows
    pivots: int
    def __init__(self, columns: int, capacity: int, entries: int, by_highs: bool = ...) -> None: ...

def linprog(
    cost: ArrayLike,
    matrix: ArrayLike,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    by_highs: bool = ...,
) -> tuple[str, Floats, float]: ...
