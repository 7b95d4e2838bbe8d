"""The ranges and planes of sums over samples, against brute force on random boxes."""

import numpy as np
import pytest
from support.fit_models import MODELS, peak

from cutspheres._core.tape import Clock
from cutspheres.branch_and_cut.sums.finder import find_sums
from cutspheres.branch_and_cut.sums.terms import SampleSum
from cutspheres.modelling.problems import minimization


def fit_of(model, t, y, constraints=()):
    """The term, its arguments, and its value by NumPy. Constant samples stay outside the term."""
    sums = find_sums(minimization(model.squares(t, y), model.bounds, constraints))
    ((fit, variables),) = sums.fits
    return fit, variables, lambda p: model.squares(t, y)(p) - sums.objective.constant


def random_box(rng, model):
    """Often with like terms close together, or at the edge of the bounds."""
    lower, upper = np.array(model.bounds, float).T.copy()
    low, high = np.clip([lower, upper], -6, 12)
    middle = rng.uniform(low, high)
    if len(middle) % 2 == 0 and rng.random() < 0.3:
        middle = np.clip(np.tile(middle[: len(middle) // 2], 2), low, high)
    middle = np.where(rng.random(len(middle)) < 0.08, low, middle)
    radius = (high - low) * 10 ** rng.uniform(-4, -0.7) * rng.uniform(0.3, 1, len(middle))
    is_cut = np.ones(len(middle), bool)
    is_cut[model.linear] = rng.random(len(model.linear)) < 0.2
    lower[is_cut] = np.maximum(lower, middle - radius)[is_cut]
    upper[is_cut] = np.minimum(upper, middle + radius)[is_cut]
    for j in model.linear:
        if lower[j] < 0 < upper[j] and rng.random() < 0.4:
            (lower if rng.random() < 0.5 else upper)[j] = 0
    return lower, upper


def points_in(rng, lower, upper, count):
    """Corners among them."""
    shares = np.clip(rng.uniform(-0.5, 1.5, (count, len(lower))), 0, 1)
    low, high = np.clip([lower, upper], -1e3, 1e3)
    return np.clip(low + shares * (high - low), lower, upper)


@pytest.mark.parametrize("count", [40, 2000], ids=["samples", "bins"])
@pytest.mark.parametrize("name", MODELS)
def test_a_fit_is_never_below_its_range_and_mostly_close_to_it(name, count):
    model, rng = MODELS[name], np.random.default_rng(count)
    t, y = model.data(count)
    fit, order, squares = fit_of(model, t, y)
    assert sorted(order[fit.model.layout.size :]) == model.linear
    assert (len(fit.model.sets) > 1) == (count > 1000)
    term, close = fit.compile(Clock()), 0
    for _ in range(30):
        lower, upper = random_box(rng, model)
        points = (model.completed(t, y, p, lower, upper) for p in points_in(rng, lower, upper, 8))
        values = [squares(point) for point in points]
        ceiling = min(values) * rng.choice([0.9, 1.001, 2.0])
        least, most = term.range(lower[order], upper[order], ceiling)
        assert least <= min(values) * (1 + 1e-9)
        assert most >= max(values) * (1 - 1e-9)
        close += least > 0.5 * min(values)
    assert close >= 12


@pytest.mark.parametrize("side", [1.0, -1.0])
@pytest.mark.parametrize("name", ["two decays", "wave", "peak", "ratio"])
def test_the_planes_of_a_fit_stay_on_their_side(name, side):
    model, rng = MODELS[name], np.random.default_rng(1)
    t, y = model.data()
    fit, order, squares = fit_of(model, t, y, lambda p: p[0] + p[1] - 9)
    term, sloped = fit.compile(Clock()), 0
    for _ in range(60):
        radius = 10 ** rng.uniform(-4, -1) * np.abs(model.truth)
        middle = model.truth * rng.uniform(0.8, 1.2, len(radius))
        lower, upper = middle - radius, middle + radius
        term.range(lower[order], upper[order], 4 * squares(middle))
        if (plane := term.cut(lower[order], upper[order], middle[order], side)) is not None:
            sloped += plane[0].any()
            for point in points_in(rng, lower, upper, 20):
                assert plane[1] + plane[0] @ point[order] <= side * squares(point) + 1e-10
    assert sloped > 20


_RNG = np.random.default_rng(0)
DRAWN, PLACES = _RNG.normal(size=150) + 3 * (_RNG.random(150) < 0.5), np.linspace(0, 6, 150)
COUNTS = _RNG.poisson(peak(PLACES, 9, 3, 1) + 1)
LIKELIHOODS = {
    "mixture": lambda p: (
        -np.log(p[0] * peak(DRAWN, 1, p[1], 1) + (3 - p[0]) * peak(DRAWN, 1, p[2], 1)).sum()
    ),
    "Cauchy": lambda p: np.sum(np.log(p[2] * (1 + ((DRAWN - p[0] * p[1]) / p[2]) ** 2))),
    "Poisson": lambda p: np.sum(peak(PLACES, *p) - COUNTS * np.log(1 + peak(PLACES, *p))),
}


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_a_likelihood_lies_within_its_range_and_between_its_planes(name):
    function, rng = LIKELIHOODS[name], np.random.default_rng(2)
    graph = find_sums(minimization(function, [(0.2, 2.8)] * 3)).graph
    (node,) = (node for node in graph.nodes if isinstance(node.term, SampleSum))
    term = node.term.compile(Clock())

    def total(x):
        return term.range(x, x)[0]

    spreads = []
    for _ in range(60):
        middle, radius = rng.uniform(0.7, 2.3, term.size), 10 ** rng.uniform(-3, -0.4)
        lower, upper = middle - radius, middle + radius
        points = points_in(rng, lower, upper, 30)
        values = np.array([total(point) for point in points])
        least, most = term.range(lower, upper)
        assert least <= values.min() <= values.max() <= most
        spreads.append((most - least) / np.ptp(values))
        for side in (1.0, -1.0):
            slope, offset = term.cut(lower, upper, middle, side)
            assert (offset + points @ slope <= side * values + 1e-9).all()
    assert np.median(spreads) < 1.3
