from cutspheres._core.separation import Separator

class Brancher:
    def __init__(self, separator: Separator) -> None: ...
