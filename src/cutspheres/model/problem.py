"""A checked problem: what every method takes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cutspheres.model.arrays import Floats
from cutspheres.model.graph import Affine, Graph

MAX_VARIABLES = 2_000
MAX_CONSTRAINTS = 20_000


class Constraint(NamedTuple):
    """``lower <= body <= upper``. Errors call it `name`."""

    body: Affine
    lower: float = -math.inf
    upper: float = 0.0
    name: str = "constraint"


class Units:
    """How results are shown, where the user's terms differ from the model's."""

    def value(self, objective: float) -> float:
        """An increasing function of the objective, also defined at both infinities."""
        return objective

    def objective(self, value: float) -> float:
        """The inverse of `value`."""
        return value

    def point(self, x: Floats) -> Floats:
        return x.copy()

    def extras(self, point: Floats | None, value: float) -> dict[str, object]:
        """Further fields of a result with this point and value, both in the user's terms."""
        return {}


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `objective` over the points of the box that meet `constraints`."""

    graph: Graph
    lower: Floats
    upper: Floats
    objective: Affine
    constraints: Sequence[Constraint] = ()
    center: Floats | None = None
    """Set for a projection, whose objective is the squared distance from this point."""
    reductions: Sequence[Constraint] = ()
    """Constraints that some optimum meets, such as symmetry breaking. They narrow the search,
    but a returned point need not meet them."""
    floor: float = -math.inf
    """A bound on the optimum that is known beforehand. It does not enter the relaxations."""
    propose: Callable[[np.random.Generator, Floats | None], Floats] | None = None
    """Draws a start for the local solver, given a good point if one is known."""
    suggest: Callable[[], Floats | None] | None = None
    """Works out one start at some cost. It is asked only if the search is long."""
    audit: Callable[[Floats, float, float], tuple[float, float]] | None = None
    """From a point, with its objective and largest violation by the graph, to those by the user's
    own code or terms."""
    given: Sequence[Sequence[int]] | None = None
    """For each constraint as the user gave it, the places of its rows; -1 for one with no limit."""
    names: Sequence[str] | None = None
    units: Units = Units()  # noqa: RUF009
    integers: tuple[int, ...] = ()
    """The variables that must be whole. Set them through `with_integers`."""

    def __post_init__(self) -> None:
        check_size(self.size, len(self.constraints))

    @property
    def size(self) -> int:
        return self.graph.size

    @property
    def box(self) -> tuple[Floats, Floats]:
        return self.lower, self.upper

    def variable_name(self, index: int) -> str:
        return self.names[index] if self.names else f"x[{index}]"


def limited_rows(
    groups: Iterable[Iterable[Constraint]],
) -> tuple[list[Constraint], list[list[int]]]:
    """The rows that have a limit, and `Problem.given` for them."""
    rows: list[Constraint] = []
    given: list[list[int]] = []
    for group in groups:
        given.append([])
        for row in group:
            has_limit = row.lower > -math.inf or row.upper < math.inf
            given[-1].append(len(rows) if has_limit else -1)
            rows += [row] * has_limit
    return rows, given


def check_size(variables: int, constraints: int = 0) -> None:
    """Refuse a problem that the dense linear algebra of the core cannot hold."""
    for count, limit, what in (
        (variables, MAX_VARIABLES, "variables"),
        (constraints, MAX_CONSTRAINTS, "constraints"),
    ):
        if count > limit:
            raise ValueError(f"the problem has {count:,} {what}; the limit is {limit:,}")
