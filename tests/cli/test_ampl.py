"""The AMPL solver protocol, with real Pyomo and with Pyomo's reader of .sol files."""

import os
import sysconfig

import pytest
from support.nl_files import LARGEST_PRODUCT, nl_text, spread_points, to_binary

from cutspheres.cli import main
from cutspheres.interfaces.nl.solution import solve_code
from cutspheres.result import Status

pyo = pytest.importorskip("pyomo.environ")
Condition = pyo.TerminationCondition


@pytest.fixture(scope="module")
def solver():
    from pyomo.common import Executable

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
        Executable("cutspheres").rehash()
        yield pyo.SolverFactory("asl:cutspheres", options={"time_limit": 20})


def camel(**domain):
    """The six-hump camel function, whose minimum is -1.031628 at (0.0898, -0.7126)."""
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(bounds=(0, 3), initialize=2, **domain)
    model.y = y = pyo.Var(bounds=(-2, 2), initialize=1)
    model.height = pyo.Expression(expr=(4 - 2.1 * x**2 + x**4 / 3) * x**2 + (4 * y**2 - 4) * y**2)
    model.cost = pyo.Objective(expr=model.height + x * y)
    return model


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_pyomo_gets_the_global_optimum(solver, sense):
    model = camel()
    model.cost.set_value(int(sense) * model.cost.expr)
    model.cost.sense = sense
    pyo.assert_optimal_termination(solver.solve(model))
    assert int(sense) * model.cost() == pytest.approx(-1.031628, abs=2e-4)
    assert (model.x(), model.y()) == pytest.approx((0.0898, -0.7126), abs=0.01)


@pytest.mark.parametrize(("sense", "sign"), [(pyo.minimize, 1), (pyo.maximize, -1)])
def test_pyomo_gets_the_rates_at_which_the_optimum_follows_the_limits(solver, sense, sign):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(-9, 9))
    model.slack = pyo.Constraint(expr=model.x[0] + model.x[1] <= 8)
    model.floor = pyo.Constraint(expr=model.x[1] >= 2)
    model.strip = pyo.Constraint(expr=model.x[0] ** 2 <= 4)
    model.cost = pyo.Objective(expr=sign * (model.x[0] + 3 * model.x[1]), sense=sense)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver.solve(model)
    duals = [sign * model.dual[row] for row in (model.slack, model.floor, model.strip)]
    assert duals == pytest.approx([0, 3, -0.25], abs=1e-5)


def test_pyomo_hears_of_infeasibility(solver):
    model = camel()
    model.too_low = pyo.Constraint(expr=model.height <= -2)
    assert solver.solve(model).solver.termination_condition == Condition.infeasible
    assert model.x() == 2


def test_pyomo_hears_of_unboundedness(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, None))
    model.gain = pyo.Objective(expr=model.x[0] + model.x[1], sense=pyo.maximize)
    model.row = pyo.Constraint(expr=model.x[0] - model.x[1] <= 1)
    answer = solver.solve(model).solver
    assert (answer.termination_condition, answer.id) == (Condition.unbounded, 300)


def test_pyomo_gets_the_best_point_at_a_time_limit(solver):
    model = spread_points(12)
    results = solver.solve(model, options={"time_limit": 0.5})
    assert results.solver.termination_condition == Condition.maxIterations
    assert "time_limit" in results.solver.message
    assert all(row.slack() >= -1e-6 for row in model.apart.values())


def test_pyomo_hears_why_a_model_is_refused(solver):
    model = camel()
    model.share = pyo.Var([0, 1], bounds=(0, 1))
    model.cost.set_value(model.cost.expr - model.share[0] - model.share[1])
    model.one = pyo.SOSConstraint(var=model.share, sos=1)
    results = solver.solve(model, load_solutions=False)
    assert results.solver.status == pyo.SolverStatus.error
    assert "SOS constraints" in results.solver.message


def test_pyomo_gets_whole_values(solver):
    model = camel(domain=pyo.Integers)
    model.x.setlb(0.5)
    pyo.assert_optimal_termination(solver.solve(model))
    heights = [
        (4 - 2.1 * x**2 + x**4 / 3) * x**2 + 4 * (y**4 - y**2) + x * y
        for x in (1, 2, 3)
        for y in [step / 1000 for step in range(-2000, 2001)]
    ]
    assert model.x.value == 1
    assert model.cost() == pytest.approx(min(heights), abs=1e-4)


