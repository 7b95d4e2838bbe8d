from cutspheres._core.builder import Builder
from cutspheres.arrays import Floats, Ints
from cutspheres.program import Program

def simplify(program: Program, outputs: Ints, least: Floats | None, target: Builder) -> Ints: ...
