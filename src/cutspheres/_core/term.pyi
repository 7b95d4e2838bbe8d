from cutspheres.arrays import Floats

class Term:
    size: int
    calls: int
    def cut(
        self, lower: Floats, upper: Floats, point: Floats, side: float = ...
    ) -> tuple[Floats, float] | None: ...
