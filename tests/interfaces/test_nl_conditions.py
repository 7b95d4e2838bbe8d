"""Conditions and rounding in .nl files, against Python's own arithmetic."""

import math

import numpy as np
import pytest
from support.nl_files import nl_text

from cutspheres._core.tape import Clock
from cutspheres.dispatch import solve
from cutspheres.interfaces.nl import read_nl
from cutspheres.interfaces.nl.conditional import _RULES
from cutspheres.interfaces.nl.operators import ARITY
from cutspheres.model.evaluation import Functions
from cutspheres.runs.settings import Settings

FORMULAS = {
    "o35 o22 v0 v1 o44 v0 o41 v1": lambda a, b: math.exp(a) if a < b else math.sin(b),
    "o35 o29 v0 n0 o43 v0 o39 o16 v0": lambda a, b: math.log(a) if a > 0 else math.sqrt(-a),
    "o35 o21 o28 v0 n0 o23 o39 v0 v1 n3 v1": lambda a, b: 3 if a >= 0 and math.sqrt(a) <= b else b,
    "o35 o20 o24 v0 n0 o34 o30 v1 n1 n7 o3 v1 v0": lambda a, b: 7 if a == 0 or b == 1 else b / a,
    "o0 o29 v0 n0 o29 v1 n0": lambda a, b: int(a > 0) + int(b > 0),
    "o59 3 o29 v0 n0 o29 v1 n0 o22 v0 v1": lambda a, b: sum([a > 0, b > 0, a < b]),
    "o35 o70 3 o29 v0 n0 o29 v1 n0 o22 v0 v1 v0 n9": lambda a, b: a if 0 < a < b else 9,
    "o35 o71 3 o29 v0 n1 o29 v1 n1 o22 v0 v1 v0 n9": lambda a, b: (
        a if a > 1 or b > 1 or a < b else 9
    ),
    "o35 o73 o29 v0 n0 o29 v1 n0 v0 v1": lambda a, b: a if (a > 0) == (b > 0) else b,
    "o1 o13 v0 o14 o2 n3 v1": lambda a, b: math.floor(a) - math.ceil(3 * b),
    "o0 o4 v0 n0.75 o55 v1 n-0.5": lambda a, b: math.fmod(a, 0.75) + int(b / -0.5),
    "o0 o57 v0 n1 o58 o2 n30 v1 n-1": lambda a, b: round(a, 1) + int(3 * b) * 10,
    "o48 v0 v1": math.atan2,
    "o0 o13 v0 o64 2 n-1 n1 n2 v1": lambda a, b: math.floor(a) - b + 3 * max(b - 1, 0),
}


def read(tmp_path, text):
    (path := tmp_path / "model.nl").write_text(text)
    return read_nl(path).problem


def test_every_operator_has_a_rule():
    assert _RULES.keys() == ARITY.keys()


@pytest.mark.parametrize("words", FORMULAS)
def test_values_and_the_optimum(tmp_path, words):
    problem, function = read(tmp_path, nl_text(words, ["0 -2 2"] * 2)), FORMULAS[words]
    evaluator, rng = Functions.of(problem).evaluator(Clock()), np.random.default_rng(0)
    points = np.vstack([rng.uniform(-2, 2, (300, 2)), rng.integers(-2, 3, (60, 2))])
    values = [function(*point) for point in points.tolist()]
    assert [evaluator.values(point)[0] for point in points] == pytest.approx(values, abs=1e-12)
    if "o43" not in words and "o3 " not in words:
        result = solve(problem, Settings.parse({"maxiter": 5000}))
        assert result.success
        assert result.fun == pytest.approx(function(*result.x.tolist()), abs=1e-12)
        assert result.lower_bound <= min(values)


def test_a_condition_in_a_constraint_and_in_a_defined_variable(tmp_path):
    text = nl_text("v0", ["0 0 9"], defined=["o35 o29 v0 n4 n10 v0"], rows=[("v1", "2 5")])
    result = solve(read(tmp_path, text), Settings.parse({}))
    assert result.success
    assert result.lower_bound <= 4 < result.fun < 4.001


def test_pyomo_writes_a_condition(tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-3, 3))
    choice = pyo.Expr_if(IF=model.x <= 1, THEN=model.x**2 + 1, ELSE=pyo.sqrt(model.x - 1))
    model.cost = pyo.Objective(expr=choice + pyo.floor(model.x) / 4)
    model.write(str(tmp_path / "model.nl"))
    result = solve(read_nl(tmp_path / "model.nl").problem, Settings.parse({"rtol": 1e-3}))
    assert result.success
    assert result.lower_bound <= 0.25 <= result.fun < 0.2503


@pytest.mark.parametrize(
    "words",
    [
        "o35 o22 o43 v0 n5 v0 n9",
        "o35 o29 o43 v0 n5 n9 v0",
        "o35 o22 o43 v0 n0 v0 v0",
        "o35 o21 o22 o43 v0 n0 o29 v0 n7 n9 v0",
        "o35 o20 o22 o43 v0 n0 o22 v0 n7 v0 n9",
    ],
)
def test_a_condition_keeps_its_domain_though_it_decides_nothing(tmp_path, words):
    problem = read(tmp_path, nl_text(words, ["0 -2 2"]))
    result = solve(problem, Settings.parse({"maxiter": 5000}))
    assert result.lower_bound <= 1e-300
    assert 0 < result.x[0] < 1e-5


@pytest.mark.parametrize("low", [0, 9e14])
def test_a_remainder_after_many_turns(tmp_path, low):
    problem = read(tmp_path, nl_text("o4 v0 n0.1", [f"0 {low} 1e15"]))
    result = solve(problem, Settings.parse({"maxiter": 300}))
    assert result.lower_bound <= 0
    assert math.fmod(result.x[0], 0.1) <= result.fun <= 0.1 + 1e-15
