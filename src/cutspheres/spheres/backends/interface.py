"""What a back end is given, and what it must do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from cutspheres._core.spheres import CutStore, Cutter
from cutspheres._core.tape import Clock
from cutspheres.model.arrays import Floats


class Task(NamedTuple):
    cuts: CutStore
    cutter: Cutter
    """For a back end that makes further cuts of its own."""
    is_projection: bool
    """Whether the objective is ``|x|^2``, or else the least height that its cuts allow."""
    tolerance: float
    """How much a returned point may violate a constraint's cut."""
    calls_python: bool
    """Whether the cutter calls an oracle written in Python."""
    clock: Clock


@dataclass(frozen=True, eq=False)
class Frame:
    """A finite box, and the range of the objective to search in it.

    While calls pass the same frame, the set of the cuts has only shrunk, so proofs carry over.
    """

    lower: Floats
    upper: Floats
    floor: float
    ceiling: float


class Backend(Protocol):
    """Both searches return None only on a proof, and raise `Stalled` if rounding prevents one."""

    bound: float
    """What the last `lowest_point` proved of the objective, even if it was cut short."""

    def any_point(self, frame: Frame, slack: float) -> Floats | None:
        """A point that meets the cuts at the ceiling, those of the objective within `slack`.

        In a projection it may lie beyond the sphere ``|x|^2 = ceiling``; it is then a point of
        the polyhedron that the cuts form on that sphere.
        """

    def lowest_point(self, frame: Frame, slack: float) -> Floats | None:
        """A point that meets the cuts, whose objective is within `slack` of `bound`."""
