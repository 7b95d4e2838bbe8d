"""Seeded random weakly convex problems, and a reference that knows nothing of the solver."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize as local_minimize

import cutspheres as cs

FORMS = ("scalar", "diagonal", "matrix", "per-box")


@dataclass
class Waves:
    """sum(amplitude * sin(frequency @ u + phase)) + kink * |normal @ u - shift| + bowl * |u|^2.

    u is x mapped to [-1, 1] in each coordinate, and the sum is multiplied by `gain`.
    """

    amplitude: np.ndarray
    frequency: np.ndarray
    phase: np.ndarray
    kink: float
    normal: np.ndarray
    shift: float
    bowl: float
    constant: float
    center: np.ndarray
    reach: np.ndarray
    gain: float

    @classmethod
    def draw(cls, rng, center, reach, gain, *, smooth, constant=0.0):
        size, count = len(center), rng.integers(1, 4)
        return cls(
            rng.uniform(0.2, 1, count),
            rng.normal(size=(count, size)) * 2,
            rng.uniform(0, 6, count),
            0.0 if smooth else rng.uniform(0.5, 3),
            rng.normal(size=size),
            rng.uniform(-0.5, 0.5),
            rng.uniform(0, 1),
            constant,
            center,
            reach,
            gain,
        )

    def __call__(self, x):
        u = (x - self.center) / self.reach
        waves = np.sin(u @ self.frequency.T + self.phase) @ self.amplitude
        rest = self.kink * np.abs(u @ self.normal - self.shift) + self.bowl * (u**2).sum(axis=-1)
        return self.gain * (waves + rest + self.constant)

    def oracle(self, x):
        u = (x - self.center) / self.reach
        assert (np.abs(u) <= 1 + 1e-9).all(), "called outside the bounds"
        slope = (self.amplitude * np.cos(self.frequency @ u + self.phase)) @ self.frequency
        slope += self.kink * np.sign(u @ self.normal - self.shift) * self.normal
        return self(x), self.gain * (slope + 2 * self.bowl * u) / self.reach

    def matrix(self, heights=1.0):
        rows = self.frequency / self.reach
        return self.gain * (rows.T * self.amplitude * heights) @ rows

    def matrix_on(self, lower, upper):
        middle = self.frequency @ (((lower + upper) / 2 - self.center) / self.reach) + self.phase
        radius = np.abs(self.frequency) @ ((upper - lower) / 2 / self.reach)
        return self.matrix(np.clip(np.sin(middle) + radius, 0, 1))

    def declared(self, form):
        matrix = self.matrix()
        curvature = {
            "scalar": np.linalg.eigvalsh(matrix)[-1],
            "diagonal": np.abs(matrix) @ self.reach / self.reach,
            "matrix": matrix,
            "per-box": self.matrix_on,
        }[form]
        return cs.Function(self.oracle, curvature)


@dataclass
class RandomProblem:
    objective: Waves
    constraints: list

    @classmethod
    def draw(cls, seed):
        rng = np.random.default_rng(seed)
        size, smooth = rng.integers(1, 4), bool(rng.integers(2))
        reach = 10.0 ** rng.choice([-6, -3, 0, 0, 3, 6]) * rng.uniform(0.5, 2, size)
        center = reach * rng.choice([0, 1, 100]) * rng.normal(size=size)
        gain = 10.0 ** rng.choice([-6, -3, 0, 0, 3, 6])
        return cls(
            Waves.draw(rng, center, reach, gain, smooth=smooth),
            [
                Waves.draw(rng, center, reach, max(gain, 1), smooth=smooth, constant=-rng.random())
                for _ in range(rng.integers(0, 3))
            ],
        )

    @property
    def bounds(self):
        center, reach = self.objective.center, self.objective.reach
        return np.column_stack([center - reach, center + reach])

    def solve(self, form, **settings):
        """Solve with this form of curvature, or with none as plain NumPy."""
        functions = [self.objective, *self.constraints]
        if form != "traced":
            functions = [function.declared(form) for function in functions]
        settings.setdefault("atol", 1e-6 * self.objective.gain)
        return cs.minimize(functions[0], self.bounds, functions[1:], **settings)

    def reference(self):
        """The least value at a strictly feasible point found by a grid and local descent."""
        center, reach = self.objective.center, self.objective.reach
        axis = np.linspace(-1, 1, {1: 4001, 2: 151, 3: 31}[len(center)])
        grid = np.stack(np.meshgrid(*[axis] * len(center)), axis=-1).reshape(-1, len(center))

        def values(u):
            x = center + reach * np.clip(u, -1, 1)
            worst = np.max([np.zeros(len(u)), *(g(x) for g in self.constraints)], axis=0)
            return np.where(worst > 0, np.inf, self.objective(x))

        on_grid = values(grid)
        if np.isinf(on_grid).all():
            return np.inf
        polished = local_minimize(
            lambda u: self.objective(center + reach * u) / self.objective.gain,
            grid[on_grid.argmin()],
            method="SLSQP",
            bounds=[(-1, 1)] * len(center),
            constraints=[
                {"type": "ineq", "fun": lambda u, g=g: -g(center + reach * u) / g.gain - 1e-7}
                for g in self.constraints
            ],
            options={"ftol": 1e-10, "maxiter": 30},
        )
        return min(on_grid.min(), values(polished.x[np.newaxis])[0])

    def check(self, result, reference):
        """The promise, which holds whatever the status."""
        assert result.lower_bound <= reference
        if result.x is None:
            assert result.fun == np.inf
            return
        assert ((self.bounds[:, 0] <= result.x) & (result.x <= self.bounds[:, 1])).all()
        assert all(g(result.x) <= 1e-6 for g in self.constraints)
        assert abs(result.fun - self.objective(result.x)) <= 1e-12 * self.objective.gain
        assert result.lower_bound <= result.fun
