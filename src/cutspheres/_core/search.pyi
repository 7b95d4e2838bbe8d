from typing import Protocol, type_check_only

from numpy.typing import ArrayLike

from cutspheres._core.evaluator import Evaluator
from cutspheres._core.propagation import Box
from cutspheres._core.regions import Frontier
from cutspheres.arrays import Floats

@type_check_only
class Guide(Protocol):
    def found(self, x: Floats, fun: float, violation: float) -> None: ...
    def improve(self, relaxed: Floats) -> None: ...
    def abandon(self, bound: float, variable: int, is_upper: bool) -> None: ...

class Search:
    frontier: Frontier
    nodes: int
    halted: bool
    next_local_solve: float
    experience: Floats
    def __init__(
        self,
        box: Box,
        objective: int,
        sides: ArrayLike,
        evaluator: Evaluator,
        feastol: float,
        memory: int,
        unit: float = ...,
    ) -> None: ...
    @property
    def open_bound(self) -> float: ...
    @property
    def work(self) -> float: ...
    def set_incumbent(self, x: Floats, value: float, cutoff: float) -> None: ...
    def run(self, guide: Guide, work: float, nodes: int, seconds: float = ...) -> None: ...
    def park(self) -> None: ...
