from cutspheres._core.tape import Evaluator
from cutspheres.model.arrays import Floats, Ints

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
def sparse_slopes(
    evaluator: Evaluator, x: Floats, quantities: Ints
) -> tuple[Floats, Ints, Ints] | None: ...
def second_order_terms(
    evaluator: Evaluator, x: Floats, multipliers: Floats
) -> tuple[Ints, Floats] | None: ...
