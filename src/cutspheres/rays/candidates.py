"""Looks for a ray that proves a problem unbounded."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from cutspheres._core.tape import TimeUp
from cutspheres.model.arrays import Floats
from cutspheres.model.evaluation import MOST_DERIVATIVES
from cutspheres.model.unfolding import unfolded_entries
from cutspheres.rays.polyhedra import Row, inner_point
from cutspheres.rays.proof import Checker, Effort, Ray
from cutspheres.rays.series import Unproven
from cutspheres.result import MESSAGES, Status
from cutspheres.runs.state import Run

# In the units of `Run.work`.
_MOST_WORK, _OPERATION_WORK = 6e9, 1e4
_MOST_NAMED = 5
# Up to this many variables without a bound, every pattern of signs is tried.
_MOST_FOR_SIGNS = 4

Vector = list[Fraction]


def prove_unbounded(run: Run, work: float = _MOST_WORK, *, is_quick: bool = False) -> str | None:
    """If the problem is proven unbounded, the words for that. The run then has a point.

    A quick look moves only linear variables. It takes one linear program at most to find nothing.
    """
    problem, program = run.problem, run.functions.program
    # An oracle's curvature gives no upper bound on it.
    has_oracle = any(term.is_declared for term in program.terms)
    if has_oracle or run.lower_bound > -math.inf or np.isfinite(problem.box).all():
        return None
    effort = Effort(min(work, _MOST_WORK) / _OPERATION_WORK, run.clock)
    if unfolded_entries(program) > effort.left:
        return None
    checker = None
    with contextlib.suppress(Unproven, TimeUp, OverflowError):
        for ray in _Candidates(run, effort).rays(is_quick):
            effort.spend(problem.size)
            checker = checker or Checker(problem, run.functions, effort)
            if checker.proves(ray) and _has_point(run, ray):
                return _described(run, ray)
    return None


def _has_point(run: Run, ray: Ray) -> bool:
    """A point near the ray's start is preferred to one far out, where the search has gone."""
    start, direction = (np.array(part, dtype=float) for part in ray)
    for t in (0.0, *10.0 ** np.arange(13)):
        if run.replace_incumbent(start + t * direction):
            break
    return run.audited_incumbent()[0] is not None


def _described(run: Run, ray: Ray) -> str:
    moves = [
        f"{run.problem.variable_name(index)} {'rises' if step > 0 else 'falls'}"
        for index, step in enumerate(ray.direction)
        if step
    ]
    more = f" and {len(moves) - _MOST_NAMED} more move" if len(moves) > _MOST_NAMED else ""
    return (
        f"{MESSAGES[Status.UNBOUNDED]} The objective improves for ever along a feasible ray, "
        f"on which variable {', '.join(moves[:_MOST_NAMED])}{more}."
    )


