"""Circle packing against published radii."""

import itertools

import numpy as np
import pytest

import cutspheres as cs
from cutspheres.applications import layouts


def assert_packed(result, radii):
    assert result.centers.shape == (len(radii), 2)
    assert result.radius == result.fun
    assert (np.hypot(*result.centers.T) + radii <= result.radius * (1 + 1e-14)).all()
    for i, j in itertools.combinations(range(len(radii)), 2):
        distance = np.hypot(*(result.centers[i] - result.centers[j]))
        assert distance >= (radii[i] + radii[j]) * (1 - 1e-14)


@pytest.mark.parametrize(
    ("radii", "optimum"),
    [
        ([2.5], 2.5),
        ([1, 1], 2),
        ([1] * 3, 1 + 2 / np.sqrt(3)),
        ([1] * 4, 1 + np.sqrt(2)),
        ([1] * 5, 1 + 1 / np.sin(np.pi / 5)),
        ([1] * 7, 3),
        ([3, 1, 4, 2], 7),
        ([2, 5, 1, 4, 3], 9.00139775),
        ([1, 2, 3, 4, 5, 6, 7], 13.46211068),
        ([1e-6] * 4, 1e-6 * (1 + np.sqrt(2))),
        ([1e6] * 4, 1e6 * (1 + np.sqrt(2))),
    ],
)
def test_known_optima(radii, optimum):
    result = cs.pack_circles(radii, atol=0)
    assert result.success
    assert result.lower_bound <= optimum
    assert result.radius == pytest.approx(optimum, rel=1e-4)
    assert_packed(result, radii)


def test_breaking_symmetry_loses_nothing():
    rng = np.random.default_rng(0)
    for _ in range(5):
        radii = rng.choice([1.0, 1.0, 1.3, 1.5], 3)
        broken = cs.pack_circles(radii, rtol=1e-2)
        whole = cs.pack_circles(radii, break_symmetry=False, rtol=1e-2)
        assert broken.success
        assert whole.success
        assert broken.lower_bound <= whole.radius
        assert whole.lower_bound <= broken.radius


def test_any_packing_has_a_twin_that_meets_the_symmetry_constraints():
    rng = np.random.default_rng(1)
    for _ in range(100):
        radii = np.sort(rng.choice([1.0, 2.0, 3.0], 6))[::-1]
        centers = rng.normal(size=(6, 2))
        twin = layouts.canonical(radii, centers)
        assert twin[0, 0] >= 0 == twin[0, 1] <= twin[1, 1]
        assert (np.diff(twin[:, 0])[np.diff(radii) == 0] <= 1e-12).all()
        assert layouts.container(radii, twin) == pytest.approx(layouts.container(radii, centers))


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"maxiter": 0}, {"maxiter": 20}])
def test_an_early_stop_still_packs(limit):
    radii = [1] * 20
    result = cs.pack_circles(radii, **limit)
    assert not result.success
    assert 4.47 < result.lower_bound <= 5.122320736992
    assert_packed(result, radii)


def test_many_circles_get_a_fair_packing():
    result = cs.pack_circles([1] * 60, maxiter=0)
    assert result.radius < 1.05 * 8.6463
    assert_packed(result, [1] * 60)


def test_a_hint_is_used():
    best = cs.pack_circles(range(1, 7))
    assert cs.pack_circles(range(1, 7), x0=best.centers, maxiter=0).radius <= best.radius + 1e-9


@pytest.mark.parametrize(
    "radii", [[], [1, 0], [1, -2], [[1, 2]], [1, np.nan], [np.inf], ["a"], None, [1] * 101]
)
def test_bad_radii(radii):
    with pytest.raises(ValueError, match="radii"):
        cs.pack_circles(radii)
