from cutspheres._core.clock import Clock
from cutspheres._core.term import Term
from cutspheres.arrays import Floats
from cutspheres.program import Program

class Tape:
    terms: list[Term]
    def __init__(self, program: Program, clock: Clock) -> None: ...
    def ranges(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]: ...
