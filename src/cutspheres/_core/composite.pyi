from cutspheres._core.tape import Tape
from cutspheres._core.term import Term

class CompositeTerm(Term):
    def __init__(self, tape: Tape) -> None: ...
