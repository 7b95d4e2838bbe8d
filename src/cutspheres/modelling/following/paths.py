"""The conditions under which a piece of code runs."""

from __future__ import annotations

from fractions import Fraction

from cutspheres.modelling.tracing.logic import both, either
from cutspheres.modelling.tracing.recording import Recording


class Path:
    """Its parent's points that meet one more condition.

    Each fork halves the `share`. So paths whose shares add up to that of an ancestor are all of it,
    which their conditions alone would not show.
    """

    __slots__ = ("condition", "depth", "parent", "share")

    def __init__(self, parent: Path | None, condition: int, share: Fraction | None = None) -> None:
        self.parent, self.condition = parent, condition
        self.depth: int = 0 if parent is None else parent.depth + 1
        self.share: Fraction = share or (Fraction(1) if parent is None else parent.share / 2)

    def meet(self, other: Path) -> Path:
        """The nearest common ancestor."""
        own = self
        while own is not other:
            own, other = (own, other) if own.depth >= other.depth else (other, own)
            assert own.parent is not None
            own = own.parent
        return own

    def below(self, ancestor: Path) -> list[int]:
        """The conditions from there to here, last first."""
        found, path = [], self
        while path is not ancestor and path.parent is not None:
            found.append(path.condition)
            path = path.parent
        return found

    def within(self, record: Recording, ancestor: Path) -> int:
        """The condition under which a point of the ancestor is on this path."""
        result = record.true
        for condition in self.below(ancestor):
            result = both(record, condition, result)
        return int(result)


def joined(record: Recording, first: Path, second: Path) -> tuple[Path, int]:
    """The union of two paths that have no point in common, and a condition that tells the first."""
    top, share = first.meet(second), first.share + second.share
    own, other = first.below(top), second.below(top)
    if own and other and record.opposites.get(own[-1]) == other[-1]:
        condition = own[-1]
    else:
        condition = first.within(record, top)
    if share == top.share:
        return top, condition
    return Path(
        top, either(record, first.within(record, top), second.within(record, top)), share
    ), condition
