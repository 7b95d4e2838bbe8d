"""Coefficients keep count of their rounding, as exact fractions confirm."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

from cutspheres._core.algebra import solve_for
from cutspheres._core.arithmetic import reciprocal_error
from cutspheres.model.graph import Affine
from cutspheres.model.matrices import Matrix

fractions = np.vectorize(Fraction, otypes=[object])


def draw(rng, decades):
    return float(
        rng.choice([1.0, 0.1, 3.0, rng.normal()]) * 10.0 ** rng.integers(-decades, decades + 1)
    )


@pytest.mark.parametrize("decades", [0, 20, 300])
def test_the_exact_result_lies_within_the_doubt(decades):
    rng, checked = np.random.default_rng(decades), 0
    for _ in range(300):
        pool = [(Affine(constant=c), Fraction(c)) for c in (draw(rng, decades) for _ in range(3))]
        for _ in range(12):
            (a, true_a), (b, true_b) = (pool[i] for i in rng.integers(len(pool), size=2))
            name = rng.choice(["__add__", "__sub__", "__mul__", "__truediv__"])
            if (found := getattr(a, name)(b)).is_finite:
                pool.append((found, true := getattr(true_a, name)(true_b)))
                assert abs(Fraction(found.constant) - true) <= abs(Fraction(found.doubt))
                checked += 1
    assert checked > 2000


def test_exact_arithmetic_leaves_no_doubt():
    value = (Affine({0: 0.1, 1: 3.0}, 0.5) * 4 + Affine({1: -12.0}, 7.0)) / 2
    assert value.key() == Affine({0: 0.2}, 4.5).key()


def test_a_number_in_doubt_cancels_only_itself():
    third = Affine({0: 1.0}) / 3
    assert not (third - Affine({0: 1.0}) / 3).weights
    rest = third - Affine({0: 1 / 3})
    assert rest.weights == {0: 0.0}
    assert rest.doubts[0]


@pytest.mark.parametrize("large", [1.0, 1e200])
def test_numbers_that_round_alike_are_told_apart(large):
    start = Affine(constant=large) * 0.1 * 0.7
    assert len({(start + small).key() for small in (1e-20, -1e-20, 2e-20, 1e-300)}) == 4


def test_pickling_keeps_the_doubts():
    value = Affine({2: 1.0}, 1.0) / 3
    assert pickle.loads(pickle.dumps(value)).key() == value.key()


@pytest.mark.parametrize("size", [5, 160], ids=["exact errors", "general bound"])
def test_matrix_products(size):
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=(2, size, size)) * 10.0 ** rng.integers(-170, 9, (2, size, size))
    shift = np.abs(left) * 2.0**-45
    found = Matrix(left, shift).dot(Matrix.exact(right))
    true = (fractions(left[:3]) + fractions(shift[:3])) @ fractions(right[:, :3])
    assert (abs(fractions(found.value[:3, :3]) - true) <= fractions(found.doubt[:3, :3])).all()


def test_reciprocals():
    divisors = np.array([3.0, -49.0, 1e-300, 1.7e308, 0.25])
    errors = reciprocal_error(divisors)
    true = 1 / (fractions(divisors) * fractions(1 / divisors)) - 1
    assert (abs(true) <= abs(fractions(errors))).all()
    assert errors[-1] == 0


def test_limits_survive_an_underflow():
    lower, upper = solve_for(Affine(constant=1e200), Affine(), -1e-200, 1e-200)
    assert lower < 0 < upper
