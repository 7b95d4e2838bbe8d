"""Sums of a model's losses over samples, with their exact values."""

from types import SimpleNamespace

import numpy as np
from flint import arb

from . import exact

_EXACT = SimpleNamespace(
    exp=arb.exp,
    sin=arb.sin,
    cos=arb.cos,
    tanh=arb.tanh,
    log1p=exact.log1p,
    power=exact.xtoy,
    reciprocal=lambda t: exact.power(t, -1),
    maximum=arb.max,
)
# Each takes NumPy or its exact twin, the place of a sample, and parameters. By their number.
_MODELS = {
    2: {
        "decay": lambda f, t, a, b: a * f.exp(-b * t),
        "saturation": lambda f, t, a, b: a * (1 - f.exp(-b * t)),
        "power law": lambda f, t, a, b: a * f.power(t, b),
        "two rates": lambda f, t, a, b: f.exp(a * t) - f.sin(b * t),
    },
    3: {
        "decay to a level": lambda f, t, a, b, c: a * f.exp(-b * t) + c,
        "wave": lambda f, t, a, b, c: a * f.sin(b * t + c),
        "peak": lambda f, t, a, b, c: a * f.exp(-((t - b) ** 2) * c * c),
        "ratio": lambda f, t, a, b, c: (a + b * t) * f.reciprocal(1 + c * t),
        "kink": lambda f, t, a, b, c: a + b * f.maximum(t - c, 0),
    },
    4: {
        "two decays": lambda f, t, a, b, c, d: a * f.exp(-b * t) + c * f.exp(-d * t),
        "two waves": lambda f, t, a, b, c, d: a * f.cos(b * t) - c * f.cos(d * t),
        "step": lambda f, t, a, b, c, d: a * f.tanh(b * (t - c)) + d,
        "damped wave": lambda f, t, a, b, c, d: a * f.exp(-b * t) * f.cos(c * t + d),
    },
}
_LOSSES = {"squares": lambda f, r: r**2, "Cauchy's losses": lambda f, r: f.log1p(r**2)}


def draw_fit(rng, values):
    """The exact value at `values`, the function of a list of parameters, and its name."""
    if len(values) not in _MODELS:
        raise exact.Undefined
    name = rng.choice(list(_MODELS[len(values)]))
    kind = rng.choice(list(_LOSSES), p=[0.8, 0.2])
    model, loss = _MODELS[len(values)][name], _LOSSES[kind]
    count = rng.choice([8, 45, 500], p=[0.4, 0.55, 0.05])
    places = rng.choice([0.1, 1.0, 5.0]) + np.sort(rng.random(count)) * rng.choice([0.1, 1.0, 4.0])
    curve = [model(_EXACT, arb(t), *values) for t in places.tolist()]
    if not all(abs(height) < 1e100 for height in curve):
        raise exact.Undefined
    data = np.array([float(height.mid()) for height in curve])
    data += rng.normal(size=count) * rng.choice([0.0, 1e-9, 0.01, 1.0]) * np.abs(data).max()
    weights = rng.random(count) if rng.random() < 0.3 else np.ones(count)
    rows = zip(weights.tolist(), curve, data.tolist(), strict=True)
    value = sum(weight * loss(_EXACT, height - y) for weight, height, y in rows)

    def function(parameters):
        return np.sum(weights * loss(np, model(np, places, *parameters) - data))

    return value, function, f"{count} {kind} of a {name}"
