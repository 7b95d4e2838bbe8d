"""A graph as flat arrays: the form that the core runs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from cutspheres.model.arrays import Floats, Ints, Range

if TYPE_CHECKING:
    from cutspheres._core.algebra import Affine
    from cutspheres._core.tape import Clock, Term


class Local(NamedTuple):
    slopes: Range
    forms: tuple[Floats | None, Floats | None]
    """Matrices below the Hessians of the node and of its negative; None where there is none."""


class TermSpec(ABC):
    """A function that the core treats as a whole. What a proof rests on has no default."""

    @property
    @abstractmethod
    def is_partial(self) -> bool:
        """Whether the function is undefined for some real arguments."""

    @property
    @abstractmethod
    def is_declared(self) -> bool:
        """Whether it calls a user's oracle, and so is bounded only from below."""

    @abstractmethod
    def compile(self, clock: Clock) -> Term:
        """A new compiled instance. It has scratch space, so each thread needs its own."""

    @abstractmethod
    def operations(self) -> set[int]:
        """Those that it is known to be made of."""

    @abstractmethod
    def unfolded(self, program: Program, args: Ints) -> tuple[Program, Ints]:
        """In single operations, at these arguments: a program, and the quantity of each input."""

    @abstractmethod
    def unfolded_entries(self, width: int) -> int:
        """About how many entries that takes, if an argument has up to so many."""

    @property
    def formula(self) -> Program | None:
        """A program that it holds, of its arguments, whose last quantity it is."""
        return None

    @property
    def is_foldable(self) -> bool:
        """Whether it loses nothing as a part of another term."""
        return False

    @property
    def bytes_for_bounds(self) -> float:
        """What each thread takes at the least."""
        return 0.0

    def identity(self) -> Program | tuple[object, ...] | None:
        """Data that only the same function has, by which a checkpoint knows it again."""
        return None

    def local_bounds(self, lower: Floats, upper: Floats) -> Local | None:
        """For arguments in these ranges, if it has no `formula` to derive them from."""
        return None

    def domain_row(
        self, args: Sequence[Affine], lower: Floats, upper: Floats
    ) -> tuple[TermSpec, Affine, float] | None:
        """(g, a, b) with ``g(args) - a <= b`` wherever it is defined in the variables' box."""
        return None


@dataclass(frozen=True, eq=False)
class Program:
    """A straight-line program. Quantity ``q`` applies ``op[q]`` to earlier quantities.

    The first `size` quantities are the inputs. The arguments of ``q`` are
    ``index[start[q]:start[q + 1]]``. `weight` lies beside `index` and matters for `Op.LINEAR`
    alone. ``parameter[q]`` is the constant of `Op.LINEAR`, the exponent of `Op.POWER`, and the
    position in `terms` for `Op.TERM`.

    The exact weights and constants of the sums lie within ``abs(weight_doubt)`` and
    ``abs(constant_doubt)`` of the stored ones. Ranges and cuts hold for all such numbers.
    """

    size: int
    op: Ints
    start: Ints
    index: Ints
    weight: Floats
    parameter: Floats
    weight_doubt: Floats
    constant_doubt: Floats
    terms: tuple[TermSpec, ...] = ()
    integers: tuple[int, ...] = ()
    """The inputs that ranges and cuts may take to be whole."""
