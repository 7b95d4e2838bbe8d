from cutspheres._core.clock import Clock
from cutspheres._core.cutter import Cutter
from cutspheres.arrays import Floats

class Stalled(Exception): ...

class OuterTree:
    nodes: int
    def __init__(
        self, cutter: Cutter, is_projection: bool, tolerance: float, patience: int, clock: Clock
    ) -> None: ...
    def start(
        self, lower: Floats, upper: Floats, floor: float, ceiling: float, at_level: bool
    ) -> None: ...
    def search(self, slack: float) -> Floats | None: ...
    @property
    def bound(self) -> float: ...
