"""Poles and edges of domains that an integer lands on count as the code computes them."""

import math

import numpy as np
import pytest
from scipy import special, stats
from scipy.optimize import LinearConstraint

import cutspheres as cs

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

EXACT = {
    "a capped quotient": lambda n: 30 * n + min(20, 100 / n),
    "a quotient of a quotient": lambda n: n + 1 / (1 + (2 / n) ** 2),
    "a negative power": lambda n: n + 1 / (1 + n**-2.0),
    "the exponential of a logarithm": lambda n: np.exp(np.log(n)) + 1,
    "one over gamma": lambda n: n + 1 / special.gamma(n),
    "a product that is minus zero": lambda n: n + np.exp(1 / (n * (n - 3))),
    "a negative that is minus zero": lambda n: n + np.arctan(1 / -n),
    "a difference that is plus zero": lambda n: n + np.arctan(1 / (0 - n)),
    "an integer, which has one zero": lambda n: n + np.arctan(-1 / -np.int64(n)),
    "the angle at minus zero": lambda n: n + np.arctan2(-n, -1),
    "the sign of minus zero": lambda n: n + np.copysign(5, -n),
    "NumPy's integers, divided by zero": lambda n: n + 7 // np.int64(n) + 7 % np.int64(n),
    "an infinity into math": lambda n: 30 * n + min(4, math.sqrt(100 / n)),
    "a capped infinity into math": lambda n: 30 * n + math.sqrt(min(20, 100 / n)),
    "the NaN of 0 / 0, which max skips": lambda n: n + max(-1, np.floor(n / 9) / np.floor(n / 3)),
    "a remainder by infinity": lambda n: n - np.fmod(5, 1 / n),
    "a density at the end of its support": lambda n: n + stats.invgamma.pdf(n - 1, 2),
    "math, which raises": lambda n: 30 * n + max(-4, math.log(n)),
    "a logarithm that has no least value": lambda n: 3 * n + math.log(n),
    "zero times a logarithm": lambda n: 3 * n + n * np.log(n),
    "Python's integers, which raise": lambda n: 3 * n + min(12 / int(n), 5),
    "Python's floats, which raise": lambda n: 3 * n + min(float(n) ** -1, 5),
    "a discarded quotient that raises": lambda n: (
        abs(n - 3.2) + np.where(n != 3, 1 / (3 - float(n)), -9)
    ),
}
DOUBLES = np.where(np.arange(61) == 37, 0.7 - 1e-16, 0.1)
SINGLES = DOUBLES.astype(np.float32)
ROUNDED = {
    "a root just outside": lambda n: np.sqrt(0.3 - 0.1 * n),
    "a root just inside": lambda n: np.sqrt(n / 49 - 1),
    "the end of an arc": lambda n: np.arccos(0.1 * n),
    "a pole after a division": lambda n: max(-50, -1e-4 / (n / 49 - 1) ** 2),
    "an edge between large terms": lambda n: np.sqrt(10.6 - (10 + 0.2 * n)) - n,
    "a tie between large terms": lambda n: -n if 10 + 0.2 * n <= 10.6 else 5,
    "an identity that rounding breaks": lambda n: n - 100 * (np.sqrt(n) ** 2 != n),
    "an edge between huge terms": lambda n: np.sqrt(50000000000.6 - (5e10 + 0.2 * n)) - n,
    "a term that the sum absorbs": lambda n: n + (500 if 1 + np.exp(-40 - n) > 1 else 0),
    "a tie in single precision": lambda n: -1.0 * (SINGLES[int(n)] * 10 >= 7),
    "a tie of a table's entry": lambda n: -1.0 * (DOUBLES[int(n)] * 10 + 30 >= 37),
    "an edge in a branch": lambda n: np.sqrt(10.6 - (10 + 0.2 * n)) if n < 4 else 0.5,
    "Horner's scheme on a pole": lambda n: n + 50 * (np.polyval([1, 1], 1 / n) > 1.1),
    "a root of a sum": lambda n: np.sqrt((n / 10) * 3 - 0.9),
}


def _least(function):
    found = []
    for n in np.arange(61.0):
        try:
            found.append(float(function(n)))
        except (ZeroDivisionError, ValueError):
            continue
    return np.nanmin(found)


