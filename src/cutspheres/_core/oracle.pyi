from collections.abc import Callable

from cutspheres._core.clock import Clock
from cutspheres._core.term import Term
from cutspheres.arrays import Floats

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
