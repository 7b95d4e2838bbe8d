"""A graph as flat arrays: the form that the core runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from cutspheres.model.arrays import Floats, Ints

if TYPE_CHECKING:
    from cutspheres._core.tape import Clock, Term


class TermSpec(Protocol):
    """Plain data that describes a function which the core treats as a whole."""

    @property
    def is_partial(self) -> bool:
        """Whether the function is undefined for some real arguments."""

    def compile(self, clock: Clock) -> Term:
        """A new compiled instance. It has scratch space, so each thread needs its own."""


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
