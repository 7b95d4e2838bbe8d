from numpy.typing import ArrayLike

from cutspheres.model.arrays import Floats

def linprog(
    cost: ArrayLike,
    matrix: ArrayLike,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    by_highs: bool = ...,
) -> tuple[str, Floats, float]: ...
