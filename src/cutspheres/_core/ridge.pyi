from cutspheres._core.clock import Clock
from cutspheres._core.term import Term
from cutspheres.terms import Ridge

class RidgeTerm(Term):
    def __init__(self, ridge: Ridge, clock: Clock) -> None: ...
