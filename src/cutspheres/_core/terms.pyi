from collections.abc import Callable

from cutspheres._core.tape import Clock, Tape, Term
from cutspheres.model.arrays import Floats
from cutspheres.model.terms import Ridge

class CutPool:
    def __init__(self, size: int, capacity: int) -> None: ...

class OracleTerm(Term):
    def __init__(
        self,
        oracle: object,
        name: str,
        directions: Floats,
        curvature: Floats,
        local_curvature: Callable[[Floats, Floats], Floats] | None,
        clock: Clock,
        checked: bool = ...,
    ) -> None: ...

class RidgeTerm(Term):
    def __init__(self, ridge: Ridge, clock: Clock) -> None: ...

class CompositeTerm(Term):
    def __init__(self, tape: Tape) -> None: ...

class Pieces:
    def __init__(self, function: Term, side: float) -> None: ...

class CurveTerm(Term):
    def __init__(self, function: Term) -> None: ...
