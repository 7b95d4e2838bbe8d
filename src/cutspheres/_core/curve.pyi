from cutspheres._core.term import Term

class CurveTerm(Term):
    def __init__(self, function: Term) -> None: ...
