"""Bounds on variables that follow from how fast the functions grow.

Ranges alone cannot bound x in x**4 - 3 * x**2 <= 1, because both terms are unbounded. But then
4 log|x| <= 2 log|x| + log 6, or else x**4 <= 2. This module searches such cases, which
`magnitudes` states, with a linear program for each.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.linear_program import linprog
from cutspheres._core.search import Box
from cutspheres._core.tape import Clock, Tape
from cutspheres.branch_and_cut.free_variables.magnitudes import Fact, Row, Rule, rules_of, terms_of
from cutspheres.branch_and_cut.rewriting.outline import Outline
from cutspheres.model.arrays import Floats

# Covers the rounding of the logarithms in a row, each of which is below 800 in size.
_MARGIN = 1e-9
# A larger logarithm is no bound worth having.
_USELESS = 90.0
_MAX_UNKNOWNS = 400


class Case(NamedTuple):
    """What is known in one branch of the search."""

    lower: Floats
    upper: Floats
    nonzero: frozenset[int] = frozenset()
    rows: tuple[Row, ...] = ()
    used: frozenset[int] = frozenset()
    """The positions of the rules that have been applied."""


def bound_variables(
    plan: Outline, ceiling: float, work: float, clock: Clock
) -> tuple[Floats, Floats]:
    """A box that holds every point of `plan` with an objective of at most `ceiling`.

    `work` limits the effort, in the units of `Run.work`. If there is no such point, any box does.
    """
    program, size = plan.program, plan.program.size
    upper = plan.upper.copy()
    upper[plan.objective] = min(upper[plan.objective], ceiling)
    growth = _Growth(plan, clock, work)
    root = Case(plan.lower, upper)
    # One bound on the terms of a limited sum often bounds all of its variables.
    sums = np.flatnonzero((program.op == Op.LINEAR) & np.isfinite([plan.lower, upper]).any(axis=0))
    for q in sums[::-1].tolist():
        root = growth.bound_terms(root, q)
    for variable in range(size):
        for sign in (1.0, -1.0):
            root = growth.bound_variable(root, variable, sign)
    root = growth.settled(root) or Case(*(2 * [np.clip(0.0, plan.lower, plan.upper)]))
    return root.lower[:size], root.upper[:size]


class _Growth:
    def __init__(self, plan: Outline, clock: Clock, work: float) -> None:
        self._program, self._clock = plan.program, clock
        self._tape = Tape(plan.program, clock)
        self._rules = rules_of(plan.program)
        self._work = work
        """What is left to spend."""

    def settled(self, case: Case) -> Case | None:
        """The case after propagation, or None if it has no point."""
        self._clock.check()
        self._work -= 1e5 + 300 * len(case.lower)
        ranges = Box(self._tape, case.lower, case.upper).settle()
        return None if ranges is None else case._replace(lower=ranges[0], upper=ranges[1])

    def bound_terms(self, root: Case, q: int) -> Case:
        if self._work <= 0 or (case := self.settled(root)) is None or _has_box(case, self._size):
            return root
        terms = [term for term in terms_of(self._program, q) if term.quantity is not None]
        if len(terms) < 3 or all(_is_bounded(case, term.quantity) for term in terms):
            return root
        mass = len(case.lower) + q
        largest = self._largest(_with(case, Fact(nonzero=[mass])), mass)
        if largest >= _USELESS:
            return root
        sizes = [(t.quantity, _exp(max(largest, 0.0) - t.logs[0])) for t in terms]
        return _with(case, Fact(ranges=[(j, -size, size) for j, size in sizes if j is not None]))

    def bound_variable(self, root: Case, variable: int, sign: float) -> Case:
        if self._work <= 0 or math.isfinite((root.upper if sign > 0 else root.lower)[variable]):
            return root
        if (case := self.settled(root)) is None:
            return root
        far = (1.0, math.inf) if sign > 0 else (-math.inf, -1.0)
        largest = self._largest(_with(case, Fact(ranges=[(variable, *far)])), variable)
        if largest >= _USELESS:
            return case
        size = _exp(max(largest, 0.0))
        near = (-math.inf, size) if sign > 0 else (-size, math.inf)
        return _with(case, Fact(ranges=[(variable, *near)]))

    @property
    def _size(self) -> int:
        return self._program.size

    def _largest(self, start: Case, unknown: int) -> float:
        """An upper bound on an unknown over all the ways in which `start` can come about."""
        largest, pending, reserve = -math.inf, [start], self._work / 2
        while pending:
            if self._work < reserve:
                return math.inf
            if (case := self._completed(pending.pop())) is None:
                continue
            bound, point = self._maximise(case, unknown)
            if bound < _USELESS:
                largest = max(largest, bound)
            elif point is None or (position := self._choose(case, point)) is None:
                return math.inf
            else:
                case = case._replace(used=case.used | {position})
                pending += (_with(case, fact) for fact in _possible(case, self._rules[position]))
        return largest

    def _completed(self, given: Case) -> Case | None:
        """The case with all that follows from it without a choice, or None if it has no point."""
        case = self.settled(given)
        while case is not None:
            signed = np.flatnonzero((case.lower > 0) | (case.upper < 0)).tolist()
            case = before = case._replace(nonzero=case.nonzero.union(signed))
            if not case.nonzero.isdisjoint(np.flatnonzero(_sizes(case)[1] == 0).tolist()):
                return None
            self._work -= 3e3 * len(self._rules)
            for position, rule in enumerate(self._rules):
                if position not in case.used and _is_triggered(case, rule):
                    if not (facts := _possible(case, rule)):
                        return None
                    if len(facts) == 1:
                        case = _with(case._replace(used=case.used | {position}), facts[0])
            if case is before:
                return case
            if case.lower is not before.lower:
                case = self.settled(case)
        return None

    def _maximise(self, case: Case, unknown: int) -> tuple[float, dict[int, float] | None]:
        """A proven bound on the unknown, and if it is of no use, a point where that is large."""
        unknowns = sorted({unknown, *(u for row in case.rows for u in row.weights)})
        if len(unknowns) > _MAX_UNKNOWNS:
            return math.inf, None
        column = {u: j for j, u in enumerate(unknowns)}
        matrix = np.zeros((len(case.rows), len(unknowns)))
        for i, row in enumerate(case.rows):
            for u, weight in row.weights.items():
                matrix[i, column[u]] = weight
        self._work -= 2e5 + matrix.size * (10 + len(unknowns) / 4)
        most = np.array([row.limit + _MARGIN * (1 + abs(row.limit)) for row in case.rows])
        with np.errstate(divide="ignore"):
            least_logs, most_logs = np.log(_sizes(case))
        missing = np.full(len(case.lower), np.inf)
        lower = np.concatenate([least_logs - _MARGIN, -missing, case.lower])[unknowns]
        upper = np.concatenate([most_logs + _MARGIN, missing, case.upper])[unknowns]
        cost = -np.array([float(u == unknown) for u in unknowns])
        rows = matrix, np.full(len(most), -np.inf), most
        if (bound := -linprog(cost, *rows, lower, upper)[2]) < _USELESS:
            return bound, None
        near = np.clip(-1e5, lower, upper), np.clip(1e5, lower, upper)
        return bound, dict(zip(unknowns, linprog(cost, *rows, *near)[1].tolist(), strict=True))

    def _choose(self, case: Case, point: dict[int, float]) -> int | None:
        """The rule to branch on: one that `point` breaks if there is any, with the fewest cases."""
        candidates = []
        for position, rule in enumerate(self._rules):
            if position not in case.used and _is_triggered(case, rule):
                facts = _possible(case, rule)
                is_met = any(_is_met(fact, point) for fact in facts)
                candidates.append((is_met, len(facts), position))
        return min(candidates)[2] if candidates else None


def _with(case: Case, fact: Fact) -> Case:
    lower, upper = case.lower, case.upper
    if any(low > lower[q] or high < upper[q] for q, low, high in fact.ranges):
        lower, upper = lower.copy(), upper.copy()
        for q, low, high in fact.ranges:
            lower[q], upper[q] = max(lower[q], low), min(upper[q], high)
    return Case(lower, upper, case.nonzero.union(fact.nonzero), (*case.rows, *fact.rows), case.used)


def _is_triggered(case: Case, rule: Rule) -> bool:
    return not rule.triggers or not case.nonzero.isdisjoint(rule.triggers)


def _possible(case: Case, rule: Rule) -> list[Fact]:
    """The rule's cases that agree with the known ranges."""

    def fits(fact: Fact, q: int, low: float, high: float) -> bool:
        low, high = max(low, case.lower[q]), min(high, case.upper[q])
        return low <= high and (
            low != 0 or high != 0 or not (q in case.nonzero or q in fact.nonzero)
        )

    return [fact for fact in rule.cases if all(fits(fact, *limits) for limits in fact.ranges)]


def _is_met(fact: Fact, point: dict[int, float]) -> bool:
    """Whether the point meets the rows. An unknown that it lacks stands for a zero."""
    return all(
        sum(weight * point.get(u, -1e7) for u, weight in row.weights.items()) <= row.limit + 1e-6
        for row in fact.rows
    )


def _sizes(case: Case) -> Floats:
    """The least and the largest absolute value of each quantity."""
    least = np.maximum(np.maximum(case.lower, -case.upper), 0.0)
    return np.array([least, np.maximum(-case.lower, case.upper)])


def _exp(logarithm: float) -> float:
    return math.exp(logarithm + _MARGIN) if logarithm < 700 else math.inf


def _is_bounded(case: Case, q: int | None) -> bool:
    return q is None or math.isfinite(case.upper[q] - case.lower[q])


def _has_box(case: Case, size: int) -> bool:
    return bool(np.isfinite([case.lower[:size], case.upper[:size]]).all())
