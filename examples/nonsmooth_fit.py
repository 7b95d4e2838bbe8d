"""Fit a sine wave to samples with outliers, by least absolute deviations.

The loss has a kink for each sample and a local minimum for each wrong frequency. It is written
in plain NumPy, and the solver derives the rest.
"""

import numpy as np
from scipy.optimize import minimize

import cutspheres as cs

rng = np.random.default_rng(0)
times = np.sort(rng.uniform(0, 10, 30))
signal = 1.5 * np.sin(2.3 * times) + rng.normal(0, 0.05, times.size)
signal[::6] += 4


def deviation(parameters):
    amplitude, frequency = parameters
    return np.abs(amplitude * np.sin(frequency * times) - signal).mean()


bounds = [(0, 3), (0.1, 6)]
result = cs.minimize(deviation, bounds, time_limit=30)
print(result)
print("Amplitude {:.3f} and frequency {:.3f}; the truth is 1.5 and 2.3.".format(*result.x))

local = minimize(deviation, [1.0, 1.0], method="Nelder-Mead", bounds=bounds)
print(f"A local solver from (1, 1) stops at {local.fun:.4f}, with frequency {local.x[1]:.3f}.")
