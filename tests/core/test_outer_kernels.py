"""The kernels of the outer problem, against exact arithmetic, sampling and SciPy."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize
from support.paper_problems import waves

from cutspheres._core.spheres import CutStore, OuterTree, prune, segment_exit
from cutspheres._core.tape import Clock
from cutspheres.curvature.analysis import Curvature
from cutspheres.modelling.problems import projection
from cutspheres.runs.settings import Settings
from cutspheres.runs.state import Run
from cutspheres.spheres.backends.hidden_convexity import ConvexRelaxation
from cutspheres.spheres.backends.interface import Task
from cutspheres.spheres.pieces import compile_pieces, pieces_of


def cutter_for(cuts, constraints=()):
    problem = projection(np.zeros(cuts.size), constraints, None)
    box = problem.lower, problem.upper
    run = Run(problem, Settings(), 0.0)
    pieces = pieces_of(run, Curvature(problem.graph, *box, Clock()))
    return compile_pieces(run, pieces, cuts, problem.center, box)[1]


def ball(centre, radius):
    centre = np.asarray(centre, dtype=float)
    return 2 * centre, 1.0, radius**2 - centre @ centre


def store(size, cuts):
    result = CutStore(size)
    for cut in cuts:
        result.add(*cut)
    return result


def excess(cuts, points):
    b, a, c, _ = cuts.arrays()
    return (points @ b.T - np.outer((points**2).sum(axis=1), a) + c).max(axis=1)


@pytest.mark.parametrize("count", [1, 73, 2500])
def test_scan_agrees_with_numpy(count):
    rng = np.random.default_rng(count)
    cuts = store(5, (ball(centre, 2.0) for centre in rng.normal(size=(count, 5))))
    points = rng.normal(size=(20, 5))
    found = [cuts.violation(x, x @ x) for x in points]
    np.testing.assert_allclose(found, np.maximum(excess(cuts, points), 0), atol=1e-13)


def test_a_cut_lies_below_its_parabola_in_exact_arithmetic():
    rng = np.random.default_rng(0)
    function, cuts = waves(rng, 3, shift=5.0), CutStore(3)
    cutter = cutter_for(cuts, [function])
    for p in rng.normal(size=(30, 3)) * 10.0 ** rng.integers(-2, 4, (30, 1)):
        cuts.clear()
        cutter.cut(p, 0.0, 1e-6)
        value, slope = function.oracle(p)
        exact = np.vectorize(Fraction, otypes=[object])
        (b,), (a,), (c,), _ = map(exact, cuts.arrays())
        for x in map(exact, (p, p + rng.normal(size=3), 1e6 * rng.normal(size=3))):
            step = x - exact(p)
            parabola = exact(slope) @ step - Fraction(function.curvature.item()) / 2 * (step @ step)
            assert b @ x - a * (x @ x) + c <= Fraction(value) + parabola
        assert cuts.violation(p, p @ p) == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize("band", [(0.0, np.inf), (0.8, 1.0)])
def test_pruning_keeps_the_set(band):
    rng = np.random.default_rng(1)
    made = [ball(rng.uniform(-1, 1, 2), rng.uniform(0.02, 0.4)) for _ in range(60)]
    made += [([1.0, 0.0], 0.0, -limit) for limit in (0.95, 0.9)]
    pruned = CutStore(2)
    for cut in made:
        prune(pruned, *cut, *band)
        pruned.add(*cut)
    points = rng.uniform(-1.5, 1.5, (20_000, 2))
    squares = (points**2).sum(axis=1)
    points = points[(band[0] <= squares) & (squares <= band[1])]
    assert pruned.count < len(made) - 3
    assert ((excess(pruned, points) > 0) == (excess(store(2, made), points) > 0)).all()


@pytest.mark.parametrize("depth", [0.5, 1e-8, 1e-15, 0.0])
@pytest.mark.parametrize("step", [(0, 3), (-1e-9, 3), (1e-9, 3), (-3, 0), (1e8, 1)])
def test_segment_meets_the_sphere_even_near_tangency(depth, step):
    start, step = np.array([1 - depth, 0.0]), np.array(step, dtype=float)
    x = segment_exit(start, start + step, 1.0)
    share = (x - start) @ step / (step @ step)
    assert abs(x @ x - 1) <= 2e-15
    assert 0 <= share <= 1
    np.testing.assert_allclose(x, start + share * step, atol=1e-15)


@pytest.mark.parametrize("seed", range(10))
def test_hidden_convexity_is_exact_under_the_dimension_condition(seed):
    rng = np.random.default_rng(seed)
    cuts = store(4, (ball(centre, 2.5) for centre in rng.uniform(-1, 1, (3, 4))))
    task, free = Task(cuts, cutter_for(cuts), True, 1e-9, False, Clock()), np.full(4, np.inf)
    bound, x = ConvexRelaxation(task, -free, free).solve(0.0)
    b, a, c, _ = cuts.arrays()
    clear = {"type": "ineq", "fun": lambda x: a * (x @ x) - b @ x - c}
    others = [
        scipy.optimize.minimize(lambda x: x @ x, start, constraints=clear, method="SLSQP")
        for start in 3 * rng.normal(size=(4, 4))
    ]
    assert excess(cuts, x[np.newaxis]) <= 1e-9
    assert x @ x == pytest.approx(bound, rel=1e-9)
    assert bound <= min(other.fun for other in others if other.success) + 1e-5


@pytest.mark.parametrize("seed", range(5))
def test_tree_follows_the_nearest_point_as_cuts_arrive(seed):
    rng, cuts, corner = np.random.default_rng(seed), CutStore(2), np.full(2, 2.0)
    grid = np.stack(np.meshgrid(*[np.linspace(-2, 2, 201)] * 2), axis=-1).reshape(-1, 2)
    tree = OuterTree(cutter_for(cuts), True, 1e-8, 100, Clock())
    tree.start(-corner, corner, 0.0, 8.0, False)
    while (x := tree.search(1e-6)) is not None:
        assert cuts.violation(x, x @ x, x @ x) <= 1e-8
        assert x @ x - 1e-6 <= tree.bound <= (grid**2).sum(axis=1).min(initial=np.inf)
        centre = x + rng.uniform(-0.3, 0.3, 2)
        cuts.add(*ball(centre, 0.8))
        grid = grid[((grid - centre) ** 2).sum(axis=1) >= 0.8**2]
    assert not len(grid)
