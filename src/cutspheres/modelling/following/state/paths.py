"""The conditions under which a piece of code runs."""

from __future__ import annotations

import math
from fractions import Fraction

from cutspheres.modelling.tracing.logic import both, either
from cutspheres.modelling.tracing.recording import Recording


class Path:
    """Its parent's points that meet one more condition.

    Each fork halves the `share`. So paths whose shares add up to that of an ancestor are all of it,
    which their conditions alone would not show.
    """

    __slots__ = ("_whole", "condition", "depth", "parent", "share", "successor")

    def __init__(self, parent: Path | None, condition: int, share: Fraction | None = None) -> None:
        self.parent, self.condition = parent, condition
        self._whole = condition if parent is None else None
        self.successor: Path | None = None
        """The path that has taken its place, when its generator went on for fewer points."""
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

    def below(self, ancestor: Path, most: float = math.inf) -> list[int]:
        """The conditions from there to here, last first."""
        found: list[int] = []
        path = self
        while path is not ancestor and path.parent is not None and len(found) < most:
            found.append(path.condition)
            path = path.parent
        return found

    def moved(self, old: Path, new: Path, scale: Fraction, known: dict[Path, Path]) -> Path:
        """With the conditions that it has below its ancestor `old`, but below `new`."""
        chain, path = [], self
        while path is not old and path not in known:
            assert path.parent is not None
            chain.append(path)
            path = path.parent
        found = known.get(path, new)
        for path in reversed(chain):
            found = known[path] = path.successor = Path(found, path.condition, path.share * scale)
        return found

    def whole(self, record: Recording) -> int:
        """The condition under which any point is on this path."""
        chain, path = [], self
        while (result := path._whole) is None:
            assert path.parent is not None
            chain.append(path)
            path = path.parent
        for path in reversed(chain):
            path._whole = result = int(both(record, result, path.condition))
        return result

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
