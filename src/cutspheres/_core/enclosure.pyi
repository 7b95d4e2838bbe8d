from cutspheres._core.tape import Tape
from cutspheres.arrays import Floats

def ranges(tape: Tape, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None: ...
