"""The two terms for sums over samples, each made from the program of its sum."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cutspheres._core.samples import FitTerm, SumTerm
from cutspheres._core.tape import Clock
from cutspheres.branch_and_cut.sums.bins import Binner
from cutspheres.branch_and_cut.sums.centres import centred, worth_centring
from cutspheres.branch_and_cut.sums.columns import linear_inputs, split
from cutspheres.branch_and_cut.sums.denominators import cleared
from cutspheres.branch_and_cut.sums.merging import Likeness, NotSmooth, likenesses, merged
from cutspheres.branch_and_cut.sums.plans import Formula, Layout, Plan, formula_of, plans_of
from cutspheres.branch_and_cut.sums.templates import Number, Template, templates_of
from cutspheres.model.arrays import EPSILON, Floats, Ints
from cutspheres.model.memory import shortage
from cutspheres.model.program import Program, TermSpec
from cutspheres.model.terms import Composite, Written

# The degree of the polynomials, by the most parameters in one output. Past these it is 2.
_ORDERS = {0: 2, 1: 5, 2: 3, 3: 3, 4: 3, 5: 3}
_MOST_NONLINEAR, _MOST_LINEAR = 12, 24
# Each set of bins has up to this many times fewer than the next, down to the second number.
_BIN_GROWTH, _FEWEST_BINS = 8, 120
# Guesses are compared on this many samples.
_PREVIEWED = 400
_MOST_MERGED = 8
_MOST_CLEARED = 5000
# The samples of the commonest shape must be this many, or the sum is no fit.
_FEWEST_ALIKE = 3
# For `FitModel.partner`.
_NONE, _ZERO, _SIGN_ALONE = -1, -2, -3


class SampleSet(NamedTuple):
    formulas: list[Formula]
    plans: list[Plan]
    scatter: Floats | None = None
    """Of bins: see `bins`."""


@dataclass(frozen=True, eq=False)
class SampleSum(Written):
    """The last quantity of `source`, a sum."""

    source: Program
    samples: SampleSet
    layout: Layout
    is_partial: bool = True
    is_foldable = True

    @property
    def formula(self) -> Program:
        return self.source

    @staticmethod
    def of(source: Program, clock: Clock) -> SampleSum | None:
        entries = slice(source.start[-2], None)
        found = templates_of(source, source.index[entries], clock)
        if found is None or source.size > _MOST_NONLINEAR or not _is_moderate(source):
            return None
        weights, doubts = source.weight[entries], source.weight_doubt[entries]
        formulas = [formula_of(t.scaled(Number.of(weights[m], doubts[m]))) for t, m in found]
        plans, layout = plans_of(formulas, _ORDERS.get(source.size, 2))
        return SampleSum(source, SampleSet(formulas, plans), layout)

    @property
    def bytes_for_bounds(self) -> float:
        rows = len(self.layout.degree) + self.layout.size + 5
        count = sum(formula.count for formula in self.samples.formulas)
        return 8 * rows * count + Composite(self.source).bytes_for_bounds

    def compile(self, clock: Clock) -> SumTerm:
        return SumTerm(self, Composite(self.source).compile(clock), clock)


class FitModel(NamedTuple):
    """See `Ladder` in the core."""

    sets: list[SampleSet]
    layout: Layout
    source: Ints
    partner: Ints
    is_strict: bool = False
    is_mirrored: bool = False
    may_guide: bool = False


@dataclass(frozen=True, eq=False)
class Fit(Written):
    """The last quantity of `source`, a sum of squares whose nonlinear inputs come first."""

    source: Program
    model: FitModel
    easier: list[FitModel]
    """Relaxations that work on wider boxes."""
    merged: list[FitModel]
    alike: list[Likeness]
    preview: list[Formula]
    """A random part of the samples, or all."""
    is_tied: bool = True
    """Whether the arguments also occur elsewhere in the problem."""
    is_partial: bool = True

    @property
    def formula(self) -> Program:
        return self.source

    @staticmethod
    def of(
        source: Program, lower: Floats, upper: Floats, clock: Clock
    ) -> tuple[Fit, list[int]] | None:
        """The fit, and the input of `source` that each argument is. The box only guides choices."""
        widths = upper / 2 - lower / 2
        entries = slice(source.start[-2], None)
        found = templates_of(source, source.index[source.start[source.index[entries]]], clock)
        if found is None or max(len(members) for _, members in found) < _FEWEST_ALIKE:
            return None
        templates = [template for template, _ in found]
        linear = linear_inputs(templates, np.argsort(np.isfinite(widths), kind="stable").tolist())
        order = [j for j in range(source.size) if j not in linear]
        size = len(order)
        if not (
            0 < size <= _MOST_NONLINEAR and len(linear) <= _MOST_LINEAR and _is_moderate(source)
        ):
            return None
        order += linear
        weights, doubts = source.weight[entries], source.weight_doubt[entries]
        scales = [_root_of(Number.of(weights[members], doubts[members])) for _, members in found]
        exact = [split(template, order, size) for template in templates]
        sets = [*_binned(templates, scales, order, size, clock), (_scaled(exact, scales), None)]
        alike = list(likenesses(exact))
        models = []
        for likeness in alike[:_MOST_MERGED]:
            clock.check()
            with contextlib.suppress(NotSmooth):
                if not np.isfinite(widths[order[size + likeness.column]]):
                    models.append(_merged_model(sets, likeness, size, len(order)))
        model = _model(sets, range(len(order)), [_NONE] * len(order))
        clock.check()
        found_easier = (
            _cleared_model(sets, model),
            _centred_model(sets, lower[order], upper[order]),
        )
        clock.check()
        easier = [model for model in found_easier if model is not None]
        preview = _preview(sets[-1][0]) or model.sets[-1].formulas
        return Fit(_reordered(source, order), model, easier, models, alike, preview), order

    def compile(self, clock: Clock) -> FitTerm:
        return FitTerm(self, clock, _can_afford)

    def cover(self, clock: Clock) -> TermSpec:
        """The same function as a term that has planes from above."""
        return SampleSum.of(self.source, clock) or Composite(self.source)


Sets = Sequence[tuple[list[Template], Floats | None]]
"""The templates of each set of samples, with their scatter if they are bins."""


def _can_afford(needed: float) -> bool:
    if lack := shortage(needed):
        message = f"The bound on the fit stays coarse, since a finer one needs {lack}."
        warnings.warn(message, UserWarning, stacklevel=1)
    return not lack


def _is_moderate(program: Program) -> bool:
    arrays = program.weight, program.parameter, program.weight_doubt, program.constant_doubt
    return all(-1e60 < array.min() <= array.max() < 1e60 for array in arrays)


def _root_of(number: Number) -> Number:
    if number.is_exactly(1):
        return number
    root = number.value**0.5
    doubt = root * (np.abs(number.doubt) / number.value + 2 * EPSILON)
    return Number(root, doubt if number.varies else float(doubt))


def _scaled(templates: Sequence[Template], scales: Sequence[Number]) -> list[Template]:
    return [template.scaled(scale) for template, scale in zip(templates, scales, strict=True)]


def _binned(
    templates: Sequence[Template],
    scales: Sequence[Number],
    order: list[int],
    size: int,
    clock: Clock,
) -> Sets:
    count = sum(template.count for template in templates)
    if (largest := count // _FEWEST_BINS) < _BIN_GROWTH / 2:
        return []
    levels = math.ceil(math.log(largest, _BIN_GROWTH))
    sizes = [round(largest ** (level / levels)) for level in range(levels, 0, -1)]
    binners, sets = list(map(Binner, templates, scales)), []
    for members in sizes:
        clock.check()
        bins, bin_scales, scatter = zip(*(binner.bins(members) for binner in binners), strict=True)
        columns = [split(template, order, size) for template in bins]
        sets.append((_scaled(columns, bin_scales), np.hstack(scatter)))
    return sets


def _model(
    sets: Sets, source: ArrayLike, partner: ArrayLike, averaged: Sequence[int] = ()
) -> FitModel:
    formulas = [[formula_of(template) for template in templates] for templates, _ in sets]
    widest = max(len(support) for template in sets[-1][0] for support in template.supports())
    every = [formula for own in formulas for formula in own]
    plans, layout = plans_of(every, _ORDERS.get(widest, 2), averaged)
    remaining = iter(plans)
    compiled = [
        SampleSet(own, [next(remaining) for _ in own], scatter)
        for own, (_, scatter) in zip(formulas, sets, strict=True)
    ]
    return FitModel(compiled, layout, np.array(source, np.int32), np.array(partner, np.int32))


def _cleared_model(sets: Sets, model: FitModel) -> FitModel | None:
    """From the samples themselves, if they are few: a bin has no one denominator."""
    templates = sets[-1][0]
    if sum(template.count for template in templates) >= 2 * _MOST_CLEARED:
        return None
    found = [cleared(template) for template in templates]
    count = sum(template.count for template in found if template is not None)
    if not sum(template.count for template in templates) / 2 < count < _MOST_CLEARED:
        return None
    own = [new or old for new, old in zip(found, templates, strict=True)]
    return _model([(own, None)], model.source, model.partner)


def _centred_model(sets: Sets, lower: Floats, upper: Floats) -> FitModel | None:
    """From the samples of the commonest shape alone."""
    main = int(np.argmax([template.count for template in sets[-1][0]]))
    size = sets[-1][0][main].size
    if not (places := worth_centring(sets[-1][0][main], lower[:size], upper[:size])):
        return None
    changed: list[tuple[list[Template], Floats | None]] = []
    origins, scaled = None, [column for column, _ in places]
    for templates, scatter in reversed(sets):
        own = worth_centring(templates[main], lower[:size], upper[:size]) if changed else places
        template, own_origins = centred(templates[main], own)
        # Bins can have other factors than their samples.
        if own_origins == (origins := origins or own_origins) and [j for j, _ in own] == scaled:
            first = sum(other.count for other in templates[:main])
            part = None if scatter is None else scatter[:, first : first + template.count].copy()
            changed.append(([template], part))
    assert origins is not None
    source = [*range(size), *(-1 if j is None else size + j for j in origins)]
    partner = [_NONE] * size + [_SIGN_ALONE if j in scaled else _NONE for j in origins]
    return _model(changed[::-1], source, partner)._replace(is_strict=True, may_guide=True)


def _merged_model(sets: Sets, likeness: Likeness, size: int, inputs: int) -> FitModel:
    changed = [([merged(t, likeness) for t in templates], scatter) for templates, scatter in sets]
    source, partner = list(range(inputs)), [_NONE] * (inputs - 1 + len(likeness.own))
    if likeness.other is not None:
        source[size + likeness.other] = -1
    del source[size + likeness.column]
    for own, other in zip(likeness.own, likeness.partners, strict=True):
        source.append(-1)
        partner[own] = _ZERO if other is None else other
    model = _model(changed, source, partner, likeness.own)
    return model._replace(is_strict=True, is_mirrored=likeness.is_mirrored)


def _preview(templates: Sequence[Template]) -> list[Formula]:
    """Nothing if the samples are few enough as they are."""
    share = _PREVIEWED / sum(template.count for template in templates)
    rng = np.random.default_rng(0)
    drawn = [np.flatnonzero(rng.random(template.count) < share) for template in templates]
    pairs = zip(templates, drawn, strict=True) if share < 0.7 else ()
    return [formula_of(template.take(members)) for template, members in pairs if len(members)]


def _reordered(program: Program, order: Sequence[int]) -> Program:
    place = np.arange(len(program.op), dtype=np.int32)
    place[order] = np.arange(len(order))
    return dataclasses.replace(program, index=place[program.index])
