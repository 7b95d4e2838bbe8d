from collections.abc import Sequence
from typing import Protocol

from cutspheres._core.clock import Clock
from cutspheres._core.cut_store import CutStore
from cutspheres._core.evaluator import Evaluator
from cutspheres.arrays import Floats

class _Piece(Protocol):
    @property
    def curvature(self) -> float: ...
    @property
    def magnitude(self) -> float: ...
    @property
    def is_objective(self) -> bool: ...
    @property
    def is_linear(self) -> bool: ...

class Cutter:
    floor: float
    level: float
    top: float
    balls: list[list[float]] | None
    def __init__(
        self,
        evaluator: Evaluator,
        cuts: CutStore,
        clock: Clock,
        pieces: Sequence[_Piece],
        origin: Floats,
        lower: Floats,
        upper: Floats,
        feastol: float,
    ) -> None: ...
    def cut(self, x: Floats, height: float, slack: float) -> bool: ...
    def count(self, x: Floats, height: float, slack: float) -> int: ...
