"""Fit a sine wave, where SciPy's `curve_fit` stops at a wrong fit and reports success.

Both get the same model, data and bounds, and a guess that is right but for a fifth of the rate.
The picture goes to best_fit.png.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize

import cutspheres as cs


def tone(t, size, rate, phase, level):
    return size * np.sin(rate * t + phase) + level


rng = np.random.default_rng(0)
times = np.sort(rng.uniform(0, 10, 120))
signal = tone(times, 2, 4.5, 1, 0.5) + rng.normal(0, 0.3, times.size)
bounds = [0, 0.5, -np.pi, -np.inf], [np.inf, 20, np.pi, np.inf]
arguments = {"p0": [2, 3.5, 1, 0.5], "bounds": bounds}

local, _ = optimize.curve_fit(tone, times, signal, **arguments)
best, covariance, info, _, _ = cs.curve_fit(tone, times, signal, full_output=True, **arguments)
result = info["result"]

_, axes = plt.subplots(1, 2, figsize=(10, 3.5), sharey=True, layout="constrained")
for name, parameters, ax in zip(["SciPy", "cutspheres"], [local, best], axes, strict=True):
    squares = np.sum((tone(times, *parameters) - signal) ** 2)
    print(f"{name:>10}: sum of squares {squares:6.3f} at {parameters.round(3)}")
    cs.plot_fit(tone, times, signal, parameters, ax).set_title(name)
plt.savefig("best_fit.png")
print(f"No parameters within the bounds get below {result.lower_bound:.4f}.")
print("Standard deviations:", np.sqrt(np.diag(covariance)).round(3))
