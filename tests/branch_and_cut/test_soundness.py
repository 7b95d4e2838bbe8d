"""No bound exceeds a value that brute force finds, however the search stops."""

import numpy as np
import pytest
from support.random_problems import FORMS, RandomProblem

import cutspheres as cs


@pytest.mark.parametrize("block", range(12))
def test_declared_functions(block):
    for seed in range(25 * block, 25 * block + 25):
        problem = RandomProblem.draw(seed)
        reference = problem.reference()
        limit = (1, 7, 40, 150, 400)[seed % 5]
        result = problem.solve(FORMS[seed % 4], maxiter=limit)
        problem.check(result, reference)
        assert result.status in ("optimal", "infeasible", "iteration_limit"), seed
        assert result.nit <= limit


@pytest.mark.parametrize("block", range(6))
def test_traced_functions_are_proven(block):
    for seed in range(1000 + 25 * block, 1025 + 25 * block):
        problem = RandomProblem.draw(seed)
        reference = problem.reference()
        result = problem.solve("traced", maxiter=20_000)
        problem.check(result, reference)
        if result.status == "infeasible":
            assert reference == np.inf
        else:
            assert result.status == "optimal", seed
            assert result.gap <= max(1e-6 * problem.objective.gain, 1e-4 * abs(result.fun))


def faces_minimum(matrix, linear):
    """The minimum of a quadratic on [-1, 1]^n: the best stationary point of any face."""
    best = np.inf
    for face in np.ndindex(*[3] * len(linear)):
        x = np.array(face, dtype=float) - 1
        free = x == 0
        x[free] = np.linalg.pinv(matrix[np.ix_(free, free)]) @ -(matrix @ x + linear)[free]
        if np.abs(x).max() <= 1:
            best = min(best, x @ matrix @ x / 2 + linear @ x)
    return best


@pytest.mark.parametrize("kind", ["convex", "singular", "concave", "indefinite"])
@pytest.mark.parametrize("shift", [0.0, 30.0])
def test_quadratics_against_their_faces(kind, shift):
    rng = np.random.default_rng(3)
    for _ in range(8):
        size = rng.integers(2, 5)
        factor = rng.normal(size=(size, size if kind == "convex" else size // 2))
        matrix = factor @ factor.T * (-1 if kind == "concave" else 1)
        if kind == "indefinite":
            matrix -= np.diag(rng.random(size))
        linear = rng.normal(size=size)
        result = cs.minimize(
            lambda x, a=matrix, b=linear: (x - shift) @ a @ (x - shift) / 2 + b @ (x - shift),
            [(shift - 1, shift + 1)] * size,
            rtol=1e-7,
            atol=1e-7,
        )
        expected = faces_minimum(matrix, linear)
        assert result.success
        assert result.lower_bound <= expected
        assert result.fun == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_points_outside_discs_against_a_grid():
    rng = np.random.default_rng(4)
    axis = np.linspace(-1, 1, 301)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    for _ in range(40):
        centers, radii = rng.uniform(-1, 1, (6, 2)), rng.uniform(0.3, 0.9, 6)
        slope = rng.normal(size=2)
        outside = (np.linalg.norm(grid[:, None] - centers, axis=2) >= radii).all(axis=1)
        result = cs.minimize(
            lambda x, slope=slope: slope @ x,
            [(-1, 1)] * 2,
            [lambda x, c=centers, r=radii: r - np.linalg.norm(x - c, axis=1)],
        )
        assert result.status in ("optimal", "infeasible")
        assert result.lower_bound <= (grid[outside] @ slope).min(initial=np.inf)


CURVES = [
    lambda t: t**4 - 16 * t**2 + 5 * t,
    lambda t: t * np.sin(3 * t) + np.exp(-(t**2)),
    lambda t: np.minimum(abs(t - 1), 0.5) - np.cos(t) ** 2,
    lambda t: np.sqrt(t + 1) * np.sin(5 * t),
    lambda t: np.log(t**2 - 1) ** 2 + t / 4,
    lambda t: 1 / (t - 0.5) ** 2 + t**3 / 10,
]


@pytest.mark.parametrize("curve", CURVES)
def test_coupled_curves_against_a_grid(curve):
    rng = np.random.default_rng(5)
    for _ in range(5):
        lower, upper, total = rng.uniform(-4, -2), rng.uniform(2, 4), rng.uniform(-0.5, 1)
        t = np.linspace(lower, upper, 20_001)
        t = t[(lower <= total - t) & (total - t <= upper)]
        with np.errstate(all="ignore"):
            expected = np.nanmin(curve(t) + 2 * curve(total - t))
        result = cs.minimize(
            lambda x: curve(x[0]) + 2 * curve(x[1]),
            [(lower, upper)] * 2,
            [lambda x, s=total: np.array([x.sum() - s, s - x.sum()])],
            maxiter=5000,
        )
        assert result.success
        assert result.lower_bound <= expected
        assert result.fun <= expected + 2e-4 * abs(expected) + 1e-5
