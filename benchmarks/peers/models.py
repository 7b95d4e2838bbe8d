"""The benchmark problems as plain data and plain NumPy, for every solver and for the checks."""

from __future__ import annotations

import csv
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import expit

from cutspheres.model.arrays import Floats

MAX_LOSS = 0.92


@dataclass(frozen=True)
class Classification:
    """Minimise the first class's loss, with the others' at most `max_loss`."""

    features: Floats
    classes: np.ndarray
    max_norm: float = 0.3
    max_loss: float = MAX_LOSS

    @classmethod
    def read(cls, path: Path, max_norm: float = 0.3) -> Classification:
        from sklearn.datasets import load_svmlight_file

        features, labels = load_svmlight_file(str(path))
        return cls(features.toarray(), np.unique(labels, return_inverse=True)[1], max_norm)

    @classmethod
    def named(cls, data: Path, name: str, max_norm: float, max_loss: float) -> Classification:
        """A LIBSVM file; scikit-learn's "breast cancer"; or its first N digits, as "N digits"."""
        from sklearn import datasets

        if name == "breast cancer":
            features, classes = datasets.load_breast_cancer(return_X_y=True)
            features = 2 * (features - features.min(axis=0)) / np.ptp(features, axis=0) - 1
        elif name.endswith(" digits"):
            features, classes = datasets.load_digits(n_class=int(name.split()[0]), return_X_y=True)
            features = features / 16
        else:
            model = cls.read(data / "libsvm" / name)
            features, classes = model.features, model.classes
        return cls(features, classes, max_norm, max_loss)

    @property
    def shape(self) -> tuple[int, int]:
        """Of the weights: one row per class."""
        return int(self.classes.max()) + 1, self.features.shape[1]

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(-self.max_norm, self.max_norm)] * (self.shape[0] * self.shape[1])

    def margins(self, own: int) -> tuple[Floats, float]:
        """The matrix and the weight for which a class's loss is ``weight * sum(expit(A @ x))``."""
        samples, unit = self.features[self.classes == own], np.eye(self.shape[0])
        others = [other for other in range(self.shape[0]) if other != own]
        blocks = [np.kron(unit[other] - unit[own], samples) for other in others]
        return np.vstack(blocks), 1 / len(samples)

    def assess(self, x: list[float]) -> tuple[float, float]:
        """The objective and the largest violation."""
        terms = map(self.margins, range(self.shape[0]))
        first, *others = (weight * expit(matrix @ x).sum() for matrix, weight in terms)
        longest = np.linalg.norm(np.reshape(x, self.shape), axis=1).max()
        return first, max(0.0, max(others) - self.max_loss, longest - self.max_norm)

    def resampled(self, samples: int) -> Classification:
        """As many samples, drawn from these with a little noise so that none repeats."""
        rng = np.random.default_rng(0)
        drawn = np.arange(samples) % len(self.classes)
        noise = rng.normal(scale=0.05, size=(samples, self.shape[1]))
        return Classification(self.features[drawn] + noise, self.classes[drawn], self.max_norm)


@dataclass(frozen=True)
class Packing:
    """The variables are the centres, largest circle first, and then the container's radius."""

    radii: list[float]
    bounds: list[tuple[float, float]]
    symmetry: list[tuple[dict[int, float], float, float]]
    """Linear constraints: the coefficients by variable, and the two sides."""

    @classmethod
    def like_ours(cls, radii: Floats) -> Packing:
        """With our model's symmetry constraints, and its bounds cut down to its first packing."""
        from cutspheres.applications.packing_models import container_model
        from cutspheres.runs.settings import Settings

        problem, settings = container_model(radii, True, Settings())
        unit, radii = problem.units.unit, np.sort(radii)[::-1]
        container = unit * settings.x0[-1] * (1 + 1e-6)
        reach = np.append(np.repeat(container - radii, 2), container)
        lower = np.maximum(unit * problem.lower, -reach)
        upper = np.minimum(unit * problem.upper, reach)
        symmetry = []
        for body, least, most, _ in problem.reductions:
            if not problem.graph.is_linear(body):
                raise ValueError("the peers' models take only linear symmetry constraints")
            sides = unit * (least - body.constant), unit * (most - body.constant)
            symmetry.append((body.weights, *sides))
            if (single := body.monomial()) and single[1] == 1:
                index = single[0]
                lower[index], upper[index] = np.clip(sides, lower[index], upper[index])
        return cls(radii.tolist(), list(zip(lower.tolist(), upper.tolist(), strict=True)), symmetry)

    def pairs(self) -> Iterator[tuple[int, int, float]]:
        """Each two circles, and the least distance between their centres."""
        for i, j in itertools.combinations(range(len(self.radii)), 2):
            yield i, j, self.radii[i] + self.radii[j]