class _Candidates:
    def __init__(self, run: Run, effort: Effort) -> None:
        self._run, self._problem, self._effort = run, run.problem, effort
        problem = run.problem
        self._origin = np.clip(0.0, *problem.box)
        self._points = [self._origin] if run.x is None else [run.x, self._origin]
        self._least = np.where(problem.lower == -np.inf, -np.inf, 0.0)
        self._most = np.where(problem.upper == np.inf, np.inf, 0.0)
        self._is_linear = np.ones(problem.size, bool)
        """Whether a variable enters no nonlinear operation."""
        for node in problem.graph.nodes[problem.size :]:
            for arg in node.args:
                self._is_linear[[j for j in arg.weights if j < problem.size]] = False

    def rays(self, is_quick: bool) -> Iterator[Ray]:
        more = _distinct(self._rounded(start) for start in self._starts() if start is not None)
        starts: list[Vector] = []
        for direction in _distinct(itertools.islice(self._directions(), 1 if is_quick else None)):
            yield from (Ray(start, direction) for start in starts)
            for start in more:
                starts.append(start)
                yield Ray(start, direction)

    def _rounded(self, start: Vector) -> Vector:
        for index in self._problem.integers:
            start[index] = Fraction(round(start[index]))
        return start

    def _starts(self) -> Iterator[Vector | None]:
        for x in reversed(self._points):
            yield self._completed(np.clip(x.round(), *self._problem.box))
        if not self._is_linear.all():
            graph, rows = self._problem.graph, self._problem.constraints
            linear = [row for row in rows if graph.is_linear(row.body)]
            sides = [_sides(r.body.weights, r.body.constant, r.lower, r.upper) for r in linear]
            yield inner_point(list(itertools.chain(*sides)), *self._problem.box, self._effort)
            yield self._completed(self._points[0])
        yield [Fraction(value) for value in self._points[0]]

    def _completed(self, x: Floats) -> Vector | None:
        """With the nonlinear variables as in x, and the others solved for."""
        problem, is_linear = self._problem, self._is_linear
        values = self._run.evaluator.values(np.where(is_linear, 0.0, x))[1:]
        if not np.isfinite(values).all():
            return None
        rows: list[Row] = []
        for row, value in zip(problem.constraints, values.tolist(), strict=True):
            rows += _sides(self._linear_part(row.body.weights), value, row.lower, row.upper)
        lower, upper = (np.where(is_linear, side, x) for side in problem.box)
        return inner_point(rows, lower, upper, self._effort)

    def _directions(self) -> Iterator[Vector | None]:
        problem = self._problem
        bodies = [problem.objective, *(row.body for row in problem.constraints)]
        yield self._descent([self._linear_part(body.weights) for body in bodies])
        if self._is_linear.all():
            return
        for x in self._points if len(bodies) * problem.size < MOST_DERIVATIVES else ():
            if np.isfinite(slopes := self._run.evaluator.jacobian(x)).all():
                yield self._descent([{int(j): r[j] for j in np.flatnonzero(r)} for r in slopes])
        for guess in self._guesses():
            if (step := np.clip(guess, self._least, self._most)).any():
                step /= np.abs(step).max()
                yield [Fraction(value).limit_denominator(100) for value in step]

    def _descent(self, slopes: list[dict[int, float]]) -> Vector | None:
        """A direction in which the objective falls, if all functions keep these slopes."""
        rows: list[Row] = []
        for weights, row in zip(slopes[1:], self._problem.constraints, strict=True):
            ends = (0.0 if math.isfinite(end) else end for end in (row.lower, row.upper))
            rows += _sides(weights, 0.0, *ends)
        is_used = np.isin(np.arange(self._problem.size), [j for row in slopes for j in row])
        lower, upper = (np.where(is_used, side, 0.0) for side in (self._least, self._most))
        # Most often the bounds settle it, or a row such as that of an objective's variable.
        for weights, _ in rows:
            if (
                len(moving := [(j, w) for j, w in weights.items() if w and lower[j] < upper[j]])
                == 1
            ):
                (upper if moving[0][1] > 0 else lower)[moving[0][0]] = 0.0
        if not any(w and (lower if w > 0 else upper)[j] for j, w in slopes[0].items()):
            return None
        fall = Row(slopes[0], -Fraction(max(map(abs, slopes[0].values()))))
        return inner_point([fall, *rows], lower, upper, self._effort)

    def _guesses(self) -> Iterator[Floats]:
        """The way that the search has gone, then the axes, then the diagonals."""
        travel = self._points[0] - self._origin
        yield from (travel, np.sign(travel))
        free = np.flatnonzero(self._least < self._most)
        for index in free[np.argsort(-np.abs(travel[free]))]:
            for sign in (1.0, -1.0):
                yield sign * (np.arange(len(travel)) == index)
        if len(free) <= _MOST_FOR_SIGNS:
            for signs in itertools.product((1.0, -1.0, 0.0), repeat=len(free)):
                yield np.bincount(free, signs, len(travel)).astype(float)

    def _linear_part(self, weights: dict[int, float]) -> dict[int, float]:
        return {j: w for j, w in weights.items() if j < self._problem.size and self._is_linear[j]}


def _sides(weights: dict[int, float], constant: float, lower: float, upper: float) -> list[Row]:
    return [
        Row({j: sign * w for j, w in weights.items()}, sign * (Fraction(end) - Fraction(constant)))
        for sign, end in ((1, upper), (-1, lower))
        if math.isfinite(end)
    ]


def _distinct(vectors: Iterable[Vector | None]) -> Iterator[Vector]:
    seen = set()
    for vector in vectors:
        if vector is not None and tuple(vector) not in seen:
            seen.add(tuple(vector))
            yield vector
