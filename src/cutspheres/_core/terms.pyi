from collections.abc import Callable
from typing import final

from cutspheres._core.tape import Clock, Tape, Term
from cutspheres.model.arrays import Floats
from cutspheres.model.terms import Ridge

@final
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

@final
class RidgeTerm(Term):
    def __init__(self, ridge: Ridge, clock: Clock) -> None: ...

@final
class CompositeTerm(Term):
    def __init__(self, tape: Tape) -> None: ...

@final
class CurveTerm(Term):
    def __init__(self, function: Term) -> None: ...
