"""The checking mode finds no fault in the solver, and does find faults that are put there."""

import numpy as np
import pytest
from flint import arb
from proof_check import follow as following
from proof_check.follow import PointLost, follow
from proof_check.generator import draw
from proof_check.operations import BINARY, UNARY
from proof_check.runner import check
from support.nl_files import nl_text

import cutspheres as cs
from cutspheres._core.arithmetic import Op
from cutspheres.branch_and_cut.free_variables import growth
from cutspheres.branch_and_cut.rewriting import outline, squares
from cutspheres.branch_and_cut.sums.finder import find_sums
from cutspheres.interfaces.nl import read_nl
from cutspheres.model.graph import Affine, Graph
from cutspheres.modelling.lowering import least_squares, writer
from cutspheres.modelling.problems import minimization
from cutspheres.modelling.tracing import elementwise


@pytest.mark.parametrize("block", range(12))
def test_no_point_is_lost(block):
    accepted = [check(seed) for seed in range(100 * block, 100 * block + 100)]
    assert sum(accepted) >= 90


@pytest.mark.parametrize("seed", [16175, 18285, 19127, 54801, 82343])
def test_seeds_whose_numbers_overflow_on_the_way(seed):
    assert check(seed)


def test_a_doubt_that_is_far_from_linear_gives_the_papers_methods_no_false_cut():
    assert check(27766)


@pytest.mark.parametrize("scale", [1e100, 1e160, 1e298])
@pytest.mark.parametrize("concave", [np.log, np.sqrt, np.arcsinh])
def test_a_second_derivative_that_underflows_still_counts(concave, scale):
    def function(x):
        return concave(scale * (x[0] + 1)) / concave(scale) * 700

    try:
        result = cs.minimize(function, [(0, 1)], method="exact", maxiter=50)
    except ValueError as error:
        assert "weakly convex" in str(error)  # noqa: PT017
    else:
        assert result.lower_bound <= 700


def test_a_constant_exponent_in_a_file_keeps_its_rounding(tmp_path):
    (path := tmp_path / "model.nl").write_text(nl_text("o5 v0 o3 n1 n3", ["0 0 1e301"]))
    follow(read_nl(path).problem, np.array([1e300]), [arb(1e300).root(3)])


def test_the_generator_uses_every_universal_function():
    used = set()

    class Spy(np.lib.mixins.NDArrayOperatorsMixin):
        def __array_ufunc__(self, ufunc, method, *inputs, **keywords):
            used.add(ufunc)
            return self

        def __array_function__(self, *details):
            return self

        def mean(self):
            return self

    for table, count in ((UNARY, 1), (BINARY, 2)):
        for operation in table.values():
            for spelling in operation.spellings:
                spelling(*[Spy()] * count)
    assert set(elementwise.UFUNCS) - {np.cbrt} <= used


def test_the_generator_reaches_every_operation_of_the_core():
    used = set()
    for seed in range(0, 2400, 4):
        try:
            problem = minimization(*draw(seed).arguments)
        except cs.TraceError:
            continue
        *_, draft = outline.drafts(problem, 1e-6, find_sums(problem))
        used.update(node.op for node in draft.graph.nodes)
        if used >= set(Op) - {Op.LINEAR, Op.SELECT}:
            return
    pytest.fail(f"never drawn: {set(Op) - used}")


def test_the_generator_reaches_every_cut_for_integers(monkeypatch):
    """The judge is asked only about cuts that touch the point."""
    wanted = {"a rounding cut", "an implied bound", "a cycle cut"}
    monkeypatch.setattr(following._Judge, "holds", lambda _, step, *cut: not wanted.discard(step))
    for seed in range(0, 8000, 4):
        if wanted and len((case := draw(seed)).point) > 4:
            problem = minimization(*case.arguments, integrality=case.integrality)
            follow(problem, case.point, case.values, margin=1.0)
    assert not wanted


def lost_in(function, bounds, point, value=None, constraints=()):
    values = None if value is None else [value]
    with pytest.raises(PointLost) as loss:
        follow(minimization(function, bounds, constraints), np.array(point), values)
    return loss.value.step


def test_a_rounded_reciprocal_is_found_in_tracing(monkeypatch):
    monkeypatch.setattr(elementwise, "reciprocal_error", lambda divisor: 0.0)
    assert lost_in(lambda x: x[0] / 3, [(0, 2)], [1.0], arb(1) / 3) == "tracing"


def test_a_false_floor_is_found_in_simplifying(monkeypatch):
    monkeypatch.setattr(writer, "_floors", lambda recorded, *_: np.ones(len(recorded.op)))
    assert lost_in(lambda x: x[0] ** x[1], [(0, 2), (1, 2)], [0.0, 1.5]) == "simplifying"


def test_a_rounded_exponent_is_found_in_the_graph(monkeypatch):
    monkeypatch.setattr(Graph, "rounded_power", lambda g, base, to: g.power(base, to.constant))
    assert lost_in(lambda x: x[0] ** 0.1 * x[0] ** 0.2, [(1, 9)], [5.0]) == "writing the graph"


def test_an_uncounted_factorisation_is_found_in_the_graph(monkeypatch):
    data, factor = np.random.default_rng(0).normal(size=(50, 3)), least_squares._factor
    monkeypatch.setattr(least_squares, "_factor", lambda *a: (factor(*a)[0], np.zeros(3), 0.0))
    step = lost_in(lambda x: np.sum((data[:, :2] @ x - data[:, 2]) ** 2), [(0, 1)] * 2, [0.3, 0.6])
    assert step == "writing the graph"


def test_a_rewrite_that_raises_the_objective_is_named(monkeypatch):
    minorant = squares.Squarer._minorant
    monkeypatch.setattr(squares.Squarer, "_minorant", lambda *a: minorant(*a) + Affine(None, 1e-9))
    step = lost_in(lambda x: x[0] ** 2 + x[0] * x[1] + x[1] ** 2, [(-1, 1)] * 2, [0.5, 0.25])
    assert step == "quadratics as squares"


def test_a_false_bound_from_growth_is_named(monkeypatch):
    monkeypatch.setattr(growth, "_MARGIN", -2.0)
    step = lost_in(lambda x: x[0] ** 4 - 900 * x[0] ** 2, [(None, None)], [30.0])
    assert step == "bounds from growth"


def test_a_false_cut_is_named():
    """The curvature is too small, but no answer that the search sees shows it."""

    def well(x):
        depth = np.exp(-1e12 * (x[0] - 0.3) ** 2)
        return -depth, 2e12 * (x - 0.3) * depth

    assert lost_in(cs.Function(well, 0.0), [(0, 1)], [0.3]) == "a cut"


def test_a_range_that_leaves_the_point_out_is_named(monkeypatch):
    values = following._quantities_at
    monkeypatch.setattr(following, "_quantities_at", lambda *a: [*values(*a)[:-1], arb(1.5)])
    assert lost_in(lambda x: np.sin(x[0]), [(0, 3)], [1.0]) == "propagation"
