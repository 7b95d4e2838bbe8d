from numpy.typing import ArrayLike

from cutspheres._core.relaxation import Relaxation

class Separator:
    def __init__(self, relaxation: Relaxation, sides: ArrayLike) -> None: ...
