"""Circle packing as a problem for each kind of method. Both list the largest circle first."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock
from cutspheres.applications import layouts
from cutspheres.model.arrays import Floats
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.problem import Constraint, Problem, Units
from cutspheres.runs.settings import Settings

# Past this many, the general local solver is too slow to give the first good packing.
_MANY_CIRCLES = 24


@dataclass(frozen=True, eq=False)
class Circles(Units):
    """Maps a model's points to the user's. Its objective is ``(radius / unit) ** degree``."""

    given: Floats
    break_symmetry: bool
    unit: float = 1.0
    degree: int = 1

    @property
    def order(self) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
        return np.argsort(-self.given, kind="stable")

    @property
    def radii(self) -> Floats:
        return self.given[self.order] / self.unit

    def value(self, objective: float) -> float:
        if objective == -math.inf:
            return float(self.given.max())
        return self.unit * math.pow(max(objective, 0.0), 1 / self.degree)

    def objective(self, value: float) -> float:
        return math.copysign(abs(value / self.unit) ** self.degree, value)

    def point(self, x: Floats) -> Floats:
        centers = np.empty((len(self.given), 2))
        centers[self.order] = self._packing(x) * self.unit
        return centers.ravel()

    def extras(self, point: Floats | None, value: float) -> dict[str, object]:
        centers = None if point is None else point.reshape(-1, 2)
        return {"radius": value, "centers": centers, "radii": self.given}

    def audit(self, x: Floats, *_by_graph: float) -> tuple[float, float]:
        return layouts.container(self.radii, self._packing(x)) ** self.degree, 0.0

    def tidy(self, centers: Floats) -> Floats:
        if self.break_symmetry:
            centers = layouts.canonical(self.radii, centers)
        return layouts.separated(self.radii, centers)

    def with_container(self, centers: Floats) -> Floats:
        return np.append(centers, layouts.container(self.radii, centers))

    def propose(self, rng: np.random.Generator, x: Floats | None) -> Floats:
        centers = None if x is None else x[:-1].reshape(-1, 2)
        return self.with_container(layouts.shaken(self.radii, centers, rng))

    def _packing(self, x: Floats) -> Floats:
        return self.tidy(x[: 2 * len(self.given)].reshape(-1, 2))


def container_model(
    given: Floats, break_symmetry: bool, settings: Settings
) -> tuple[Problem, Settings]:
    """Minimise the container's radius, which is the last variable, in units near the largest."""
    circles = Circles(given, break_symmetry, unit=2.0 ** math.floor(math.log2(given.max())))
    radii = circles.radii
    hints = [layouts.shelves(radii)]
    # The bounds must not depend on a hint, or a checkpoint would not fit the next call.
    widest = 2 * circles.with_container(circles.tidy(hints[0]))[-1]
    if len(radii) > _MANY_CIRCLES:
        seconds = math.inf if settings.time_limit is None else settings.time_limit / 2
        hints.append(layouts.squeezed(radii, hints[0], Clock(seconds)))
    if settings.x0 is not None:
        hints.append(settings.x0[circles.order] / circles.unit)
    start = min((circles.with_container(circles.tidy(s)) for s in hints), key=lambda x: x[-1])

    graph = Graph(2 * len(radii) + 1)
    centers, container = _centers(graph, len(radii)), graph.variable(graph.size - 1)
    constraints = [
        Constraint(graph.norm(center) - container, upper=-radius)
        for center, radius in zip(centers, radii.tolist(), strict=True)
    ]
    constraints += [
        Constraint(graph.norm(offset), distance, math.inf)
        for offset, distance in _pairs(centers, radii)
    ]
    # Room to spare lets the local solver pass through loose arrangements.
    upper = np.append(np.repeat(widest - radii, 2), widest)
    lower = np.append(-upper[:-1], radii[:2].sum() * (1 - 1e-15))
    problem = Problem(
        graph,
        lower,
        upper,
        container,
        constraints,
        reductions=list(_symmetry(centers, radii)) if break_symmetry else (),
        floor=math.hypot(*radii) * (1 - 1e-15),  # the container has the circles' area
        propose=circles.propose,
        audit=circles.audit,
        units=circles,
    )
    # Removing the last overlap enlarges the container, which must not reopen the gap.
    slack = max(settings.tolerance(given.max()) / circles.unit * radii[-1] / start[-1] / 100, 1e-12)
    return problem, replace(settings, x0=start, feastol=min(settings.feastol, slack))


def paper_model(
    given: Floats, break_symmetry: bool, settings: Settings
) -> tuple[Problem, Settings]:
    """Minimise the squared radius as a function of the centres, with the paper's lift."""
    if not 1e-50 <= given.min() <= given.max() <= 1e50:
        raise ValueError(
            f"method {settings.method!r} works with squared radii, so each radius must lie between "
            "1e-50 and 1e50: rescale them, or use method='branch-and-cut'"
        )
    circles = Circles(given, break_symmetry, degree=2)
    radii = circles.radii
    graph = Graph(2 * len(radii))
    centers = _centers(graph, len(radii))
    objective = graph.maximum(
        [
            graph.unary(Op.SQUARE, graph.norm(center) + radius)
            for center, radius in zip(centers, radii.tolist(), strict=True)
        ]
    )
    constraints = [
        Constraint(-Affine.sum(graph.unary(Op.SQUARE, leg) for leg in offset) + distance**2)
        for offset, distance in _pairs(centers, radii)
    ]
    if break_symmetry:
        constraints += _symmetry(centers, radii)
    # The circles fit in a row.
    upper = np.repeat(radii.sum() - radii, 2)
    problem = Problem(
        graph, -upper, upper, objective, constraints, audit=circles.audit, units=circles
    )
    start = None if settings.x0 is None else circles.tidy(settings.x0[circles.order]).ravel()
    options = {"lift": (2 / len(radii), 0.0), **settings.options}
    return problem, replace(settings, x0=start, options=options)


def _centers(graph: Graph, count: int) -> list[list[Affine]]:
    return [[graph.variable(2 * i), graph.variable(2 * i + 1)] for i in range(count)]


def _pairs(centers: list[list[Affine]], radii: Floats) -> Iterator[tuple[list[Affine], float]]:
    """The offset between each two centres, and how long it must be."""
    for i, j in itertools.combinations(range(len(radii)), 2):
        offset = [a - b for a, b in zip(centers[i], centers[j], strict=True)]
        yield offset, float(radii[i] + radii[j])


def _symmetry(centers: list[list[Affine]], radii: Floats) -> Iterator[Constraint]:
    """What `layouts.canonical` makes true of any packing."""
    yield Constraint(centers[0][0], 0.0, math.inf)
    yield Constraint(centers[0][1], 0.0, 0.0)
    if len(radii) > 1:
        yield Constraint(centers[1][1], 0.0, math.inf)
    for i in range(1, len(radii)):
        if radii[i] == radii[i - 1]:
            yield Constraint(centers[i][0] - centers[i - 1][0])
