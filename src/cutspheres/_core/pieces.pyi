from cutspheres._core.term import Term

class Pieces:
    def __init__(self, function: Term, side: float) -> None: ...
