"""NIST's nonlinear regressions: their files, their models as NumPy code, and their boxes."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cutspheres.model.arrays import Floats


def _gauss(x: Floats, b: Any, lib: Any) -> Any:
    peaks = (b[j] * lib.exp(-((x - b[j + 1]) ** 2) / b[j + 2] ** 2) for j in (2, 5))
    return sum(peaks, b[0] * lib.exp(-b[1] * x))


def _two_peaks(x: Floats, b: Any, lib: Any) -> Any:
    return sum(b[j] * lib.exp(-((x - b[j + 1]) ** 2) / b[j + 2] ** 2) for j in (0, 3))


def _lanczos(x: Floats, b: Any, lib: Any) -> Any:
    return b[0] * lib.exp(-b[1] * x) + b[2] * lib.exp(-b[3] * x) + b[4] * lib.exp(-b[5] * x)


def _cubic_ratio(x: Floats, b: Any, lib: Any) -> Any:
    above = b[0] + b[1] * x + b[2] * x**2 + b[3] * x**3
    return above / (1 + b[4] * x + b[5] * x**2 + b[6] * x**3)


def _enso(x: Floats, b: Any, lib: Any) -> Any:
    cycles = ((12, b[1], b[2]), (b[3], b[4], b[5]), (b[6], b[7], b[8]))
    angle = 2 * np.pi * x
    return sum((c * lib.cos(angle / p) + s * lib.sin(angle / p) for p, c, s in cycles), b[0])


def _chwirut(x: Floats, b: Any, lib: Any) -> Any:
    return lib.exp(-b[0] * x) / (b[1] + b[2] * x)


def _saturation(x: Floats, b: Any, lib: Any) -> Any:
    return b[0] * (1 - lib.exp(-b[1] * x))


# Each takes the predictors, the parameters, and a module with the elementary functions.
MODELS: dict[str, Callable[[Any, Any, Any], Any]] = {
    "Bennett5": lambda x, b, lib: b[0] * lib.power(b[1] + x, -1 / b[2]),
    "BoxBOD": _saturation,
    "Chwirut1": _chwirut,
    "Chwirut2": _chwirut,
    "DanWood": lambda x, b, lib: b[0] * lib.power(x, b[1]),
    "ENSO": _enso,
    "Eckerle4": lambda x, b, lib: b[0] / b[1] * lib.exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": _gauss,
    "Gauss2": _gauss,
    "Gauss3": _gauss,
    "Hahn1": _cubic_ratio,
    "Kirby2": lambda x, b, lib: (b[0] + b[1] * x + b[2] * x**2) / (1 + b[3] * x + b[4] * x**2),
    "Lanczos1": _lanczos,
    "Lanczos2": _lanczos,
    "Lanczos3": _lanczos,
    "MGH09": lambda x, b, lib: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda x, b, lib: b[0] * lib.exp(b[1] / (x + b[2])),
    "MGH17": lambda x, b, lib: b[0] + b[1] * lib.exp(-x * b[3]) + b[2] * lib.exp(-x * b[4]),
    "Misra1a": _saturation,
    "Misra1b": lambda x, b, lib: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda x, b, lib: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda x, b, lib: b[0] * b[1] * x * (1 + b[1] * x) ** -1,
    "Nelson": lambda x, b, lib: b[0] - b[1] * x[0] * lib.exp(-b[2] * x[1]),
    "Rat42": lambda x, b, lib: b[0] / (1 + lib.exp(b[1] - b[2] * x)),
    "Rat43": lambda x, b, lib: b[0] / lib.power(1 + lib.exp(b[1] - b[2] * x), 1 / b[3]),
    "Roszman1": lambda x, b, lib: b[0] - b[1] * x - lib.arctan(b[2] / (x - b[3])) / np.pi,
    "Thurber": _cubic_ratio,
}

# The parameters of terms that can trade places.
_LIKE_TERMS = {
    "ENSO": ((3, 4, 5), (6, 7, 8)),
    "Gauss": ((2, 3, 4), (5, 6, 7)),
    "Lanczos": ((0, 1), (2, 3), (4, 5)),
    "MGH17": ((1, 3), (2, 4)),
}
ATOL = 1e-14
"""Some sums of squares are far below the usual absolute gap."""


@dataclass(frozen=True)
class Regression:
    name: str
    x: Floats
    y: Floats
    bounds: Floats
    """A row for each parameter."""
    certified: Floats
    deviations: Floats
    squares: float

    @classmethod
    def read(cls, folder: Path, name: str, widening: float = 2.0) -> Regression:
        """The box holds both starts and the certified values, each times and over `widening`."""
        text = (folder / f"{name}.dat").read_text()
        rows = np.array(
            [line.split() for line in re.findall(r"^ +b\d+ *=(.*)$", text, re.M)], float
        )
        data = np.loadtxt(re.split(r"^Data: +y.*$", text, flags=re.M)[1].splitlines()).T
        ends = np.hstack([rows[:, :3] * widening, rows[:, :3] / widening])
        bounds = np.column_stack([ends.min(axis=1), ends.max(axis=1)])
        squares = float(re.findall(r"Residual Sum of Squares: *(\S+)", text)[0])
        y = np.log(data[0]) if re.search(r"log\[y\] *=", text) else data[0]
        return cls(name, data[1:].squeeze().copy(), y, bounds, rows[:, 2], rows[:, 3], squares)

    @classmethod
    def two_peaks(cls, count: int) -> Regression:
        """Overlapping peaks with noise, each of which may lie anywhere. Nothing is certified."""
        x, truth = np.linspace(0, 10, count), np.array([2, 3, 0.85, 1.3, 5, 1.3])
        y = _two_peaks(x, truth, np) + np.random.default_rng(0).normal(0, 0.05, count)
        bounds = np.array([(0, 5), (0, 10), (0.3, 4)] * 2)
        return cls("two peaks", x, y, bounds, truth, np.full(6, np.nan), np.inf)

    def model(self, x: Floats, *parameters: float) -> Floats:
        return self.formula(x, parameters, np)

    def formula(self, x: Any, parameters: Any, lib: Any) -> Any:
        return (MODELS.get(self.name) or _two_peaks)(x, parameters, lib)

    def digits(self, parameters: Floats, deviations: Floats) -> tuple[float, float]:
        """To how many each agrees with the certified ones, with like terms in their best order."""
        terms = _LIKE_TERMS.get(self.name.rstrip("123"), ())
        found = []
        for arranged in itertools.permutations(terms):
            order = np.arange(len(parameters))
            order[np.array(terms, int).ravel()] = np.array(arranged, int).ravel()
            pairs = (parameters, self.certified), (deviations, self.deviations)
            errors = [np.abs(ours[order] / theirs - 1).max() for ours, theirs in pairs]
            found.append(-np.log10(np.maximum(errors, 1e-11)))
        return tuple(max(found, key=lambda pair: pair[0]))

    def value(self, parameters: Floats) -> float:
        return np.sum((self.model(self.x, *parameters) - self.y) ** 2)

    def assess(self, x: list[float]) -> tuple[float, float]:
        return self.value(np.array(x)), 0.0
