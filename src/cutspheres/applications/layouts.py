"""Arrangements of circles. Radii are in decreasing order, and centres are rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import minimize

from cutspheres._core.tape import Clock
from cutspheres.model.arrays import Floats


def container(radii: Floats, centers: Floats) -> float:
    """The radius of the smallest circle about the origin that holds the circles."""
    return float((np.hypot(*centers.T) + radii).max())


def separated(radii: Floats, centers: Floats) -> Floats:
    """The centres, spread from the origin just enough that no two circles overlap."""
    first, second = np.triu_indices(len(radii), 1)
    distances = np.hypot(*(centers[first] - centers[second]).T)
    if not distances.all():
        return shelves(radii)
    spread = float(((radii[first] + radii[second]) / distances).max(initial=0.0))
    return centers * spread * (1 + 1e-15) if spread > 1 else centers


def canonical(radii: Floats, centers: Floats) -> Floats:
    """The same packing, turned, relabelled and mirrored to meet the symmetry constraints."""
    points = centers[:, 0] + 1j * centers[:, 1]
    anchor = int(np.argmax(np.where(radii == radii[0], np.abs(points), -1.0)))
    points[[0, anchor]] = points[[anchor, 0]]
    points *= np.exp(-1j * np.angle(points[0]))
    points[0] = abs(points[0])
    points[1:] = points[1:][np.lexsort((-points.real[1:], -radii[1:]))]
    if len(points) > 1 and points[1].imag < 0:
        points = points.conj()
    twin: Floats = np.column_stack([points.real, points.imag]) + 0.0
    return twin


def shelves(radii: Floats) -> Floats:
    """A loose packing in rows, which always exists."""
    width = 2 * np.sqrt((radii**2).sum())
    centers = np.empty((len(radii), 2))
    x, y, height = 0.0, 0.0, 2 * radii[0]
    for index, radius in enumerate(radii):
        if x > 0 and x + 2 * radius > width:
            x, y, height = 0.0, y + height, 2 * radius
        centers[index] = x + radius, y + height / 2
        x += 2 * radius
    centers -= (centers.min(axis=0) + centers.max(axis=0)) / 2
    return centers * (1 + 1e-12)


def squeezed(radii: Floats, centers: Floats, clock: Clock) -> Floats:
    """A tighter arrangement, by penalties on overlap. It is cheap even for a hundred circles."""
    first, second = np.triu_indices(len(radii), 1)
    apart = radii[first] + radii[second]

    def energy(x: Floats, pressure: float) -> tuple[float, Floats]:
        points = x[:-1:2] + 1j * x[1:-1:2]
        offsets = points[first] - points[second]
        near = np.flatnonzero(np.abs(offsets) < apart)
        overlap = apart[near] - np.abs(offsets[near])
        excess = np.maximum(np.abs(points) + radii - x[-1], 0.0)
        force = excess * np.exp(1j * np.angle(points))
        push = overlap * np.exp(1j * np.angle(offsets[near]))
        np.subtract.at(force, first[near], push)
        np.add.at(force, second[near], push)
        value = pressure * x[-1] + (overlap @ overlap + excess @ excess) / 2
        return value, np.append(force.view(np.float64), pressure - excess.sum())

    def watch_the_clock(_: Floats, /) -> None:
        if clock.remaining <= 0:
            raise StopIteration

    # A grid is a stationary point, so disturb it.
    jitter = np.random.default_rng(0).normal(scale=0.3 * radii[-1], size=centers.shape)
    x = np.append(centers + jitter, container(radii, centers))
    limits: dict[str, Any] = {"callback": watch_the_clock, "options": {"maxfun": 150}}
    for pressure in radii.mean() * np.array([3.0, 0.3, 0.03]):
        x = minimize(energy, x, (pressure,), "L-BFGS-B", jac=True, **limits).x
    return x[:-1].reshape(-1, 2)


def shaken(radii: Floats, centers: Floats | None, rng: np.random.Generator) -> Floats:
    """A start for a local solver: `centers` after one random move, or a random arrangement."""
    count = len(radii)
    if centers is None:
        return _scattered(count, np.sqrt((radii**2).sum()), rng)
    centers = centers + rng.normal(scale=0.05 * radii[-1], size=centers.shape)
    moved = int(rng.integers(count))
    unlike = np.flatnonzero(radii != radii[moved])
    if len(unlike) and rng.random() < 0.75:
        # Circles of nearly the same size can trade places without breaking the rest.
        closeness = 1 / np.abs(unlike - moved) ** 1.5
        other = rng.choice(unlike, p=closeness / closeness.sum())
        centers[[moved, other]] = centers[[other, moved]]
    else:
        spots = _scattered(30, container(radii, centers) - radii[moved], rng)
        room = np.linalg.norm(spots[:, np.newaxis] - centers, axis=2) - radii
        centers[moved] = spots[room.min(axis=1).argmax()]
    return centers


def _scattered(count: int, radius: float, rng: np.random.Generator) -> Floats:
    angles = rng.uniform(0, 2 * np.pi, count)
    distances = radius * np.sqrt(rng.random(count))
    return np.column_stack([distances * np.cos(angles), distances * np.sin(angles)])
