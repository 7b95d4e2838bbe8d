from cutspheres._core.clock import Clock
from cutspheres._core.cut_store import CutStore

class Polyhedron:
    def __init__(self, cuts: CutStore, is_projection: bool, clock: Clock) -> None: ...
