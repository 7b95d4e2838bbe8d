"""Finds the sums over samples in an objective, and puts one term in the place of each."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock
from cutspheres.branch_and_cut.sums.terms import Fit, SampleSum
from cutspheres.model.arrays import Floats
from cutspheres.model.flattening import Flattener
from cutspheres.model.graph import JUMPS, Affine, Graph, Node
from cutspheres.model.matrices import numbers
from cutspheres.model.problem import Constraint, Problem
from cutspheres.model.program import Program
from cutspheres.model.subprograms import Indices, Mask, count_per_quantity, sum_as_program

_FEWEST_SQUARES = 4
# A sum that is no fit needs this many samples, and at most so many arguments. Shorter ones have a
# column for each operation, which is tighter.
_FEWEST_SAMPLES, _MOST_ARGUMENTS = 40, 7
# Sums of this many terms may be the arguments of other samples, if they are few.
_LONG, _MOST_LONG = 64, 8
_MOST_VARIABLES = 64
_MOST_OTHER_NODES = 120
_KINKS = (Op.ABS, Op.MAX, Op.NORM, *JUMPS)


class PlacedFit(NamedTuple):
    fit: Fit
    variables: list[int]
    """The variable that each argument is."""


class Sums(NamedTuple):
    graph: Graph
    objective: Affine
    fits: list[PlacedFit]
    """Those of variables alone. One that lacks a bound is listed, but is not in the graph."""
    orderings: list[Constraint]
    """Like terms of a fit can trade places, so some optimum has them in this order."""


def find_sums(problem: Problem, clock: Clock | None = None) -> Sums:
    graph, objective = problem.graph.copy(), problem.objective
    if graph.size > _MOST_VARIABLES or not _may_hold_sums(graph, objective):
        return Sums(graph, objective, [], [])
    finder = _Finder(graph, problem, clock or Clock())
    flattener = Flattener(graph, clock)
    root = flattener.quantity(objective)
    known = {
        quantity: finder.rewritten(index)
        for index, quantity in flattener.place.items()
        if graph.nodes[index].op in (Op.INPUT, Op.TERM)
    }
    objective = _Reader(finder, flattener.program(), known).value_or(root, objective, 0)
    return finder.finish(objective)


def _may_hold_sums(graph: Graph, objective: Affine) -> bool:
    nodes = [graph.nodes[index] for index in graph.reachable([objective])]
    if any((n.term and n.term.formula) or len(n.args) >= _FEWEST_SQUARES for n in nodes):
        return True
    has_depth = any(not graph.is_linear(arg) for node in nodes for arg in node.args)
    values = objective, *(arg for node in nodes for arg in node.args)
    return has_depth and max(len(value.weights) for value in values) >= _FEWEST_SQUARES


class _Finder:
    """Writes terms to the graph, and keeps the list of fits."""

    def __init__(self, graph: Graph, problem: Problem, clock: Clock) -> None:
        self.graph, self._problem, self.clock = graph, problem, clock
        self._fits: list[PlacedFit] = []
        self.terms = 0
        """How many have been written."""

    def rewritten(self, index: int) -> Affine:
        """The value of a variable or a term."""
        node, value = self.graph.nodes[index], Affine({index: 1.0})
        if not (node.term and (formula := node.term.formula)):
            return value
        reader = _Reader(self, formula, dict(enumerate(node.args)), is_term=True)
        return reader.value_or(len(formula.op) - 1, value, self.terms)

    def box(self, args: list[Affine]) -> Floats:
        """The bounds of those that are variables. The others get theirs in the search."""
        box, size = np.array(self._problem.box), self.graph.size
        nodes = (size if arg.node is None else arg.node for arg in args)
        return np.array([box[:, index] if index < size else (-1.0, 1.0) for index in nodes]).T

    def fit(self, source: Program, args: list[Affine]) -> Affine | None:
        box = self.box(args)
        if (found := Fit.of(source, box[0], box[1], self.clock)) is None:
            return None
        fit, order = found
        nodes = [args[place].node for place in order]
        variables = [index for index in nodes if index is not None and index < self.graph.size]
        if len(variables) == len(nodes):
            self._fits.append(PlacedFit(fit, variables))
        if not np.isfinite(box[:, order[: fit.model.layout.size]]).all():
            return None
        return self.term(fit, [args[place] for place in order])

    def term(self, spec: Fit | SampleSum, args: list[Affine]) -> Affine:
        self.terms += 1
        return self.graph.term(spec, args)

    def finish(self, objective: Affine) -> Sums:
        """Mark the fits whose variables occur nowhere else."""
        graph, problem = self.graph, self._problem
        orderings: list[Constraint] = []
        rows = [row.body for row in (*problem.constraints, *problem.reductions)]
        own = set(problem.graph.reachable([problem.objective]))
        rows += [
            Affine({index: 1.0}) for index in problem.graph.partial_nodes() if index not in own
        ]
        nodes = graph.reachable([objective, *rows])
        for place, (fit, variables) in enumerate(self._fits):
            others = [
                arg for i in nodes if graph.nodes[i].term is not fit for arg in graph.nodes[i].args
            ]
            used = {index for value in (objective, *rows, *others) for index in value.weights}
            if used.union(problem.integers).isdisjoint(variables):
                alone = dataclasses.replace(fit, is_tied=False)
                self._fits[place] = PlacedFit(alone, variables)
                orderings += self._orderings(fit, variables)
                for index in (i for i in nodes if graph.nodes[i].term is fit):
                    graph.nodes[index] = graph.nodes[index]._replace(term=alone)
        return Sums(graph, objective, self._fits, orderings)

    def _orderings(self, fit: Fit, variables: list[int]) -> Iterator[Constraint]:
        lower, upper = self._problem.lower[variables], self._problem.upper[variables]
        size = fit.model.layout.size
        chains: dict[int, list[int]] = {}
        is_placed: set[int] = set()
        for column, other, own, partners, is_mirrored in fit.alike:
            if other is None or is_mirrored or is_placed & {column, other} or None in partners:
                continue
            first = [size + other, *(j for j in partners if j is not None)]
            second = [size + column, *own]
            if all((ends[first] == ends[second]).all() for ends in (lower, upper)):
                key = max(sorted(first[1:]), key=lambda j: upper[j] / 2 - lower[j] / 2)
                chains.setdefault(other, [key]).append(second[first.index(key)])
                is_placed.add(column)
        for chain in chains.values():
            for earlier, later in itertools.pairwise(chain):
                yield Constraint(Affine({variables[earlier]: 1.0, variables[later]: -1.0}))


class _TooManyNodes(Exception):
    """What is left of a program beside its sums is itself too large for a node each."""


class _Reader:
    """Writes a program to the graph, with its sums as terms. `known` has its inputs' values."""

    def __init__(
        self, finder: _Finder, program: Program, known: dict[int, Affine], is_term: bool = False
    ) -> None:
        finder.clock.check()
        self._is_term = is_term
        self._finder, self._graph, self._program = finder, finder.graph, program
        self._values, self._nodes = dict(known), 0
        self._is_input: Mask = np.zeros(len(program.op), bool)
        self._is_input[list(known)] = True
        self._curved = count_per_quantity(program, ~self._is_input[program.index])
        is_long = (self._curved >= _LONG) & (program.op == Op.LINEAR.value)
        if np.count_nonzero(is_long) <= _MOST_LONG:
            self._is_input |= is_long

    def value_or(self, quantity: int, unchanged: Affine, terms_before: int) -> Affine:
        """The value of a quantity, if that holds a term beyond those that were written before."""
        try:
            value = self._value(quantity)
        except _TooManyNodes:
            return unchanged
        return value if self._finder.terms > terms_before and value.is_finite else unchanged

    def _value(self, q: int) -> Affine:
        if q not in self._values:
            program, op = self._program, Op(self._program.op[q])
            entries = np.arange(program.start[q], program.start[q + 1])
            self._nodes += 1
            if self._nodes > 2 * _MOST_OTHER_NODES or op == Op.TERM:
                raise _TooManyNodes
            if op == Op.LINEAR:
                self._values[q] = self._sum(q, entries)
            elif op == Op.NORM and (fit := self._fit(program.index[entries], entries)) is not None:
                self._values[q] = self._graph.power(fit, 0.5)
            else:
                args = tuple(self._value(arg) for arg in program.index[entries].tolist())
                self._values[q] = self._graph.add(Node(op, args, float(program.parameter[q])))
        return self._values[q]

    def _sum(self, q: int, entries: Indices) -> Affine:
        program = self._program
        parts = [Affine(None, program.parameter[q], None, program.constant_doubt[q])]
        if self._curved[q] >= _FEWEST_SQUARES:
            for find in (self._squares, self._scaled_squares, self._samples):
                taken, value = find(entries)
                if value is not None:
                    parts.append(value)
                    entries = entries[~taken]
        if len(entries) > _MOST_OTHER_NODES:
            raise _TooManyNodes
        weights = numbers(program.weight[entries], program.weight_doubt[entries])
        args = [self._value(arg) for arg in program.index[entries].tolist()]
        return Affine.sum([*parts, Affine.combine(zip(weights, args, strict=True))])

    def _is_positive(self, entries: Indices) -> Mask:
        weights, doubts = self._program.weight[entries], self._program.weight_doubt[entries]
        return (weights > 1e-60) & (np.abs(doubts) < 1e-9 * weights)

    def _squares(self, entries: Indices) -> tuple[Mask, Affine | None]:
        program, samples = self._program, self._program.index[entries]
        taken = (program.op[samples] == Op.SQUARE.value) & self._is_positive(entries)
        roots, factor = self._without_factor(program.index[program.start[samples[taken]]])
        if (fit := self._fit(roots, entries[taken])) is not None and factor is not None:
            fit = self._graph.product(self._graph.power(self._value(factor), 2.0), fit)
        return taken, fit

    def _scaled_squares(self, entries: Indices) -> tuple[Mask, Affine | None]:
        """Squares that all have one factor, such as the inverse of a variance."""
        program, samples = self._program, self._program.index[entries]
        taken = (program.op[samples] == Op.PRODUCT.value) & self._is_positive(entries)
        squares, factor = self._without_factor(samples[taken])
        if factor is None or not (program.op[squares] == Op.SQUARE.value).all():
            return taken, None
        fit = self._fit(program.index[program.start[squares]], entries[taken])
        return taken, None if fit is None else self._graph.product(self._value(factor), fit)

    def _without_factor(self, quantities: Indices) -> tuple[Indices, int | None]:
        """If all are products with one factor: their other factors, and that."""
        program = self._program
        if len(quantities) > 1 and (program.op[quantities] == Op.PRODUCT.value).all():
            pairs = program.index[program.start[quantities] + np.array([[0], [1]])]
            for factor in pairs[:, 0].tolist():
                if (pairs == factor).any(axis=0).all():
                    return pairs.sum(axis=0) - factor, factor
        return quantities, None

    def _as_program(
        self, roots: Indices, entries: Indices, is_squared: bool
    ) -> tuple[Program, Indices]:
        """See `sum_as_program`. A term that is all one sum is not copied, since it may be huge."""
        program, clock = self._program, self._finder.clock
        clock.check()
        last = slice(program.start[-2], None)
        terms = program.index[last]
        if (
            self._is_term
            and len(entries) == len(terms)
            and entries[0] == last.start
            and program.op[-1] == Op.LINEAR
            and program.parameter[-1] == program.constant_doubt[-1] == 0
            and not self._is_input[program.size : -1].any()
            and np.array_equal(roots, program.index[program.start[terms]] if is_squared else terms)
            and (not is_squared or (program.op[terms] == Op.SQUARE.value).all())
        ):
            return program, np.arange(program.size)
        return sum_as_program(program, self._is_input, roots, entries, is_squared, clock)

    def _fit(self, roots: Indices, entries: Indices) -> Affine | None:
        if len(roots) < _FEWEST_SQUARES:
            return None
        source, inputs = self._as_program(roots, entries, True)
        if not 2 <= len(inputs) <= len(roots) - 1:
            return None
        return self._finder.fit(source, [self._value(q) for q in inputs.tolist()])

    def _samples(self, entries: Indices) -> tuple[Mask, Affine | None]:
        roots = self._program.index[entries]
        taken = ~self._is_input[roots]
        if np.count_nonzero(taken) < _FEWEST_SAMPLES:
            return taken, None
        source, inputs = self._as_program(roots[taken], entries[taken], False)
        if not 2 <= len(inputs) <= _MOST_ARGUMENTS or np.isin(source.op, _KINKS).any():
            return taken, None
        args = [self._value(q) for q in inputs.tolist()]
        if len(source.op) < 2 * _MOST_OTHER_NODES or not np.isfinite(self._finder.box(args)).all():
            return taken, None
        term = SampleSum.of(source, self._finder.clock)
        return taken, None if term is None else self._finder.term(term, args)
