from cutspheres._core.clock import Clock
from cutspheres._core.term import Term
from cutspheres.arrays import Floats

class RidgeTerm(Term):
    def __init__(
        self,
        op: int,
        parameter: float,
        matrix: Floats,
        offsets: Floats,
        weights: Floats,
        slack: float,
        clock: Clock,
    ) -> None: ...
