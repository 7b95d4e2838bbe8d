from enum import IntEnum
from typing import Protocol, type_check_only

from numpy.typing import ArrayLike

from cutspheres._core.tape import Evaluator, Tape
from cutspheres.model.arrays import Floats

class Side(IntEnum):
    LOW = 1
    HIGH = 2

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

class Box:
    def __init__(
        self, tape: Tape, lower: Floats, upper: Floats, witness: Witness | None = ...
    ) -> None: ...
    def settle(self) -> tuple[Floats, Floats] | None: ...

class Relaxation:
    def __init__(self, box: Box, objective: int) -> None: ...

class Separator:
    def __init__(self, relaxation: Relaxation, sides: ArrayLike) -> None: ...

class Tightener:
    def __init__(self, relaxation: Relaxation) -> None: ...

class Bounder:
    def __init__(self, separator: Separator) -> None: ...

class Brancher:
    def __init__(self, separator: Separator) -> None: ...

class Frontier:
    bytes: int
    def __init__(self, length: int, budget: int) -> None: ...
    def __len__(self) -> int: ...
    def share(self, other: Frontier, count: int) -> None: ...
    def add(self, lower: Floats, upper: Floats, bounds: Floats) -> None: ...
    def export(self, cutoff: float = ..., count: int = ...) -> tuple[Floats, Floats, Floats]: ...
    def drop(self, count: int) -> None: ...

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
