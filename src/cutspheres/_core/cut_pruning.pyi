from numpy.typing import ArrayLike

from cutspheres._core.cut_store import CutStore

def prune(
    cuts: CutStore, b: ArrayLike, a: float, c: float, floor: float = ..., level: float = ...
) -> None: ...
