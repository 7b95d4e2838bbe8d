"""Seeded problems with integer variables that are small enough to enumerate."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, linprog


class Enumerable(NamedTuple):
    objective: Callable
    bounds: np.ndarray
    constraints: list
    integrality: np.ndarray
    optimum: float


def _grid(bounds):
    ranges = (range(math.ceil(low), math.floor(high) + 1) for low, high in bounds)
    return np.array(list(itertools.product(*ranges)), float)


def _pure(objective, bounds, rows=()):
    """`rows` are functions that may not be positive. Each takes one point or one to a row."""
    points = _grid(bounds)
    is_feasible = np.all([np.ones(len(points)), *(row(points) <= 0 for row in rows)], axis=0)
    optimum = objective(points[is_feasible]).min(initial=np.inf) if is_feasible.any() else np.inf
    return Enumerable(objective, np.array(bounds), list(rows), np.ones(len(bounds), bool), optimum)


def _knapsacks(rng, size, count):
    weights = rng.integers(-3, 9, (count, size))
    limits = np.floor(weights.sum(axis=1) * rng.uniform(0, 0.7, count)) + 0.5
    return [lambda x, w=w, b=b: x @ w - b for w, b in zip(weights, limits, strict=True)]


def binary_quadratic(rng):
    size = rng.integers(6, 14)
    matrix = rng.integers(-9, 10, (size, size)) * (rng.random((size, size)) < rng.uniform(0.2, 1))
    matrix = matrix * rng.choice([1.0, 0.25, 0.37])
    rows = _knapsacks(rng, size, rng.integers(3))
    return _pure(lambda x: np.sum((x @ matrix) * x, axis=-1), [(0, 1)] * size, rows)


def binary_polynomial(rng):
    size = rng.integers(5, 11)
    terms = [
        (rng.integers(-9, 10), rng.integers(size, size=count), rng.random(count) < 0.3)
        for count in rng.integers(1, 5, 3 * size)
    ]

    def objective(x):
        return sum(
            weight
            * math.prod(1 - x[..., j] if f else x[..., j] for j, f in zip(*rest, strict=True))
            for weight, *rest in terms
        )

    return _pure(objective, [(0, 1)] * size, _knapsacks(rng, size, rng.integers(2)))


def least_squares(rng):
    size = rng.integers(2, 6)
    matrix = rng.normal(size=(size, rng.choice([size, 3 * size])))
    target = rng.uniform(-3, 3, size) @ matrix
    rows = _knapsacks(rng, size, rng.integers(2))
    return _pure(lambda x: np.sum((x @ matrix - target) ** 2, axis=-1), [(-3.5, 3.2)] * size, rows)


def wavy(rng):
    size = rng.integers(1, 5)
    a, b, c = rng.normal(size=(3, size))
    radius = rng.integers(0, 30) + 0.5

    def objective(x):
        return np.sin(x @ a) * (x @ b) + np.sum(np.exp(0.3 * c * x) + abs(x - c), axis=-1)

    def ring(x):
        return radius - np.sum(x * x, axis=-1)

    return _pure(objective, [(-4, 5)] * size, [ring, *_knapsacks(rng, size, rng.integers(3))])


def posynomial(rng):
    size = rng.integers(2, 5)
    powers, prices = rng.uniform(0.2, 2, size), rng.uniform(0.1, 2, size)

    def objective(x):
        return 500 * math.prod(x[..., j] ** -powers[j] for j in range(size)) + x @ prices

    return _pure(objective, [(1, 9)] * size)


def fixed_charges(rng):
    """Flows that need a switch; for each setting of the switches, HiGHS gives the best flows."""
    size = rng.integers(3, 6)
    demands, needs = rng.uniform(0, 1, (3, size)).round(2), rng.uniform(1, 9, 3)
    prices, charges = rng.uniform(1, 3, size), rng.normal(2, 3, (size, size))
    big = rng.choice([8.0, 30.0, 1e5], size)
    rows = [
        LinearConstraint(np.hstack([demands, 0 * demands]), needs),
        LinearConstraint(np.hstack([np.eye(size), -np.diag(big)]), ub=0),
    ]
    optimum = np.inf
    for on in _grid([(0, 1)] * size):
        found = linprog(prices, -demands, -needs, bounds=np.column_stack([0 * on, big * on]))
        optimum = min(optimum, found.fun + on @ charges @ on if found.success else np.inf)
    return Enumerable(
        lambda x: prices @ x[:size] + x[size:] @ charges @ x[size:],
        np.array([(0, np.inf)] * size + [(0, 1)] * size),
        rows,
        np.arange(2 * size) >= size,
        optimum,
    )


def epigraph(rng):
    """A variable stands for the objective, with or without a bound that gets in the way."""
    inner = rng.choice([binary_quadratic, wavy])(rng)
    floor = rng.choice([-np.inf, -np.inf, np.nan_to_num(inner.optimum, posinf=0) + 0.4])
    rows = [lambda x, row=row: row(x[1:]) for row in inner.constraints]
    rows.append(lambda x: inner.objective(x[1:]) - x[0])
    bounds = np.vstack([(floor, np.inf), inner.bounds])
    whole = np.arange(len(bounds)) > 0
    return Enumerable(lambda x: 2 * x[0], bounds, rows, whole, 2 * max(inner.optimum, floor))


KINDS = [
    *(binary_quadratic, binary_polynomial, least_squares, wavy),
    *(posynomial, fixed_charges, epigraph),
]
