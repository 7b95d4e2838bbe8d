from cutspheres._core.tape import Evaluator
from cutspheres.model.arrays import Floats

def parabola_below(
    op: int, parameter: float, side: float, lower: float, upper: float, t: float
) -> float: ...
def minorant(
    evaluator: Evaluator,
    x: Floats,
    multipliers: Floats,
    lower: Floats,
    upper: Floats,
    widths: Floats,
) -> tuple[Floats, float, Floats, Floats, Floats] | None: ...
def hessian(evaluator: Evaluator, x: Floats, multipliers: Floats) -> Floats | None: ...
