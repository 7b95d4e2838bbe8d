"""Variables without bounds: proven where the functions grow, and named where they do not."""

import numpy as np
import pytest
from scipy import optimize
from support.nl_files import nl_text

import cutspheres as cs
from cutspheres.branch_and_cut.free_variables import watch
from cutspheres.cli import main
from cutspheres.rays.proof import Checker

FREE, POSITIVE = (None, None), (0, None)
TIMES = np.linspace(0, 4, 12)


def six_humps(x, y):
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


@pytest.mark.parametrize(
    ("function", "size"),
    [
        (lambda x: x**4 - 5 * x**2 - x, 1),
        (lambda x: (x - 1) * (x + 2) * (x - 3) * (x + 0.5), 1),
        (lambda x: (((x - 1) * x - 5) * x + 1) * x, 1),
        (lambda x: x**2 + 6 * x * np.sin(x), 1),
        (lambda x: np.cosh(x) - 3 * x**2, 1),
        (lambda x: np.exp(x**2) - 3 * x**4, 1),
        (lambda x: np.abs(x) ** 3 - 4 * x**2 + x, 1),
        (lambda x: np.abs(x) - 3 * np.log1p(x**2), 1),
        (six_humps, 2),
        (lambda x, y: 2 * x**2 - 1.05 * x**4 + x**6 / 6 + x * y + y**2, 2),
        (lambda x, y: x**4 + y**4 - 4 * x * y, 2),
        (lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2 - x, 2),
    ],
)
def test_a_function_that_grows_is_proven(function, size):
    best = optimize.brute(lambda x: function(*x), [(-7, 7)] * size, Ns=81, full_output=True)[1]
    result = cs.minimize(lambda x: function(*x), [FREE] * size)
    assert result.success
    assert result.lower_bound <= best
    assert result.fun <= best + 1e-4 * abs(best) + 1e-6


def test_many_free_variables():
    result = cs.minimize(lambda x: np.sum(x**4 - 16 * x**2 + 5 * x) / 2, [FREE] * 10)
    assert result.success
    assert result.fun == pytest.approx(-391.661657, rel=1e-4)


@pytest.mark.parametrize(
    ("area", "volume", "size", "optimum"),
    [
        (lambda r, h: 2 * np.pi * r * (r + h), lambda r, h: r**2 * h / 2, 2, 6 * np.pi),
        (lambda a, b, c: a * b + b * c + a * c, lambda a, b, c: a * b * c, 3, 3),
    ],
)
def test_least_area_for_a_volume(area, volume, size, optimum):
    equation = {"type": "eq", "fun": lambda x: volume(*x) - 1}
    result = cs.minimize(lambda x: area(*x), [POSITIVE] * size, equation)
    assert result.success
    assert result.lower_bound <= optimum
    assert result.fun == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize(
    ("objective", "bounds", "constraint"),
    [
        (lambda x: x[0] ** 4 - 1e-40 * x[0] ** 5, [FREE], ()),
        (lambda x: x[0] ** 4 + x[1] ** 4 - 2.001 * x[0] ** 2 * x[1] ** 2, [FREE] * 2, ()),
        # The way out is at x = 0, where no logarithm exists.
        (lambda x: -x[1], [POSITIVE] * 2, lambda x: [x[0] - x[0] ** 2, x[0] * x[1] - 1]),
    ],
)
def test_a_function_that_falls_far_out_gets_no_bound(monkeypatch, objective, bounds, constraint):
    assert cs.minimize(objective, bounds, constraint).status == "unbounded"
    monkeypatch.setattr(Checker, "proves", lambda *args: False)
    with pytest.raises(ValueError, match=r"has no (upper|lower) bound") as error:
        cs.minimize(objective, bounds, constraint)
    assert error.value.result.lower_bound < -1e9


def likelihood(p):
    return 6 * np.log(p[1] ** 2) + np.sum((TIMES - p[0]) ** 2 / (2 * p[1] ** 2))


def wave(p):
    return np.sum((p[0] * np.sin(p[1] * TIMES) + p[2] - 1 / (1 + TIMES)) ** 2)


@pytest.mark.parametrize(
    ("objective", "x0"),
    [(likelihood, [1, 1]), (wave, [1, -1, 0]), (lambda x: np.sin(x[0]) + np.sin(3.3 * x[0]), [5])],
)
def test_a_search_that_stalls_names_a_variable_and_keeps_its_point(monkeypatch, objective, x0):
    monkeypatch.setattr(watch, "_PATIENCE", 1e8)
    with pytest.raises(ValueError, match=r"variable x\[\d\] has no") as error:
        cs.minimize(objective, None, x0=x0)
    result = error.value.result
    assert not result.success
    assert result.fun == objective(result.x) <= optimize.minimize(objective, x0).fun + 1e-6


def test_a_slack_without_a_bound_does_not_end_a_long_search(monkeypatch):
    monkeypatch.setattr(watch, "_PATIENCE", 1e6)
    waves = np.random.default_rng(0).normal(size=(30, 12))

    def objective(x):
        return np.sum((np.sin(waves @ x[:-1]) - 0.5) ** 2)

    result = cs.minimize(
        objective, [(-9, 9)] * 12 + [POSITIVE], lambda x: x[0] - x[-1], maxiter=600
    )
    assert result.status == "iteration_limit"


def test_the_sol_file_keeps_the_point(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Checker, "proves", lambda *args: False)
    (tmp_path / "model.nl").write_text(nl_text("o1 o77 o1 v1 n2 v0", ["2 0", "0 0 5"]))
    assert main([str(tmp_path / "model"), "-AMPL"]) == 0
    assert "no upper bound" in capsys.readouterr().out
    *_, first, second, code = (tmp_path / "model.sol").read_text().splitlines()
    assert float(first) > 1
    assert 0 <= float(second) <= 5
    assert code == "objno 0 500"
