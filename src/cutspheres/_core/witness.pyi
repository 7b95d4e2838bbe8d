from typing import Protocol, type_check_only

from cutspheres.arrays import Floats

@type_check_only
class Judge(Protocol):
    def lost(self, step: str, quantity: int) -> None: ...
    def holds(self, quantities: list[int], weights: list[float], limit: float) -> bool: ...

class Witness:
    def __init__(
        self,
        judge: Judge,
        below: Floats,
        above: Floats,
        least_upper: Floats,
        most_lower: Floats,
        is_alone: bool,
    ) -> None: ...
