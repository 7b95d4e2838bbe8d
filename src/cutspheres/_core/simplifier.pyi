from cutspheres._core.builder import Builder
from cutspheres.arrays import Ints
from cutspheres.program import Program

def simplify(program: Program, outputs: Ints, target: Builder) -> Ints: ...