@pytest.mark.parametrize("name", EXACT | ROUNDED)
def test_against_enumeration(name):
    function = (EXACT | ROUNDED)[name]
    result = cs.minimize(lambda x: function(x[0]), [(0, 60)], integrality=True, maxiter=2000)
    assert result.success
    assert result.lower_bound <= _least(function) == result.fun


@pytest.mark.parametrize("name", EXACT)
def test_beside_a_continuous_variable(name):
    function = EXACT[name]
    result = cs.minimize(
        lambda x: function(x[0]) + (x[1] - 0.3) ** 2,
        [(0, 60), (0, 1)],
        integrality=[True, False],
        maxiter=2000,
    )
    assert result.success
    assert result.lower_bound <= _least(function) == pytest.approx(result.fun, abs=1e-3)


def test_code_that_works_on_whole_numbers_only():
    def function(x):
        if x[0] % 1 and "record" not in dir(x):
            raise TypeError
        return (x[0] - 2.2) ** 2

    assert cs.minimize(function, [(0, 5)], integrality=True).x[0] == 2


def test_a_constraint_that_holds_only_on_the_pole():
    result = cs.minimize(
        lambda x: x[0], [(0, 10)], lambda x: 1 / (1 + (2 / x[0]) ** 2) - 0.1, integrality=True
    )
    assert (result.status, result.x[0]) == ("optimal", 0)


def test_a_constraint_that_is_minus_infinity_rules_nothing_out():
    room = np.array([1, 2, np.inf, 1, 4])
    result = cs.minimize(
        lambda x: (x[0] - 2) ** 2, [(0, 4)], lambda x: 3 - room[int(x[0])], integrality=True
    )
    assert (result.status, result.x[0]) == ("optimal", 2)


@pytest.mark.parametrize(
    ("function", "bounds"),
    [
        (lambda x: np.exp(-1 / x[0] ** 2), (0, 0)),
        (lambda x: np.exp(-1 / x[0]), (-1, 0)),
        (lambda x: np.exp(special.entr(x[0])), (-1e-5, 1)),
        (lambda x: np.exp(-special.rel_entr(x[0], 2)), (-1e-5, 1)),
        (lambda x: np.exp(-special.kl_div(1 + x[0], x[0])) * (x[0] < 0) + (x[0] >= 0), (-1e-5, 1)),
        (lambda x: np.exp(1 / -x[0]), (-1, 0)),
        (lambda x: np.exp(-1 / (x[0] - x[0])), (0, 1)),
    ],
)
def test_a_pole_that_no_other_point_comes_close_to(function, bounds):
    result = cs.minimize(function, [bounds], maxiter=2000)
    assert result.lower_bound <= 0 == result.fun


@pytest.mark.parametrize(
    ("constraint", "best"),
    [
        (lambda x: np.log(x[0]) - 2, 0),
        (lambda x: 0.5 - 1 / x[0], 0),
        ({"type": "ineq", "fun": lambda x: 100 / x[0] - 20}, 0),
        (lambda x: 100 / x[0] - 20, 5),
        ({"type": "ineq", "fun": lambda x: np.log(x[0]) - 2}, 8),
        (lambda x: math.log(x[0]) - 2, 1),
    ],
)
def test_an_infinite_constraint_is_held_against_its_limits(constraint, best):
    result = cs.minimize(lambda x: x[0], [(0, 10)], constraint, integrality=True)
    assert (result.status, result.x[0]) == ("optimal", best)
    mixed = cs.minimize(np.sum, [(0, 10), (0, 1)], constraint, integrality=[1, 0], maxiter=500)
    assert best - 0.01 <= mixed.lower_bound <= best


@pytest.mark.parametrize(
    "constraint",
    [
        lambda n, y: 3 - 10 / (n * y),
        lambda n, y: np.log(n / y) - 1,
        lambda n, y: 3 - n**-y,
        lambda n, y: 3 - 1 / np.maximum(y - 2, 0),
        lambda n, y: 1 + special.entr(y - 2),
        lambda n, y: 3 - 10 / np.floor(y - 1),
    ],
)
def test_a_pole_that_holds_for_any_value_of_a_continuous_factor(constraint):
    result = cs.minimize(
        np.sum, [(0, 5), (1, 5)], lambda x: constraint(*x), integrality=[1, 0], maxiter=500
    )
    assert result.lower_bound <= 1


