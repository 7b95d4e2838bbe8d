"""Models that people fit, with data, and their best linear parameters by SciPy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

FREE, POSITIVE = (-np.inf, np.inf), (0.0, np.inf)


def peak(t, height, centre, width):
    return height * np.exp(-((t - centre) ** 2) / (2 * width**2))


class Model(NamedTuple):
    curve: Callable
    truth: tuple
    bounds: list
    linear: list
    """The positions of the parameters that enter linearly."""

    def data(self, count=60, noise=0.05, seed=0):
        t = np.linspace(0, 10, count)
        errors = noise * np.random.default_rng(seed).normal(size=count)
        return t, self.curve(t, *self.truth) + errors

    def squares(self, t, y):
        return lambda p: np.sum((self.curve(t, *p) - y) ** 2)

    def completed(self, t, y, point, lower, upper):
        """`point` with the best linear parameters between these limits."""
        point = np.array(point)
        point[self.linear] = 0
        offset, steps = self.curve(t, *point), np.eye(len(point))[self.linear]
        columns = np.column_stack([self.curve(t, *(point + step)) - offset for step in steps])
        limits = lower[self.linear], upper[self.linear]
        found = lsq_linear(columns, y - offset, limits, method="bvls").x
        point[self.linear] = np.clip(found, *limits)
        return point


MODELS = {
    "decay to a level": Model(
        lambda t, a, b, c: a * np.exp(-b * t) + c, (3, 0.7, 0.5), [FREE, (0, 5), FREE], [0, 2]
    ),
    "saturation": Model(lambda t, a, b: a * (1 - np.exp(-b * t)), (3, 0.7), [FREE, (0, 5)], [0]),
    "two decays": Model(
        lambda t, a, b, c, d: a * np.exp(-b * t) + c * np.exp(-d * t),
        (2, 3, 1, 0.3),
        [FREE, (0.01, 10)] * 2,
        [0, 2],
    ),
    "rise and fall": Model(
        lambda t, a, b, c, d: a * np.exp(-b * t) - c * np.exp(-d * t),
        (2, 0.3, 2, 3),
        [POSITIVE, (0, 10)] * 2,
        [0, 2],
    ),
    "wave": Model(
        lambda t, a, rate, phase, c: a * np.sin(rate * t + phase) + c,
        (1, 4.2, 1, 0.3),
        [FREE, (0.5, 12), (0, 2 * np.pi), FREE],
        [0, 3],
    ),
    "damped wave": Model(
        lambda t, a, k, rate, phase: a * np.exp(-k * t) * np.cos(rate * t + phase),
        (2, 0.3, 4.2, 1),
        [FREE, (0, 2), (0.5, 12), (-np.pi, np.pi)],
        [0],
    ),
    "peak": Model(peak, (2, 3, 0.6), [(-5, 5), (0, 10), (0.2, 3)], [0]),
    "two peaks": Model(
        lambda t, *p: peak(t, *p[:3]) + peak(t, *p[3:]),
        (2, 3, 0.6, 1.3, 7, 0.9),
        [POSITIVE, (0, 10), (0.4, 2)] * 2,
        [0, 3],
    ),
    "step": Model(
        lambda t, a, k, m, c: a / (1 + np.exp(-k * (t - m))) + c,
        (2, 1.5, 4, 0.3),
        [FREE, (0.1, 10), (0, 10), FREE],
        [0, 3],
    ),
    "dose and response": Model(
        lambda t, a, k, h: a * t**h / (k**h + t**h), (2, 3, 2.5), [FREE, (0.1, 10), (0.5, 5)], [0]
    ),
    "ratio": Model(
        lambda t, a, b, c, d: (a + b * t) / (1 + c * t + d * t**2),
        (1, 2, -0.2, 0.1),
        [(-9, 9), (-9, 9), (-1, 1), (0.02, 1)],
        [0, 1],
    ),
    "kink": Model(
        lambda t, a, b, k: a + b * np.maximum(t - k, 0), (1, 0.5, 4), [FREE, FREE, (1, 9)], [0, 1]
    ),
}
