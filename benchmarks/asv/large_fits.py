"""Fits to a million samples: their time, their memory, and how late they stop."""

import time
import warnings

import numpy as np

import cutspheres as cs

SAMPLES = 1_000_000
# Each with its true parameters and its bounds.
MODELS = {
    "tone": (
        lambda t, size, rate, phase: size * np.sin(rate * t + phase),
        (2, 4.5, 1),
        ([0, 0.5, -3.2], [np.inf, 20, 3.2]),
    ),
    "peak": (
        lambda t, size, mean, width, base: (
            size * np.exp(-((t - mean) ** 2) / (2 * width**2)) + base
        ),
        (2, 1, 0.4, 1),
        ([0, 0, 0.1, -np.inf], [np.inf, 4, 2, np.inf]),
    ),
}


class MillionSamples:
    params, param_names = tuple(MODELS), ("model",)
    number, repeat, rounds, warmup_time, timeout = 1, 1, 1, 0, 300

    def setup(self, name):
        self.model, truth, self.bounds = MODELS[name]
        self.t = np.linspace(0, 4, SAMPLES)
        self.y = self.model(self.t, *truth) + np.random.default_rng(0).normal(0, 0.3, SAMPLES)
        self.fit = cs.curve_fit

    def time_proof(self, name):
        *_, message, flag = self.fit(
            self.model, self.t, self.y, bounds=self.bounds, full_output=True, time_limit=250
        )
        if flag != 1:
            raise RuntimeError(message)

    def peakmem_proof(self, name):
        self.time_proof(name)

    def track_most_seconds_past_the_limit(self, name):
        return max(self._seconds(limit) - limit for limit in (1, 2, 4, 6))

    track_most_seconds_past_the_limit.unit = "seconds"

    def _seconds(self, limit):
        started = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self.fit(self.model, self.t, self.y, bounds=self.bounds, time_limit=limit)
        return time.perf_counter() - started
