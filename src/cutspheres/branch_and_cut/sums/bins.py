"""Stands one sample with vaguer coefficients in for each bin of similar samples.

Write each residual as ``s * (model - y)``. If a bin's models all lie within e of one value, its sum
of squares is at least that of two residuals, each give or take ``sqrt(S) * e``, where
``S = sum(s**2)``. They are ``sqrt(S) * (value - mean(y))``, and the length of
``s * (y - mean(y))``, its *scatter*.
"""

from __future__ import annotations

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.branch_and_cut.sums.templates import ONE, Number, Step, Template
from cutspheres.model.arrays import EPSILON, TINY, Floats
from cutspheres.model.subprograms import Indices

_MOST_KEYS = 4


class Binner:
    """For a template of one residual, which is to be multiplied by `scale`."""

    def __init__(self, template: Template, scale: Number) -> None:
        (root,) = template.outputs
        assert root is not None
        top, count = template.steps[root], template.count
        if top.op != Op.LINEAR:
            top = Step(Op.LINEAR, (root,), 0.0, (ONE,))
        unit = np.broadcast_to(np.abs(top.weights[0].value if top.args else 1.0), count)
        unit = np.where((unit > 1e-40) & (unit < 1e40), unit, 1.0)
        *weights, data = (_over(number, unit) for number in (*top.weights, top.constant))
        model = template.copy()
        model.outputs = [model.add(Step(Op.LINEAR, top.args, 0.0, tuple(weights)))]
        if template.steps[root].op == Op.LINEAR:
            model.steps[root] = Step(Op.LINEAR)  # or its data would count as coefficients
        order = _similar_together(model)
        self._model = model.take(order)
        self._data, self._data_doubt = (np.broadcast_to(part, count)[order] for part in data)
        self._weights = ((unit * scale.value) ** 2)[order]
        self._doubt = 3 * float(np.max(np.abs(scale.doubt) / scale.value)) + 8 * EPSILON

    def bins(self, size: int) -> tuple[Template, Number, Floats]:
        """The bins' residuals, their scale, and their scatter with its doubt."""
        first = np.arange(0, self._model.count, size)
        owner, rounding = np.arange(self._model.count) // size, self._doubt + 2 * size * EPSILON

        def hull(number: Number) -> Number:
            low = np.minimum.reduceat(number.value - np.abs(number.doubt), first)
            high = np.maximum.reduceat(number.value + np.abs(number.doubt), first)
            return Number(low / 2 + high / 2, (high - low) / 2 + _error(np.maximum(-low, high)))

        template = self._model.with_numbers(len(first), hull)
        totals = np.add.reduceat(self._weights, first)
        means = np.add.reduceat(self._weights * self._data, first) / totals
        doubts = np.maximum.reduceat(self._data_doubt + 4 * rounding * np.abs(self._data), first)
        doubts += 1e-150
        scatter = np.sqrt(np.add.reduceat(self._weights * (self._data - means[owner]) ** 2, first))
        template.steps[-1] = template.steps[-1]._replace(constant=Number(means, 1.01 * doubts))
        scale = np.sqrt(totals)
        scatter_doubt = 2.1 * scale * doubts + 4 * rounding * scatter + 1e-150
        return template, Number(scale, 2 * rounding * scale), np.array([scatter, scatter_doubt])


def _error(sizes: Floats | float) -> Floats:
    """Of a few operations on numbers of these sizes."""
    return np.asarray(4 * EPSILON * np.abs(sizes) + TINY)


def _over(number: Number, unit: Floats) -> Number:
    value = number.value / unit
    return Number.of(value, (1 + 4 * EPSILON) * np.abs(number.doubt) / unit + _error(value))


def _similar_together(template: Template) -> Indices:
    """The samples along a curve that fills the space of their coefficients' ranks."""
    ranks: list[Indices] = []
    orders: list[Indices] = []
    for step in template.steps:
        for value, _ in (*step.weights, step.constant):
            if isinstance(value, float) or len(ranks) == _MOST_KEYS:
                continue
            is_noise = np.ptp(value) <= 1e-9 * np.abs(value).max()
            changes = (np.diff(value[order]) for order in orders)
            if not (is_noise or any((c >= 0).all() or (c <= 0).all() for c in changes)):
                orders.append(np.argsort(value, kind="stable"))
                ranks.append(np.searchsorted(value[orders[-1]], value) * 2**15 // len(value))
    if len(orders) < 2:
        return orders[0] if orders else np.arange(template.count)
    keys = np.zeros(template.count, np.int64)
    for bit in range(14, -1, -1):
        for rank in ranks:
            keys = 2 * keys + (rank >> bit & 1)
    return np.argsort(keys, kind="stable")