@pytest.fixture
def call(tmp_path, monkeypatch):
    from pyomo.opt import ReaderFactory

    monkeypatch.chdir(tmp_path)

    def call(*words, stub="the.stub", environment="", content=None):
        monkeypatch.setenv("cutspheres_options", f"time_limit=20 {environment}")
        (tmp_path / "the.stub.nl").write_bytes(content or LARGEST_PRODUCT.encode())
        assert main([stub, "-AMPL", *words]) == 0
        return ReaderFactory("sol")("the.stub.sol")

    return call


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"stub": "the.stub.nl"},
        {"content": to_binary(LARGEST_PRODUCT)},
        {"content": LARGEST_PRODUCT.replace("g3 1 1 0", "g").encode()},
        {"content": LARGEST_PRODUCT.replace("g3 1 1 0", "g3 1 3 0 1e-9").encode()},
    ],
    ids=["stub", "suffix", "binary", "no options", "bound tolerance"],
)
def test_solution_file(call, how):
    results = call(**how)
    assert results.solver.id == 0
    values = [entry["Value"] for entry in results.solution(0).variable.values()]
    assert values == pytest.approx([1.5, 1.5], abs=0.02)


@pytest.mark.parametrize(
    ("words", "environment", "code"),
    [
        (["maxiter=0"], "", 401),
        (["maxiter", "0"], "", 401),
        ([], "maxiter = 0", 401),
        ([], "RTOL 0.1 maxiter='0'", 401),
        (["maxiter=1e6"], "maxiter=0", 0),
        (["maxfev=10"], "", 0),
        (["time-limit=0"], "", 400),
    ],
)
def test_options(call, words, environment, code):
    assert call(*words, environment=environment).solver.id == code


@pytest.mark.parametrize(
    ("start", "limit", "is_said"),
    [
        ("x1\n0 0", "time_limit=0", True),
        ("", "time_limit=0", True),
        ("x1\n0 0", "maxiter=0", False),
    ],
)
def test_jump_reads_a_time_limit_with_a_point_from_the_message(call, start, limit, is_said):
    content = nl_text("o2 v0 o41 o2 n9 v0", extra=start).encode()
    assert (
        "time limit, feasible solution" in call(limit, content=content).solver.message
    ) == is_said


@pytest.mark.parametrize(("limit", "code"), [("time_limit=0", 470), ("maxiter=0", 471)])
def test_a_limit_without_a_point(call, limit, code):
    # log(sin(9 x) - 0.999) is defined at no obvious point.
    solver = call(limit, content=nl_text("o43 o0 o41 o2 n9 v0 n-0.999").encode()).solver
    assert solver.id == code
    assert "feasible solution" not in solver.message


def test_a_quotient_to_a_variable_power(call):
    content = nl_text("o0 o5 o3 v0 v1 v1 v1", ["0 1 10"] * 2).encode()
    results = call(content=content)
    values = [entry["Value"] for entry in results.solution(0).variable.values()]
    assert (results.solver.id, values) == (0, pytest.approx([1, 1], abs=0.03))


def test_values_with_spaces_and_pairs(call, monkeypatch):
    def refuse(path, settings):
        raise ValueError(f"{settings.get('checkpoint')} {settings.get('options')}")

    monkeypatch.setattr("cutspheres.cli.ampl.solve_file", refuse)
    assert r"my runs\a" in call(r"checkpoint=my runs\a").solver.message
    assert r"my runs\a" in call(environment=r'checkpoint="my runs\a"').solver.message
    assert "True}" in call("method=restart", "shrink_delta=1").solver.message
    for pair in ("2,0.27", "2 0.27", "(2, 0.27)"):
        assert "(2.0, 0.27)" in call("method=exact", f"lift={pair}").solver.message


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("tol=1", "unknown option 'tol'"),
        ("rtol", "rtol needs a value"),
        ("rtol=small", "'small'"),
        ("rtol=2", "rtol must be below 1"),
        ("progress=maybe", "progress must be 0 or 1"),
    ],
)
def test_bad_option_is_a_failure_in_the_solution_file(call, word, cause):
    results = call(word)
    assert results.solver.id == 500
    assert cause in results.solver.message


def test_unreadable_model_leaves_no_earlier_answer(call, tmp_path):
    call()
    (tmp_path / "the.stub.nl").write_text("g3")
    assert main(["the.stub", "-AMPL"]) == 2
    assert not (tmp_path / "the.stub.sol").exists()


def test_only_proofs_get_the_codes_of_proofs():
    kinds = {status: solve_code(status, has_point=True) // 100 for status in Status}
    assert (kinds.pop(Status.OPTIMAL), kinds.pop(Status.INFEASIBLE)) == (0, 2)
    assert kinds.pop(Status.UNBOUNDED) == 3
    assert set(kinds.values()) == {4}


def test_list_of_options(capsys):
    assert main(["-="]) == 0
    assert "time_limit" in capsys.readouterr().out
