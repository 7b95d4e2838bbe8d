from collections.abc import Callable
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from cutspheres._core.tape import Clock, Term
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.program import Program

BLOCK_SIZE: int

def walk_samples(
    program: Program,
    roots: Ints,
    is_input: NDArray[np.uint8],
    most_steps: int,
    most_shapes: int,
    clock: Clock,
) -> tuple[Ints, Ints, Ints] | None: ...
def close_polynomial(
    op: int, parameter: float, middle: float, radius: float, degree: int
) -> tuple[list[float], float]: ...

@final
class Batch:
    size: int
    count: int
    work: float
    def __init__(self, formula: Any) -> None: ...
    def columns(self, points: Floats) -> Floats: ...
    def slopes(self, point: Floats, factors: Floats) -> Floats: ...

@final
class SumTerm(Term):
    def __init__(self, spec: Any, plain: Term, clock: Clock) -> None: ...

@final
class FitTerm(Term):
    def __init__(self, spec: Any, clock: Clock, can_afford: Callable[[float], bool]) -> None: ...
