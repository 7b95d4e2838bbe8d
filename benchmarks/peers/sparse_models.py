"""Large problems with few entries in each row, as arguments for `minimize`."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from cutspheres.model.arrays import Floats

Arguments = tuple[Any, list[tuple[float, float | None]], list[Any]]


def chain(size: int) -> Arguments:
    """A smooth convex function of neighbours."""
    pull = np.random.default_rng(0).normal(size=size)

    def objective(x: Floats) -> float:
        return np.sum(np.exp(x) - pull * x) + 5 * np.sum(np.diff(x) ** 2)

    return objective, [(-3, 3)] * size, []


def transport(size: int) -> Arguments:
    """Flows between depots, of which 30 have concave costs."""
    rng, depots, arcs = np.random.default_rng(1), size // 8, np.arange(size)
    ends = np.append(arcs % depots, depots + rng.integers(depots, size=size))
    rows = sparse.csr_array((np.ones(2 * size), (ends, np.tile(arcs, 2))), (2 * depots, size))
    totals, cost, dear = rows @ rng.random(size), rng.random(size) + 0.5, 2 * rng.random(30)

    def objective(x: Floats) -> float:
        return cost @ x + dear @ np.sqrt(x[:30] + 0.01)

    return objective, [(0, 2)] * size, [LinearConstraint(rows, totals, totals)]


def cones(size: int) -> Arguments:
    """A ring of points that are drawn to sites, with the distances as quadratic cones."""
    sites = 10 * np.random.default_rng(3).random((2, size // 4))

    def excess(z: Floats) -> Floats:
        x, y, to_site, to_next = z.reshape(4, -1)
        drawn = (x - sites[0]) ** 2 + (y - sites[1]) ** 2 - to_site**2
        return np.append(drawn, (x - np.roll(x, 1)) ** 2 + (y - np.roll(y, 1)) ** 2 - to_next**2)

    cost = np.repeat([0, 0, 1, 0.8], size // 4)
    return lambda z: cost @ z, [(0, 10)] * (size // 2) + [(0, None)] * (size // 2), [excess]


def control(size: int) -> Arguments:
    """Steering a bistable system to rest, by Euler steps. Every equation is nonconvex."""
    step = 10 / size

    def mismatch(z: Floats) -> Floats:
        x, u = z.reshape(2, -1)
        return np.append(np.diff(x) - step * (u + x - x**3)[:-1], x[0] - 1.5)

    return lambda z: step * z @ z, [(-2, 2)] * size, [{"type": "eq", "fun": mismatch}]


SPARSE = {build.__name__: build for build in (chain, transport, cones, control)}