@dataclass(frozen=True)
class Circles:
    family: str
    """``"unit"`` or ``"1..N"``."""
    count: int

    def __str__(self) -> str:
        return f"{self.count} unit circles" if self.family == "unit" else f"radii 1..{self.count}"

    @property
    def radii(self) -> Floats:
        return np.ones(self.count) if self.family == "unit" else np.arange(1.0, self.count + 1)

    def published_radius(self, data: Path) -> float | None:
        with (data / "packing" / "radii.csv").open() as file:
            rows = {(row["family"], int(row["circles"])): row for row in csv.DictReader(file)}
        row = rows.get((self.family, self.count))
        return None if row is None else float(row["container_radius"])

    def assess(self, x: list[float]) -> tuple[float, float]:
        """The container's radius and the largest overlap."""
        centers, radii = np.reshape(x, (-1, 2)), self.radii
        i, j = np.triu_indices(self.count, 1)
        overlaps = radii[i] + radii[j] - np.linalg.norm(centers[i] - centers[j], axis=1)
        return (np.linalg.norm(centers, axis=1) + radii).max(), overlaps.max(initial=0.0)


@dataclass(frozen=True)
class Waves:
    """``sum(sin(A @ x + b)) + |x|^2 / 10`` on [-2, 2]^n: every term couples every variable."""

    matrix: Floats
    phases: Floats

    @classmethod
    def of_size(cls, size: int) -> Waves:
        rng = np.random.default_rng(size)
        matrix = rng.normal(scale=2 / np.sqrt(size), size=(2 * size, size))
        return cls(matrix, rng.uniform(0, 2 * np.pi, 2 * size))

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(-2.0, 2.0)] * self.matrix.shape[1]

    def value(self, x: Floats) -> float:
        return np.sum(np.sin(self.matrix @ x + self.phases)) + np.sum(x**2) / 10

    def gradient(self, x: Floats) -> Floats:
        return np.cos(self.matrix @ x + self.phases) @ self.matrix + x / 5


@dataclass(frozen=True)
class BallQuadratic:
    """A random indefinite quadratic, to be minimised over the unit ball."""

    matrix: Floats
    vector: Floats

    @classmethod
    def of_size(cls, size: int) -> BallQuadratic:
        rng = np.random.default_rng(size)
        matrix = rng.normal(size=(size, size))
        return cls((matrix + matrix.T) / 2, rng.normal(size=size))

    def value(self, x: Floats) -> float:
        return x @ self.matrix @ x + self.vector @ x

    def assess(self, x: list[float]) -> tuple[float, float]:
        return self.value(np.array(x)), max(np.dot(x, x) - 1, 0.0)


@dataclass(frozen=True)
class PhaseRetrieval:
    """8n squared measurements of a unit vector, of which an eighth are outliers."""

    matrix: Floats
    squares: Floats

    @classmethod
    def of_size(cls, size: int) -> PhaseRetrieval:
        rng = np.random.default_rng(size)
        matrix, signal = rng.normal(size=(8 * size, size)), rng.normal(size=size)
        squares = (matrix @ signal) ** 2 / (signal @ signal)
        squares[:size] += 3 * rng.random(size)
        return cls(matrix, squares)

    def value(self, x: Floats) -> float:
        return np.mean(np.abs((self.matrix @ x) ** 2 - self.squares))

    def assess(self, x: list[float]) -> tuple[float, float]:
        return self.value(np.array(x)), 0.0
