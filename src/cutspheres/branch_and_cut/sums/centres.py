"""Moves the origin of exponentials and waves into the data, where they change the least.

A column's factor exp(a) is exp(a - m) times exp(m), for any function m of the parameters that is
the same for all samples. The linear parameter takes in exp(m), and keeps only its sign. A wave in a
is likewise a mix of sin(a - m) and cos(a - m), whose factors have no limits. With m as a at the
samples' mean, boxes can be far wider, and a phase drops out altogether.
"""

from __future__ import annotations

import functools
from collections.abc import Collection

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.samples import Batch
from cutspheres.branch_and_cut.sums.plans import formula_of
from cutspheres.branch_and_cut.sums.templates import ONE, ZERO, Number, Template
from cutspheres.model.arrays import EPSILON, Floats

# The least factors by which an argument must then change less.
_LEAST_GAINS = {Op.EXP: 2.5, Op.SIN: 1.7, Op.COS: 1.7}
_MOST_FACTORS, _MOST_STEPS = 32, 200

Place = tuple[int, int]
"""A column, and the position of a factor in it."""


def factors_of(template: Template, q: int | None) -> tuple[list[Number], list[int]]:
    """The numbers and the steps whose product a step is."""
    if q is None:
        return [ZERO], []
    numbers: list[Number] = []
    steps: list[int] = []
    pending = [q]
    while pending:
        step = template.steps[place := pending.pop()]
        if len(numbers) + len(steps) + len(pending) > _MOST_FACTORS:
            return [], [q]
        if step.op == Op.PRODUCT:
            pending += reversed(step.args)
        elif step.op == Op.LINEAR and len(step.args) == 1 and step.constant.is_exactly(0):
            numbers += step.weights
            pending += step.args
        else:
            steps.append(place)
    return numbers, steps


def worth_centring(template: Template, lower: Floats, upper: Floats) -> list[Place]:
    """Judged in the middle of the box, with at most one wave for each column."""
    if len(template.steps) > _MOST_STEPS or any(
        step.op in (Op.XLOGY, Op.XTOY) for step in template.steps
    ):
        return []

    @functools.cache
    def gain(arg: int) -> float:
        probe = template.copy()
        probe.outputs = [arg]
        slopes = Batch(formula_of(probe)).slopes(lower / 2 + upper / 2, np.ones(1))
        slopes *= (upper / 2 - lower / 2)[:, None]
        return float(np.abs(slopes).sum() / np.abs(slopes - slopes.mean(axis=1)[:, None]).sum())

    places = []
    for column, q in enumerate(template.outputs[:-1]):
        has_wave = False
        for position, factor in enumerate(factors_of(template, q)[1]):
            op, args = template.steps[factor][:2]
            if op in _LEAST_GAINS and not (has_wave and op != Op.EXP):
                with np.errstate(all="ignore"):
                    if _LEAST_GAINS[op] < gain(args[0]) < 1e12:
                        places.append((column, position))
                        has_wave |= op != Op.EXP
    return places


def centred(template: Template, places: Collection[Place]) -> tuple[Template, list[int | None]]:
    """The template, and for each of its columns the old one whose sign its parameter keeps."""
    centrer = _Centrer(template)
    result, outputs, origins = centrer.template, [], list[int | None]()
    waves: set[object] = set()
    for column, q in enumerate(template.outputs[:-1]):
        numbers, steps = factors_of(template, q)
        chosen = [position for j, position in places if j == column]
        wave = next((steps[i] for i in chosen if template.steps[steps[i]].op != Op.EXP), None)
        rest = [
            centrer.of(Op.EXP, f) if i in chosen else f for i, f in enumerate(steps) if f != wave
        ]
        if wave is None:
            outputs.append(centrer.product(numbers, rest) if chosen else q)
            origins.append(column)
            continue
        rest += [wave] * (steps.count(wave) - 1)
        key = template.steps[wave].args, tuple(sorted(rest)), tuple(n.key() for n in numbers)
        if key not in waves:
            waves.add(key)
            for op in (Op.SIN, Op.COS):
                outputs.append(centrer.product(numbers, [*rest, centrer.of(op, wave)]))
                origins.append(None)
    result.outputs = [*outputs, template.outputs[-1]]
    return result, origins


class _Centrer:
    def __init__(self, template: Template) -> None:
        self.template = template.copy()
        self._varies: list[bool] = []
        for step in template.steps:
            is_own = any(number.varies for number in (*step.weights, step.constant))
            self._varies.append(is_own or any(self._varies[arg] for arg in step.args))
        self._applied: dict[tuple[Op, int], int] = {}
        self._means: dict[int, int] = {}
        self._changes: dict[int, int] = {}

    def of(self, op: Op, q: int) -> int:
        """An operation on the change of a step's argument."""
        key = op, self.template.steps[q].args[0]
        if key not in self._applied:
            self._applied[key] = self.template.apply(op, self._change(key[1]))
        return self._applied[key]

    def product(self, numbers: list[Number], steps: list[int]) -> int:
        q = functools.reduce(self.template.product, steps)
        for number in numbers:
            q = self.template.sum([(number, q)])
        return q

    def _at_mean(self, q: int) -> int:
        """The step with each coefficient that varies replaced by its mean."""
        if self._varies[q] and q not in self._means:
            step = self.template.steps[q]
            *weights, constant = (_mean(number) for number in (*step.weights, step.constant))
            args = tuple(map(self._at_mean, step.args))
            self._means[q] = self.template.add(
                step._replace(args=args, weights=tuple(weights), constant=constant)
            )
        return self._means.get(q, q)

    def _change(self, q: int) -> int:
        """The step less its value at the mean, written so that what is common cancels."""
        if q not in self._changes:
            template, step = self.template, self.template.steps[q]
            common = [arg for arg in step.args if not self._varies[arg]]
            if step.op == Op.LINEAR:
                pairs = list(zip(step.weights, step.args, strict=True))
                parts = [(w, self._change(arg)) for w, arg in pairs if self._varies[arg]]
                parts += [(_less_mean(w), self._at_mean(arg)) for w, arg in pairs if w.varies]
                found = template.sum(parts, _less_mean(step.constant))
            elif step.op == Op.PRODUCT and len(common) == 1:
                found = template.product(common[0], self._change(sum(step.args) - common[0]))
            else:
                found = template.sum([(ONE, q), (ONE.negated(), self._at_mean(q))])
            self._changes[q] = found
        return self._changes[q]


def _mean(number: Number) -> Number:
    return Number(float(np.mean(number.value))) if number.varies else number


def _less_mean(number: Number) -> Number:
    if not number.varies:
        return ZERO
    value = number.value - _mean(number).value
    return Number(value, (1 + 2 * EPSILON) * np.abs(number.doubt) + EPSILON * np.abs(value))