@pytest.mark.parametrize("divisor", [0.15, 0.35, 0.85, 1.1, 1.15, 1.2, 3, 4.35])
def test_a_quotient_is_rounded_before_its_floor(divisor):
    def crews(n):
        return math.ceil(n / divisor) - 20

    result = cs.minimize(lambda x: -x[0], [(0, 99)], lambda x: crews(x[0]), integrality=True)
    assert result.success
    assert result.x[0] == max(n for n in range(100) if crews(n) <= 0)


@pytest.mark.parametrize(
    ("function", "best"),
    [
        (lambda n, y: n + y / (0.3 * n), 11 / 3),
        (lambda n, y: (y - 2) ** 2 + n + (0 if 0.3 * n > 0 else 10), 1),
        (lambda n, y: (y - 2) ** 2 + n + (0 if max(0, 1.2 * n - 7) > 0 else 10), 6),
    ],
)
def test_an_exact_zero_is_in_no_doubt(function, best):
    result = cs.minimize(
        lambda x: function(*x), [(0, 10), (1, 3)], integrality=[1, 0], maxiter=2000
    )
    assert result.success
    assert result.fun == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize(
    ("function", "bounds", "at"),
    [
        (lambda y: y + 99 * (np.floor(np.floor(y) / 1.6) < 5), (0, 100), 8),
        (lambda y: -y + 99 * (np.ceil(np.ceil(y) / 1.2) > 5), (0, 100), 6),
        (lambda y: 0.01 * y - np.floor(y / 0.4), (0, 10), 10),
        (lambda y: np.ceil((y + 1) / 1.2), (5, 9), 5),
        (lambda y: -np.floor((8 - abs(y - 2)) / 1.6), (0, 4), 2),
        (lambda y: np.floor(y % 2.4) + (y - 5.5) ** 2, (0, 10), 5.5),
        (lambda y: np.sign(y % 2.4) + (y - 5.5) ** 2, (0, 10), 4.8),
    ],
)
def test_a_count_or_a_remainder_is_rounded_again(function, bounds, at):
    result = cs.minimize(lambda x: function(x[0]), [bounds], maxiter=2000)
    assert result.success
    assert result.lower_bound <= function(at) == pytest.approx(result.fun, abs=1e-3)


def test_a_tie_of_a_rounded_count():
    def function(x):
        return -x[0] + (500 if 10 + 0.2 * np.ceil(x[0] / 10) > 10.6 else 0)

    assert cs.minimize(function, [(0, 300)], maxiter=300).lower_bound <= function([30]) == -30


@pytest.mark.parametrize(
    "is_over",
    [
        lambda n, extra: 10 + 0.2 * n + extra > 10.6,
        lambda n, extra: 1000 + extra + 0.1 * n > 1000.3,
    ],
)
def test_a_tie_counts_where_a_continuous_term_is_switched_off(is_over):
    def function(x):
        n, is_on, y = x
        return np.inf if is_over(n, y * is_on) else (y - 2) ** 2 - n

    result = cs.minimize(function, [(0, 20), (0, 1), (1, 5)], integrality=[1, 1, 0], maxiter=300)
    assert result.lower_bound <= function([3, 0, 2]) == -3


def test_the_code_decides_a_tie_beside_a_linear_constraint():
    constraints = [LinearConstraint([[1]], 0, 10), lambda x: 1.0 * (10 + 0.2 * x[0] > 10.6)]
    result = cs.minimize(lambda x: -x[0], [(0, 20)], constraints, integrality=True)
    assert (result.status, result.x[0]) == ("optimal", 3)


def test_a_hint_that_only_rounding_keeps_off_a_pole():
    result = cs.minimize(
        lambda x: x[1] ** 2,
        [(0, 1), (-1, 1)],
        lambda x: np.log(1 - x[0] + 1e-20) + 1,
        integrality=[1, 0],
        x0=[1, 0],
        maxiter=100,
    )
    assert result.x.tolist() == [1, 0]
