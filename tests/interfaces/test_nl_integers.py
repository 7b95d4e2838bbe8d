"""Integer variables in .nl files, as Pyomo writes them."""

import itertools

import numpy as np
import pytest
from support.nl_files import nl_text, to_binary

from cutspheres.cli.solve import solve_file
from cutspheres.interfaces.nl import read_nl

pyo = pytest.importorskip("pyomo.environ")

# Where a variable is nonlinear decides its place in the file.
PLACES = ("both", "row", "objective", "nowhere")
DOMAINS = {"real": pyo.Reals, "integer": pyo.Integers, "binary": pyo.Binary}


@pytest.mark.parametrize("seed", range(40))
def test_integers_are_found_wherever_the_order_puts_them(tmp_path, seed):
    rng = np.random.default_rng(seed)
    kinds = [kind for kind in itertools.product(PLACES, DOMAINS) if rng.random() < 0.5]
    model, objective, row = pyo.ConcreteModel(), 0, 0
    for place, domain in [*kinds, ("nowhere", "last")]:
        x = pyo.Var(domain=DOMAINS.get(domain, pyo.Reals), bounds=(0, 3))
        model.add_component(f"{place}_{domain}", x)
        objective += (x - 0.6) ** 2 if place in ("both", "objective") else x
        row += x**3 if place in ("both", "row") else x
    model.cost, model.row = pyo.Objective(expr=objective), pyo.Constraint(expr=row >= 1.5)
    model.write(str(path := tmp_path / "model.nl"), io_options={"symbolic_solver_labels": True})
    problem = read_nl(path).problem
    expected = {f"{place}_{domain}" for place, domain in kinds if domain != "real"}
    assert {problem.names[j] for j in problem.integers} == expected


@pytest.mark.parametrize("encode", [str.encode, to_binary])
def test_both_forms_are_solved(tmp_path, encode):
    text = nl_text("o0 o5 o1 v0 n0.3 n2 o5 o1 v1 n1.6 n2", ["0 -2 2", "0 -2.5 2.5"], integers=1)
    (path := tmp_path / "model.nl").write_bytes(encode(text))
    result = solve_file(path, {}).result
    assert result.success
    assert result.x.tolist() == [pytest.approx(0.3, abs=1e-4), 2]


@pytest.mark.parametrize(("bounds", "optimum"), [("3", -1), ("0 -4 0.5", 0), ("0 2 3", np.inf)])
def test_a_binary_variable_is_0_or_1_whatever_its_bounds(tmp_path, bounds, optimum):
    lines = nl_text("n0", [bounds], extra="G0 1\n0 -1").splitlines()
    lines[4:8] = " 0 0 0", lines[5], " 1 0 0 0 0", " 0 1"
    (path := tmp_path / "model.nl").write_text("\n".join(lines) + "\n")
    if optimum == np.inf:
        with pytest.raises(ValueError, match="variable v0"):
            read_nl(path)
    else:
        assert solve_file(path, {}).result.fun == optimum
