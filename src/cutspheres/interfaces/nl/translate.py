"""Turns the formulas of an ``.nl`` file into values on a graph, without recursion."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from cutspheres.interfaces.nl.operators import (
    DIVIDE,
    MINUS,
    NEGATE,
    PLUS,
    RULES,
    SUM,
    TIMES,
    Operators,
)
from cutspheres.interfaces.nl.segments import Formula
from cutspheres.model.graph import Affine

MAX_OPERATIONS = 50_000
"""Of distinct nonlinear operations."""
MAX_TERMS = 2_000_000
"""Of terms in all sums, with each defined variable written out where it is used."""

Factor = float | Affine
Value = float | Affine | list[tuple[Factor, "Value"]]
"""A list is a weighted sum that is not added up yet, which keeps nested sums linear in time."""


class Translator:
    def __init__(self, operators: Operators) -> None:
        self._operators = operators
        self._graph = operators.graph
        self._variables = dict(enumerate(self._graph.variables()))
        self._terms = 0

    def define(self, definitions: Mapping[int, Formula], users: Iterable[Formula]) -> None:
        """Translate the definitions that `users` need; another's domain must not count."""
        if not definitions:
            return
        used = {index for user in users for index in user.variables()}
        for index, definition in reversed(list(definitions.items())):
            if index in used:
                used.update(definition.variables())
        for index, definition in definitions.items():
            if index in used:
                self._variables[index] = self.translate(definition)

    def translate(self, formula: Formula) -> Affine:
        stack: list[Value] = []
        for token in reversed(formula.tokens):
            if isinstance(token, tuple):
                code, arity = token
                stack[-arity:] = [self._apply(code, stack[: -arity - 1 : -1])]
            else:
                stack.append(token if isinstance(token, float) else self._variables[token])
        linear = [(weight, self._variables[index]) for index, weight in formula.linear if weight]
        return self._add_up([(1.0, stack[0]), *linear])

    def _apply(self, code: int, args: list[Value]) -> Value:
        if code == TIMES:
            left, right = args
            if isinstance(left, float):
                return [(left, right)]
            if isinstance(right, float):
                return [(right, left)]
        elif code in (PLUS, SUM):
            return [(1.0, arg) for arg in args]
        elif code == MINUS:
            return [(1.0, args[0]), (-1.0, args[1])]
        elif code == NEGATE:
            return [(-1.0, args[0])]
        elif code == DIVIDE and isinstance(args[1], float) and args[1]:
            return [(Affine(constant=1.0) / args[1], args[0])]
        value = RULES[code](self._operators, [self._add_up(arg) for arg in args])
        if len(self._graph.nodes) - self._graph.size > MAX_OPERATIONS:
            raise ValueError(f"the model is past the limit of {MAX_OPERATIONS:,} operations")
        return _checked(value)

    def _add_up(self, value: Value) -> Affine:
        if isinstance(value, float):
            return Affine(constant=value)
        if isinstance(value, Affine):
            self._count_terms(len(value.weights))
            return value
        pairs: list[tuple[Factor, Factor]] = []
        pending: list[tuple[Factor, Value]] = [(1.0, value)]
        while pending:
            factor, part = pending.pop()
            if isinstance(part, list):
                pending += [(_product(factor, w), term) for w, term in reversed(part) if w]
            else:
                self._count_terms(len(part.weights) if isinstance(part, Affine) else 0)
                pairs.append((factor, part))
        return _checked(Affine.combine(pairs))

    def _count_terms(self, number: int) -> None:
        self._terms += number
        if self._terms > MAX_TERMS:
            raise ValueError(f"the model is past the limit of {MAX_TERMS:,} terms")


def _product(first: Factor, second: Factor) -> Factor:
    if first == 1.0 or second == 1.0:
        return second if first == 1.0 else first
    product = Affine.combine([(first, second)])
    if not product.constant:
        raise ValueError("a coefficient of the model is too small for a double")
    return product


def _checked(value: Affine) -> Affine:
    if not value.is_finite:
        raise ValueError("a coefficient of the model is too large for a double")
    return value
