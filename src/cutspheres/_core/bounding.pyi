from cutspheres._core.separation import Separator

class Bounder:
    def __init__(self, separator: Separator) -> None: ...
