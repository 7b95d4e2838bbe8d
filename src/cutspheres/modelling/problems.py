"""Builds the checked problem of a call to `minimize` or `project`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock
from cutspheres.model.arrays import Floats, as_floats
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.integers import parse_integrality, with_integers
from cutspheres.model.oracles import Function, declare
from cutspheres.model.problem import Constraint, Problem, check_size, limited_rows
from cutspheres.modelling.agreement import Agreement
from cutspheres.modelling.bounds import parse_bounds, parse_limits
from cutspheres.modelling.constraints import GivenConstraint, check_function, parse_constraints
from cutspheres.modelling.following.calling import Plain
from cutspheres.modelling.tracer import Tracer


def minimization(
    objective: Any,
    bounds: Any,
    constraints: Any = (),
    x0: Floats | None = None,
    clock: Clock | None = None,
    integrality: Any = None,
) -> Problem:
    check_function(objective, "objective")
    if x0 is not None and x0.ndim != 1:
        raise ValueError(f"x0 must be a vector, got shape {x0.shape}")
    builder = _Builder(*parse_bounds(bounds, None if x0 is None else len(x0)), clock, integrality)
    given = parse_constraints(constraints)
    return builder.problem(builder.function(objective, "objective"), given)


def projection(
    z: Any,
    constraints: Any,
    bounds: Any = None,
    clock: Clock | None = None,
    integrality: Any = None,
) -> Problem:
    center = np.atleast_1d(as_floats(z, "z"))
    if center.ndim != 1 or not center.size:
        raise ValueError(f"z must be a vector, got shape {center.shape}")
    builder = _Builder(*parse_bounds(bounds, len(center), "z"), clock, integrality)
    graph = builder.graph
    distance = Affine.sum(
        graph.unary(Op.SQUARE, x - at)
        for x, at in zip(graph.variables(), center.tolist(), strict=True)
    )
    return builder.problem(
        _Body("objective", 1, [distance]), parse_constraints(constraints), center
    )


@dataclass(eq=False)
class _Body:
    """A function's values in the graph. Those of a traced one come once all are traced."""

    name: str
    count: int
    values: list[Affine] = field(default_factory=list)
    limits: tuple[Floats, Floats] | None = None
    """None for the objective."""
    matrix: Any = None
    """That of a linear constraint."""

    def constraints(self) -> Iterator[Constraint]:
        lower, upper = (side.tolist() for side in self.limits or ())
        for row, (value, low, high) in enumerate(zip(self.values, lower, upper, strict=True)):
            name = self.name if self.count == 1 else f"{self.name}[{row}]"
            yield Constraint(value, low, high, name)


class _Builder:
    def __init__(self, lower: Floats, upper: Floats, clock: Clock | None, integrality: Any) -> None:
        self._is_integer = parse_integrality(integrality, len(lower))
        self._clock = Clock() if clock is None else clock
        self.graph = Graph(len(lower))
        self._lower, self._upper = lower, upper
        self._tracer = Tracer(lower, upper, np.flatnonzero(self._is_integer).tolist(), self._clock)
        self._traced: list[_Body] = []
        self._linear_rows = 0

    def function(
        self, function: Any, name: str, open_ends: tuple[bool, bool] = (False, False)
    ) -> _Body:
        if isinstance(function, Function):
            if callable(function.curvature):
                self._clock.check()
            return _Body(name, 1, [declare(self.graph, function, name, self._lower, self._upper)])
        plain = Plain(function, name, name != "objective", open_ends)
        self._traced.append(_Body(name, self._tracer.trace(plain)))
        return self._traced[-1]

    def problem(
        self, objective: _Body, given: list[GivenConstraint], center: Floats | None = None
    ) -> Problem:
        if objective.count != 1:
            raise ValueError(f"objective must return one number, but returns {objective.count}")
        bodies = [self._constrained(item) for item in given]
        check_size(self.graph.size, sum(body.count for body in bodies))
        audit = None
        if self._traced:
            values, agreement = self._tracer.write(self.graph)
            for body, written in zip(self._traced, values, strict=True):
                body.values = written
            linear = [body for body in bodies if body.matrix is not None]
            has_oracles = bool(set(bodies).difference(self._traced, linear))
            audit = _Audit(agreement, self._traced, linear, has_oracles)
        rows, places = limited_rows(body.constraints() for body in bodies)
        box = self._lower, self._upper
        problem = Problem(
            self.graph, *box, objective.values[0], rows, center=center, audit=audit, given=places
        )
        return with_integers(problem, self._is_integer)

    def _constrained(self, item: GivenConstraint) -> _Body:
        given, least, most, name = item
        is_matrix = isinstance(given, np.ndarray) or sparse.issparse(given)
        low, high = (as_floats(side, f"a limit of {name}", finite=False) for side in (least, most))
        open_ends = -math.inf in low, math.inf in high
        body = self._linear(given, name) if is_matrix else self.function(given, name, open_ends)
        body.limits = parse_limits(least, most, body.count, name)
        if isinstance(given, Function) and body.limits[0][0] > -math.inf:
            raise ValueError(
                f"{name} puts a lower limit on a Function, whose curvature only supports an upper "
                "one: declare its negative g as a Function and pass that, for g(x) <= 0"
            )
        return body

    def _linear(self, matrix: Any, name: str) -> _Body:
        if matrix.shape[1] != self.graph.size:
            raise ValueError(f"{name} has {matrix.shape[1]} columns, expected {self.graph.size}")
        self._linear_rows += matrix.shape[0]
        check_size(self.graph.size, self._linear_rows)
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        columns, weights = matrix.indices.tolist(), as_floats(matrix.data, name).tolist()
        rows = [
            Affine(dict(zip(columns[first:last], weights[first:last], strict=True)))
            for first, last in itertools.pairwise(matrix.indptr.tolist())
        ]
        return _Body(name, len(rows), rows, matrix=matrix)


@dataclass(frozen=True, eq=False)
class _Audit:
    """Assesses a point with the user's own plain functions and matrices. No oracle is called.

    An objective of minus infinity is NaN: it rules the point out as a result, not as an optimum.
    """

    agreement: Agreement
    traced: list[_Body]
    linear: list[_Body]
    has_oracle_constraints: bool

    def __call__(self, x: Floats, fun: float, violation: float) -> tuple[float, float]:
        violation = violation if self.has_oracle_constraints else 0.0
        results = [*self.agreement.real_values(x), *(body.matrix @ x for body in self.linear)]
        for body, values in zip(self.traced + self.linear, results, strict=True):
            if np.isnan(values).any() or (body.limits is None and values[0] == math.inf):
                return math.inf, math.inf
            if body.limits is None:
                fun = float(values[0])
                continue
            with np.errstate(invalid="ignore"):
                excess = np.fmax(body.limits[0] - values, values - body.limits[1])
            violation = float(np.fmax.reduce(excess, initial=violation))
        return (math.nan if fun == -math.inf else fun), violation
