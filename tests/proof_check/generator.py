"""Seeded problems, each built round a feasible point whose exact values are known.

Four seeds in a row make twins of one problem: as it is, respelt, shifted, and as an .nl file.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from flint import arb
from scipy.optimize import NonlinearConstraint
from support.nl_files import nl_text

import cutspheres as cs

from .designs import Designer
from .exact import Undefined, at_least, at_most, ball, norm
from .fits import draw_fit
from .operations import BINARY, BRANCHING_BINARY, BRANCHING_UNARY, REDUCTIONS, UNARY

TWINS = ("plain", "respelt", "shifted", "nl")
_TRIES = 30


class Expression(NamedTuple):
    value: arb
    function: Callable
    nl: str | None
    text: str


class Case(NamedTuple):
    point: np.ndarray
    bounds: np.ndarray
    objective: Expression
    constraints: list[tuple[Expression, float, float]]
    twin: str
    integers: int
    """How many of the last variables are whole."""

    @property
    def values(self):
        return [self.objective.value, *(body.value for body, _, _ in self.constraints)]

    @property
    def arguments(self):
        """For `minimize`."""
        rows = [NonlinearConstraint(g.function, *limits) for g, *limits in self.constraints]
        return self.objective.function, self.bounds, rows

    @property
    def integrality(self):
        return np.arange(len(self.point))[::-1] < self.integers

    @property
    def nl(self):
        """The text of an .nl file, if this twin is one and the format has every operation."""
        words = [self.objective.nl, *(body.nl for body, _, _ in self.constraints)]
        if self.twin != "nl" or None in words:
            return None
        rows = [(body.nl, _range_line(*limits)) for body, *limits in self.constraints]
        bounds = [_range_line(*pair) for pair in self.bounds.tolist()]
        return nl_text(words[0], bounds, rows=rows, integers=self.integers)

    def __str__(self):
        rows = [f"{low!r} <= {body.text} <= {high!r}" for body, low, high in self.constraints]
        where = f"x = {self.point.tolist()} in {self.bounds.tolist()}, {self.integers} whole"
        return "\n".join([f"{self.twin}: minimise {self.objective.text}", *rows, where])


def _range_line(lower, upper):
    kind = (lower == -math.inf) + 2 * (upper == math.inf)
    return " ".join([str(kind), *(repr(end) for end in (lower, upper) if math.isfinite(end))])


def draw(seed):
    return _Generator(seed).case()


class _Generator:
    def __init__(self, seed):
        self._rng = rng = np.random.default_rng(seed // len(TWINS))
        self._twin = TWINS[seed % len(TWINS)]
        self._spelling = np.random.default_rng(seed)
        # For what was added to the generator later, so that each other seed keeps its problem.
        self._other = np.random.default_rng([seed // len(TWINS), 2])
        self._is_branching = self._other.random() < 0.3
        self._decades = self._pick([0, 0, 3, 12, 60, 300, 300])
        size = self._pick([1, 2, 2, 3, 4])
        self._units = np.array([self._scale() for _ in range(size)])
        simple = rng.choice([0.0, 0.0, 1.0, -1.0, 2.0, 0.5, 3.0], size)
        self._point = np.where(rng.random(size) < 0.5, simple, rng.normal(size=size)) * self._units
        self._shifts = self._units * 10.0 ** rng.integers(0, 8, size) * (self._twin == "shifted")
        self._point += self._shifts
        self._whole = np.random.default_rng([seed // len(TWINS), 17])
        self._kind = self._whole.choice(["real", "whole", "design"], p=[0.76, 0.12, 0.12])
        if self._kind == "design":
            size = self._whole.integers(3, 9)
            self._units, self._point = np.ones(size), self._whole.uniform(0, 3, size)
            self._shifts = np.full(size, 1000.0 * (self._twin == "shifted"))
            self._point += self._shifts
        self._integers = 0 if self._kind == "real" else int(self._whole.integers(1, size + 1))
        for j in range(size - self._integers, size):
            self._units[j], self._shifts[j] = max(self._units[j], 1.0), np.rint(self._shifts[j])
            self._point[j] = np.rint(self._point[j])

    def case(self):
        return self._design() if self._kind == "design" else self._general()

    def _design(self):
        rng, size, whole = self._whole, len(self._point), slice(-self._integers, None)
        room = rng.choice([0.0, 0.5, 1, 2, 4, 4, np.inf], (2, size), p=[0.16] * 6 + [0.04])
        if rng.random() < 0.6:
            room[0, whole] = rng.integers(2, size=self._integers)
            room[1, whole] = 1 - room[0, whole]
            self._point[whole] = self._shifts[whole] + room[0, whole]
        bounds = np.column_stack([self._point - room[0], self._point + room[1]])
        designer = Designer(self, rng, size, self._integers)
        rows = [designer.constraint() for _ in range(rng.integers(6))]
        return Case(self._point, bounds, designer.objective(), rows, self._twin, self._integers)

    def _general(self):
        rng, size = self._rng, len(self._point)
        room = rng.choice([0, 0, 1e-15, 1e-6, 1e-2, 0.3, 1, 1, 5, 1e3], (2, size)) * self._units
        if rng.random() < 0.2:
            room[rng.random(room.shape) < 0.6] = np.inf
        bounds = np.column_stack([self._point - room[0], self._point + room[1]])
        objective = self._oracle() if self._wants_oracle(bounds) else self._function(3)
        if self._other.random() < 0.06:
            objective = self._fit() or objective
        constraints = [self._constraint() for _ in range(self._pick([0, 0, 1, 1, 2, 3]))]
        if rng.random() < 0.06:
            constraints += self._cone()
        return Case(self._point, bounds, objective, constraints, self._twin, self._integers)

    def _pick(self, options):
        return options[self._rng.integers(len(options))]

    def _scale(self):
        exponent = self._rng.uniform(-1, 1) * self._decades if self._rng.random() < 0.6 else 0.0
        return self._pick([10.0**exponent, 10.0 ** round(exponent), 2.0 ** round(3.3 * exponent)])

    def _number(self):
        return float(self._pick([1.0, -1.0, 0.1, 0.3, -0.7, 3.0, 49.0, self._rng.normal()]))

    def _constraint(self):
        body = self._function(self._pick([0, 1, 2, 2]))
        low, high = at_most(body.value), at_least(body.value)
        room = abs(high) * self._pick([0.0, 0.0, 0.0, 1e-3])
        limits = [(low, high), (-math.inf, high + room), (low - room, math.inf)]
        return body, *self._pick(limits)

    def _cone(self):
        """Squares below a square or a product, with the point on the edge or near it."""
        left = self._linear()
        right = self._pick([left, left, self._linear()])
        axis = self.apply("multiply", BINARY["multiply"], left, right)
        total = self.affine(left, 0.0, self._pick([0.0, 0.0, 0.3]))
        for _ in range(self._pick([1, 2, 3])):
            square = self.apply("square", UNARY["square"], self._function(self._pick([0, 0, 1])))
            square = self.affine(square, abs(self._number()), 0.0)
            total = self.apply("add", BINARY["add"], total, square)
        weight = at_least(total.value / axis.value) if axis.value > 0 else 1.0
        if not weight < 1e300:
            return []
        axis = self.affine(axis, weight * self._pick([1.0, 1.0, 2.0, 1 - 1e-9]), 0.0)
        body = self.apply("subtract", BINARY["subtract"], total, axis)
        if not abs(body.value) < 1e305:
            return []
        signs = [
            (f, *((0.0, math.inf) if f.value >= 0 else (-math.inf, 0.0))) for f in (left, right)
        ]
        signs = [
            row
            for row in signs
            if abs(row[0].value) < 1e305 and (row[0].value >= 0 or row[0].value <= 0)
        ]
        return [(body, -math.inf, max(at_least(body.value), 0.0)), *signs[: self._pick([0, 2, 2])]]

    def _function(self, depth):
        """An expression whose value is within the range of doubles."""
        for _ in range(_TRIES):
            found = self._expression(depth)
            if self._rng.random() < 0.3:
                found = self.affine(found, self._scale() * self._number(), 0.0)
            if abs(found.value) < 1e305:
                return found
        return self.variable(0)

    def _expression(self, depth):
        makers = [self._unary] * 5 + [self._binary] * 5 + [self._reduction] * 2
        makers += [self._cancelling, self._near_twins, self._scaled_product, self._polynomial]
        makers += [self._samples] * (depth > 1) + [self._branch] * 10 * self._is_branching
        for _ in range(_TRIES if depth else 0):
            try:
                found = self._pick(makers)(depth - 1)
            except Undefined:
                continue
            if _is_known(found.value):
                return found
        return self._linear()

    def variable(self, j):
        shift = float(self._shifts[j])
        value = ball(self._point[j]) - shift
        if not shift:
            return Expression(value, lambda x: x[j], f"v{j}", f"x[{j}]")
        return Expression(value, lambda x: x[j] - shift, None, f"(x[{j}] - {shift!r})")

    def _unit_variable(self):
        """A variable, mostly divided by its unit."""
        j = int(self._rng.integers(len(self._point)))
        inner, unit = self.variable(j), float(self._units[j])
        if unit == 1 or self._rng.random() < 0.2:
            return inner
        operation = UNARY["positive"]._replace(
            value=lambda t: t / unit, spellings=[lambda t: t / unit], nl=f"o3 {{0}} n{unit!r}"
        )
        return self.apply(f"over {unit!r}", operation, inner)

    def _linear(self):
        found = self._unit_variable()
        if self._rng.random() < 0.5:
            return found
        found = self.affine(found, self._number(), self._pick([0.0, self._number()]))
        if self._rng.random() < 0.5:
            return found
        return self.apply("add", BINARY["add"], found, self._unit_variable())

    def affine(self, inner, factor, constant):
        return Expression(
            factor * inner.value + constant,
            lambda x: factor * inner.function(x) + constant,
            inner.nl and f"o0 o2 n{factor!r} {inner.nl} n{constant!r}",
            f"({factor!r} * {inner.text} + {constant!r})",
        )

    def _spell(self, operation):
        spellings = operation.spellings
        choice = self._spelling.integers(len(spellings)) if self._twin != "plain" else 0
        return spellings[choice], f"#{choice}" if choice else ""

    def apply(self, name, operation, *args):
        function, mark = self._spell(operation)
        words = [arg.nl for arg in args]
        return Expression(
            operation.value(*(arg.value for arg in args)),
            lambda x: function(*(arg.function(x) for arg in args)),
            operation.nl.format(*words) if operation.nl and None not in words else None,
            f"{name}{mark}({', '.join(arg.text for arg in args)})",
        )

    def _near(self, inner, landmarks):
        """`inner`, mostly moved so that its value lands on a landmark, up to rounding."""
        value = float(inner.value.mid()) if abs(inner.value) < 1e300 else math.inf
        target = self._pick(landmarks) * self._pick([1.0, -1.0])
        if self._rng.random() < 0.35 or math.isinf(value):
            return inner
        if target and value and self._rng.random() < 0.4 and 1e-307 < abs(target / value) < 1e307:
            return self.affine(inner, target / value, 0.0)
        factor = self._pick([1.0, self._number(), abs(target) / 100 or 1.0])
        constant = target - factor * value
        return self.affine(inner, factor, constant) if math.isfinite(constant) else inner

    def _unary(self, depth):
        name = self._pick(list(UNARY))
        inner = self._near(self._expression(depth), UNARY[name].landmarks)
        return self.apply(name, UNARY[name], inner)

    def _binary(self, depth):
        name = self._pick([*BINARY, "add", "add", "multiply", "multiply"])
        first, second = self._expression(depth), self._expression(self._pick(range(depth + 1)))
        if name not in ("add", "subtract"):
            first = self._near(first, BINARY[name].landmarks)
        return self.apply(name, BINARY[name], first, second)

    def _branch(self, depth):
        """A condition, a rounding or a special function."""
        name = self._pick([*BRANCHING_UNARY, *BRANCHING_BINARY, *BRANCHING_BINARY])
        operation = (BRANCHING_UNARY | BRANCHING_BINARY)[name]
        first = self._near(self._expression(depth), operation.landmarks)
        others = [
            self._expression(self._pick(range(depth + 1))) for _ in range(name in BRANCHING_BINARY)
        ]
        found = self.apply(name, operation, first, *others)
        # A branch that the box decides may give a plain float, which Python would go on to round.
        return found._replace(function=lambda x: 0 * x[0] + found.function(x))

    def _reduction(self, depth):
        name, count = self._pick(list(REDUCTIONS)), self._pick([2, 2, 3, 4])
        args = [self._expression(self._pick([0, 0, min(depth, 1)])) for _ in range(count)]
        weights = np.array([self._number() for _ in range(count)])
        function, mark = self._spell(REDUCTIONS[name])
        return Expression(
            REDUCTIONS[name].value(weights, [arg.value for arg in args]),
            lambda x: function(weights, np.stack([arg.function(x) for arg in args])),
            None,
            f"{name}{mark}({weights.tolist()}, [{', '.join(arg.text for arg in args)}])",
        )

    def _cancelling(self, depth):
        """Constants and weights that cancel, or that round to the same double."""
        inner, big = self._expression(depth), self._number() * self._pick([1.0, 1e8, 1e17])
        first = self.affine(self.affine(inner, 1.0, big), self._number(), 0.0)
        factor = float((first.value / (inner.value + big)).mid()) if inner.value != -big else 1.0
        if not math.isfinite(factor):
            raise Undefined
        second = self.affine(inner, self._pick([0.0, factor]), factor * big)
        if self._rng.random() < 0.3:
            outer = UNARY[name := self._pick(["sin", "square", "tanh"])]
            first, second = self.apply(name, outer, first), self.apply(name, outer, second)
        return self.apply("subtract", BINARY["subtract"], first, second)

    def _near_twins(self, depth):
        """One function at two arguments that round to the same doubles, and the difference."""
        inner, name = self._expression(depth), self._pick(list(UNARY))
        twins = []
        for _ in range(2):
            hair = self.affine(
                self._pick([inner, self._unit_variable()]), self._number() / 2**60, 0.0
            )
            constant = self.affine(inner, 0.0, self._number() / 2**60)
            arg = self.apply("add", BINARY["add"], inner, self._pick([hair, constant]))
            twins.append(self.apply(name, UNARY[name], arg))
        return self.affine(self.apply("subtract", BINARY["subtract"], *twins), 2.0**60, 0.0)

    def _scaled_product(self, depth):
        """Factors whose scales multiply to far more or less than their values do."""
        found = self._unit_variable()
        for _ in range(self._pick([2, 3, 6])):
            name = self._pick(["positive", "positive", "square", "power 10.0"])
            factor = self.apply(name, UNARY[name], self._unit_variable())
            found = self.apply("multiply", BINARY["multiply"], found, factor)
        return found

    def _polynomial(self, depth):
        """Terms that grow at different rates, or a quadratic written out about a far point."""
        found = self.affine(self._unit_variable(), self._number(), self._pick([0.0, 1e8]))
        for _ in range(self._pick([2, 3, 4])):
            name = self._pick(["square", "square", "cube", "power 4.0", "exp", "abs", "multiply"])
            args = [self._unit_variable() for _ in range(1 + (name == "multiply"))]
            term = self.apply(name, (UNARY | BINARY)[name], *args)
            factor = abs(self._number()) if name == "power 4.0" else self._number()
            found = self.apply("add", BINARY["add"], found, self.affine(term, factor, 0.0))
        return found

    def _samples(self, depth):
        """A sum over samples, with enough of them to be treated as a whole."""
        rng = self._rng
        kind = self._pick(["ridge"] * 4 + ["squares", "norm", "hinge", "composite"])
        name = self._pick(list(UNARY)) if kind in ("ridge", "composite") else "square"
        args = [self._unit_variable() for _ in range(self._pick([1, 2, 3]))]
        count = self._pick([30, 30, 110])
        matrix = rng.normal(size=(count, len(args))).round(self._pick([0, 1, 17]))
        matrix *= self._pick([1.0, 1.0, 1e-3, self._scale()])
        offsets = self._pick([*UNARY[name].landmarks, 5.0, 5.0]) * self._pick([1.0, -1.0])
        offsets = offsets + rng.normal(size=count) * self._pick([0.0, 0.1, 1.0])
        weights = self._pick([np.ones(count), rng.normal(size=count), rng.random(count)])
        rows = [
            sum((w * a.value for w, a in zip(row, args, strict=True)), arb(0))
            for row in matrix.tolist()
        ]
        rows = [row + offset for row, offset in zip(rows, offsets.tolist(), strict=True)]
        outer, mark = self._spell(UNARY[name])
        each, exact_each = {
            "hinge": (lambda t, u: np.maximum(t, u), arb.max),
            "composite": (lambda t, u: outer(t) * u, lambda t, u: UNARY[name].value(t) * u),
        }.get(kind, (lambda t, u: outer(t), lambda t, u: UNARY[name].value(t)))
        values = (exact_each(row, args[0].value) for row in rows)
        value = sum(map(arb.__mul__, values, weights.tolist())) / count

        def function(x):
            t = matrix @ np.stack([arg.function(x) for arg in args]) + offsets
            if kind == "norm":
                return np.linalg.norm(t)
            return np.mean(weights * each(t, args[0].function(x)))

        text = f"{kind} of {name}{mark}({', '.join(arg.text for arg in args)})"
        return Expression(norm(rows) if kind == "norm" else value, function, None, text)

    def _fit(self):
        """A model of all the variables, against data."""
        args = [self._unit_variable() for _ in self._point]
        try:
            value, function, text = draw_fit(self._rng, [arg.value for arg in args])
        except Undefined:
            return None
        if not (_is_known(value) and abs(value) < 1e305):
            return None
        text = f"{text} of ({', '.join(arg.text for arg in args)})"
        return Expression(value, lambda x: function([a.function(x) for a in args]), None, text)

    def _wants_oracle(self, bounds):
        is_ordinary = self._decades < 10 and self._twin != "nl" and np.isfinite(bounds).all()
        return self._rng.random() < 0.08 and is_ordinary

    def _oracle(self):
        """A declared wave, of any size."""
        gain, rates = self._pick([1.0, 1e-12, 1e12, 1e-300]), self._number() / self._units

        def oracle(x):
            angle = sum(map(arb.__mul__, map(ball, x), rates.tolist()))
            return float(gain * angle.sin()), float(gain * angle.cos()) * rates

        curvature = 1.001 * gain * self._pick([np.outer(rates, rates), rates @ rates])
        value, slopes = oracle(self._point)
        doubt = 1e-15 * (abs(value) + np.abs(slopes) @ np.abs(self._point))
        return Expression(ball(value, doubt), cs.Function(oracle, curvature), None, "a wave")


def _is_known(value):
    """Whether the ball is narrow, so that the point is surely in the domain, and not absurd."""
    if not value.is_finite() or not abs(value) < arb(10) ** 600:
        return False
    return value.rad() < arb(2) ** -1200 or value.rel_accuracy_bits() > 200
