from cutspheres._core.clock import Clock
from cutspheres._core.term import Term
from cutspheres.program import Program, TermSpec

class Tape:
    size: int
    length: int
    terms: list[Term]
    def __init__(
        self, program: Program, clock: Clock, compiled: dict[TermSpec, Term] | None = ...
    ) -> None: ...
