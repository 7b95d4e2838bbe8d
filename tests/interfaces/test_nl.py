"""The .nl reader, against Pyomo's values and the `math` module."""

import math
import random

import numpy as np
import pytest
from support.nl_files import nl_text, pyomo_example, to_binary

from cutspheres._core.tape import Clock
from cutspheres.interfaces.nl import read_nl, translate
from cutspheres.interfaces.nl.reader import MAX_BYTES
from cutspheres.model.evaluation import Functions

FORMS = {
    "text": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "little-endian": lambda text: to_binary(text, "<"),
    "big-endian": lambda text: to_binary(text, ">"),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "model.nl"
        # Some file systems flush a file that is overwritten.
        path.unlink(missing_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_nl(path)

    return read


@pytest.fixture
def example(tmp_path):
    """Pyomo's model and its text. Its .col and .row files lie where `read` looks."""
    pytest.importorskip("pyomo")
    model, path = pyomo_example(), tmp_path / "model.nl"
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    return model, path.read_text()


def evaluator(model):
    return Functions.of(model.problem).evaluator(Clock(math.inf))


def objective_at(model, *x):
    """NaN where the point is infeasible."""
    value, violation = evaluator(model).assess(np.array(x, dtype=float))
    return value if violation == 0 and math.isfinite(value) else math.nan


@pytest.mark.parametrize("form", FORMS)
def test_agrees_with_pyomo(read, example, form):
    source, text = example
    assert all(f"\n{segment}" in text for segment in "VSdxrbkJG")
    model = read(FORMS[form](text))
    problem = model.problem
    variables = [source.find_component(name) for name in problem.names]
    rows = [source.find_component(row.name.split()[1]) for row in problem.constraints]
    assert model.maximize
    assert (len(variables), len(rows)) == (6, 4)
    assert model.x0.tolist() == [variable.value or 0 for variable in variables]
    assert problem.lower.tolist() == [v.lb if v.has_lb() else -math.inf for v in variables]
    assert problem.upper.tolist() == [v.ub if v.has_ub() else math.inf for v in variables]
    for x in np.random.default_rng(0).uniform(0.5, 3, (10, 6)):
        for variable, value in zip(variables, x, strict=True):
            variable.value = value
        objective, *bodies = evaluator(model).values(x)
        assert -objective == pytest.approx(source.gain(), rel=1e-12)
        for ours, body, row in zip(problem.constraints, bodies, rows, strict=True):
            slacks = body - ours.lower, ours.upper - body
            assert slacks == pytest.approx((row.lslack(), row.uslack()), rel=1e-10)


UNARY = {
    "o15 v0": abs,
    "o16 v0": lambda t: -t,
    "o37 v0": math.tanh,
    "o38 v0": math.tan,
    "o39 v0": math.sqrt,
    "o40 v0": math.sinh,
    "o41 v0": math.sin,
    "o42 v0": math.log10,
    "o43 v0": math.log,
    "o44 v0": math.exp,
    "o45 v0": math.cosh,
    "o46 v0": math.cos,
    "o47 v0": math.atanh,
    "o49 v0": math.atan,
    "o50 v0": math.asinh,
    "o50 o2 n1e9 v0": lambda t: math.asinh(1e9 * t),
    "o51 v0": math.asin,
    "o52 v0": math.acosh,
    "o53 v0": math.acos,
    "o77 v0": lambda t: t * t,
    "o5 v0 n3": lambda t: t**3,
    "o5 v0 s-2": lambda t: t**-2,
    "o76 v0 n1.5": lambda t: math.pow(t, 1.5),
    "o5 n0.5 v0": lambda t: 0.5**t,
    "o78 l3 v0": lambda t: 3**t,
    "o5 o0 v0 n31 v0": lambda t: (t + 31) ** t,
    "o5 v0 o3 n6 n2": lambda t: t**3,
    "o3 n1 v0": lambda t: 1 / t,
    "o3 v0 v0": lambda t: t / t,
    "o3 v0 n0": lambda t: t / 0,
    "o3 o1 v0 n1 n4": lambda t: (t - 1) / 4,
    "o2 n0 o43 v0": lambda t: 0 * math.log(t),
    "o2 o39 v0 o39 v0": lambda t: math.sqrt(t) ** 2,
    "o6 v0 n1": lambda t: max(t - 1, 0),
    "o11 3 v0 n1 o77 v0": lambda t: min(t, 1, t * t),
    "o12 3 v0 n1 o16 v0": lambda t: max(t, 1, -t),
    "o54 3 v0 n1 o41 v0": lambda t: t + 1 + math.sin(t),
    "o64 3 n-1 n-1 n2 n1 n0.5 v0": lambda t: np.interp(t, [-31, -1, 1, 31], [28, -2, 2, 17]),
}


@pytest.mark.parametrize("form", ["text", "big-endian"])
@pytest.mark.parametrize("expression", UNARY)
def test_operator_has_its_values_and_its_domain(read, expression, form):
    model = read(FORMS[form](nl_text(expression, ["0 -30 30"])))
    for t in (-30, -2.5, -1, -0.3, 0, 0.3, 1, 2.5, 30):
        try:
            expected = UNARY[expression](t)
        except (ValueError, ZeroDivisionError):
            expected = math.nan
        assert objective_at(model, t) == pytest.approx(expected, 1e-12, 1e-14, nan_ok=True), t


def test_unused_definition_does_not_restrict_the_domain(read):
    defined = ["o43 v0", "o39 v1", "o77 v0", "o0 v3 n1"]
    assert objective_at(read(nl_text("v4", defined=defined)), -2) == 5


def test_model_without_objective_asks_for_a_feasible_point(read):
    model = read(nl_text(None, rows=[("o77 v0", "2 1"), ("v0", "3")]))
    assert model.x0 is None
    assert objective_at(model, -1.5) == 0
    assert math.isnan(objective_at(model, 0.5))


def test_names_of_another_model_are_ignored(read, tmp_path):
    (tmp_path / "model.col").write_text("a\nb\n")
    assert read(nl_text("v0")).problem.names == ["v0"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("o16 " * 20_001 + "v0", -0.5),
        ("o0 " * 20_000 + "v0 " * 20_001, 10_000.5),
        ("o1 v0 " * 20_000 + "v0", 0.5),
        ("o15 " * 5_000 + "o16 v0", 0.5),
    ],
    ids=["signs", "left", "right", "nonlinear"],
)
def test_deep_expression(read, expression, expected):
    assert objective_at(read(nl_text(expression)), 0.5) == expected


def test_nested_sum_handles_each_term_once(read, monkeypatch):
    monkeypatch.setattr(translate, "MAX_TERMS", 3 * 1000)
    expression = "".join(f"o1 o41 o0 v0 n{k} " for k in range(1000)) + "n0"
    expected = sum((-1) ** k * math.sin(k + 1) for k in range(1000))
    assert objective_at(read(nl_text(expression)), 1) == pytest.approx(expected)


@pytest.mark.parametrize(("limit", "message"), [("MAX_TERMS", "terms"), ("MAX_OPERATIONS", "oper")])
def test_limits_of_size(read, monkeypatch, limit, message):
    monkeypatch.setattr(translate, limit, 50)
    with pytest.raises(ValueError, match=f"limit of 50 {message}"):
        read(nl_text("o41 " * 51 + "v0"))


def with_line(number, line):
    lines = nl_text("v0").splitlines(keepends=True)
    lines[number - 1] = line + "\n"
    return "".join(lines)


REFUSALS = {
    "is empty": "",
    "not an AMPL": "var x;\n",
    "UTF-16": nl_text("v0").encode("utf-16"),
    "CR alone": nl_text("v0").replace("\n", "\r"),
    "line 2 is not a header": with_line(2, " 1 -1 1"),
    "counts of variables do not add up": with_line(7, " 0 0 0 0 1"),
    "logical constraints": with_line(2, " 1 0 1 0 0 1"),
    "complementarity constraints are not supported, and": with_line(3, " 0 1 1 0 0 0"),
    "complementarity": nl_text("v0", rows=[("v0", "5 1 1")]),
    "imported functions": with_line(6, " 0 1 0 1"),
    "2 objectives": with_line(2, " 1 0 2 0 0"),
    "no variables": with_line(2, " 0 0 1 0 0"),
    "1,000,000,000 variables": with_line(2, " 1000000000 0 1 0 0"),
    "not IEEE": "b" + with_line(6, " 0 0 5 1")[1:],
    "SOS constraints": nl_text("v0", extra="S0 1 sosno\n0 1"),
    r"o56 \(precision\)": nl_text("o56 v0 n2"),
    "digits of round": nl_text("o57 v0 v0"),
    "o999 at line 12": nl_text("o999 v0"),
    "out of order": nl_text("o64 3 n1 n2 n1 n0 n1 v0"),
    "variable 1 is not defined": nl_text("v1", defined=["o0 v1 n1"]),
    "variable -1 is not defined": nl_text("v-1"),
    "nested past the limit of 100,000": nl_text("o16 " * 100_001 + "v0"),
    "length 0": nl_text("o12 0"),
    "not finite": nl_text("nnan"),
    "too large": nl_text("o2 n1e200 o2 n1e200 v0"),
    "too small": nl_text("o2 n1e-200 o2 n1e-200 v0"),
    "line 12: cannot read 'n1,5'": nl_text("n1,5"),
    "repeated": nl_text("v0", extra="O0 0\nv0"),
    "variable v0 are crossed": nl_text("v0", ["0 2 1"]),
    "constraint 0 are crossed": nl_text("v0", rows=[("v0", "0 2 1")]),
    "bounds are nan": nl_text("v0", ["2 nan"]),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusal_names_the_file_and_the_cause(read, message):
    with pytest.raises(ValueError, match=rf"model\.nl: .*{message}"):
        read(REFUSALS[message])


def test_large_file_is_refused(read):
    with pytest.raises(ValueError, match="limit of 10 MB"):
        read(nl_text("v0") + " " * MAX_BYTES)


@pytest.mark.parametrize("form", ["text", "little-endian"])
def test_every_truncation_is_refused(read, example, form):
    content = FORMS[form](example[1])
    for length in range(1, len(content)):
        with pytest.raises(ValueError, match="truncated"):
            read(content[:length])


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        place, source = rng.randrange(len(content)), rng.randrange(len(content))
        content[place : place + rng.choice([0, 1, 1, 1, 4])] = rng.choice(
            [
                b"",
                rng.randbytes(1),
                str(rng.randrange(10)).encode(),
                content[source : source + rng.randint(1, 12)],
                rng.choice([b"\n", b"-", b"e308", b"9" * 400, b"\xff\xff\xff\x7f", b"nan"]),
            ]
        )
    return bytes(content)


@pytest.mark.parametrize("form", ["text", "little-endian"])
def test_damaged_file_is_refused_or_gives_a_usable_problem(read, example, form):
    content, rng = FORMS[form](example[1]), random.Random(0)
    usable = 0
    for _ in range(400):
        try:
            model = read(mutated(content, rng))
        except ValueError:
            continue
        assert len(evaluator(model).values(np.ones(6))) == 1 + len(model.problem.constraints)
        usable += 1
    assert 0 < usable < 400
