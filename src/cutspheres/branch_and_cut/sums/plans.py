"""Templates as the arrays that the core runs, and where each term of their polynomials goes.

A monomial is the sorted tuple of its inputs, as (0, 0, 2) for the first squared times the third.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutspheres._core.arithmetic import Op
from cutspheres._core.samples import BLOCK_SIZE
from cutspheres.branch_and_cut.sums.templates import INVERSE_SIZE, ONE, Template
from cutspheres.model.arrays import Floats, Ints

Flags = NDArray[np.uint8]
Monomial = tuple[int, ...]
Terms = tuple[Monomial, ...]
"""In order of degree, with the constant first."""

# The rows of a quantity besides its terms and its inputs' shares: error, range and size.
_OTHER_ROWS = 4
_ALWAYS = 1 << 30


@dataclass(frozen=True, eq=False)
class Formula:
    """The steps that the outputs need.

    Number k starts at ``numbers[place[k]]``, with its doubts next. The weights of all arguments are
    numbered first, and then the constant of each step.
    """

    size: int
    count: int
    op: Ints
    start: Ints
    index: Ints
    parameter: Floats
    outputs: Ints
    support: Ints
    numbers: Floats
    place: Ints
    varies: Flags


def formula_of(template: Template) -> Formula:
    used = {*range(template.size), *(q for q in template.outputs if q is not None)}
    for q in range(len(template.steps) - 1, -1, -1):
        used.update(template.steps[q].args if q in used else ())
    new = {q: place for place, q in enumerate(sorted(used))}
    steps = [template.steps[q] for q in new]
    numbers = [weight for step in steps for weight in step.weights or [ONE] * len(step.args)]
    numbers += [step.constant for step in steps]
    plain = {n: place for place, n in enumerate(dict.fromkeys(n for n in numbers if not n.varies))}
    parts = [np.abs(n.doubt) if side else n.value for n in numbers if n.varies for side in (0, 1)]
    shared = np.repeat([(value, abs(doubt)) for value, doubt in plain], BLOCK_SIZE)
    starts = itertools.count(len(shared), 2 * template.count)
    return Formula(
        template.size,
        template.count,
        _ints(step.op for step in steps),
        _ints(itertools.accumulate((len(step.args) for step in steps), initial=0)),
        _ints(new[arg] for step in steps for arg in step.args),
        np.array([step.parameter for step in steps]),
        _ints(-1 if q is None else new[q] for q in template.outputs),
        _ints(sum(1 << j for j in template.support[q]) for q in new),
        np.concatenate([shared, *parts]),
        _ints(next(starts) if n.varies else 2 * BLOCK_SIZE * plain[n] for n in numbers),
        np.array([n.varies for n in numbers], np.uint8),
    )


class Plan(NamedTuple):
    """See `Modeller` in the core."""

    order: int
    row: Ints
    terms: Ints
    degree: Ints
    is_even: Flags
    is_uniform: Flags
    serves: Ints
    link_start: Ints
    links: Ints
    targets: Ints


class Layout(NamedTuple):
    """See `Table` and `Projection` in the core."""

    size: int
    first: Ints
    degree: Ints
    is_even: Flags
    steps_of: Ints
    place: Ints
    raised: Ints
    joint_degree: Ints
    is_joint_even: Flags
    may_shear: Flags
    is_coupled: Flags


def plans_of(
    formulas: Sequence[Formula], order: int, averaged: Sequence[int] = ()
) -> tuple[list[Plan], Layout]:
    """For formulas with the same inputs and outputs. `averaged` inputs have no one value."""
    size = formulas[0].size
    analyses = [_analysed(formula, order) for formula in formulas]
    outputs = [
        _sorted({(), *(term for f, (terms, _) in zip(formulas, analyses, strict=True)
                       if f.outputs[j] >= 0 for term in terms[f.outputs[j]])})
        for j in range(len(formulas[0].outputs))
    ]  # fmt: skip
    layout = _layout(tuple(outputs), size, tuple(averaged))
    plans = []
    for formula, (terms, links) in zip(formulas, analyses, strict=True):
        rows = [term for own in terms for term in (*own, *[()] * (_OTHER_ROWS + size))]
        heights = (len(own) + _OTHER_ROWS + size for own in terms)
        targets = [
            first + _places(output)[term]
            for q, output, first in zip(formula.outputs, outputs, layout.first, strict=False)
            for term in (terms[q] if q >= 0 else ())
        ]
        plans.append(
            Plan(
                order,
                _ints(itertools.accumulate(heights, initial=0)),
                _ints(map(len, terms)),
                _ints(map(len, rows)),
                _flags(map(_is_even, rows)),
                _uniform(formula),
                _served(formula),
                _ints(itertools.accumulate(map(len, links), initial=0)),
                np.concatenate(links),
                _ints(targets),
            )
        )
    return plans, layout


def _uniform(formula: Formula) -> Flags:
    """Whether each quantity is the same for all samples."""
    start, index, varies = formula.start.tolist(), formula.index.tolist(), formula.varies.tolist()
    found: list[bool] = []
    for q, (first, last) in enumerate(itertools.pairwise(start)):
        is_own = any(varies[first:last]) or varies[start[-1] + q]
        found.append(not is_own and all(found[arg] for arg in index[first:last]))
    return _flags(found)


def _served(formula: Formula) -> Ints:
    served, start, index = (
        [_ALWAYS] * len(formula.op),
        formula.start.tolist(),
        formula.index.tolist(),
    )
    for q in formula.outputs[formula.outputs >= 0].tolist():
        served[q] |= int(formula.support[q])
    for q in range(len(served) - 1, -1, -1):
        for arg in index[start[q] : start[q + 1]]:
            served[arg] |= served[q]
    return _ints(served)


def _analysed(formula: Formula, order: int) -> tuple[list[Terms], list[Ints]]:
    """The terms and the links of each quantity."""
    terms: list[Terms] = []
    links = []
    start, index = formula.start.tolist(), formula.index.tolist()
    for q, op in enumerate(formula.op.tolist()):
        args = tuple(terms[arg] for arg in index[start[q] : start[q + 1]])
        own, own_links = (((), (q,)), _ints(())) if op == Op.INPUT else _step(op, args, order)
        terms.append(own)
        links.append(own_links)
    return terms, links


@functools.lru_cache(1024)
def _step(op: int, args: tuple[Terms, ...], order: int) -> tuple[Terms, Ints]:
    if op == Op.LINEAR:
        terms = _sorted({(), *itertools.chain(*args)})
        return terms, _ints(_places(terms)[term] for arg in args for term in arg)
    if op in (Op.XLOGY, Op.XTOY):
        return args[2], _ints(())
    if op == INVERSE_SIZE:
        return ((),), _ints(())
    left = args[0]
    if op != Op.PRODUCT:
        inputs = sorted({j for term in left for j in term})
        powers = (itertools.combinations_with_replacement(inputs, d) for d in range(order + 1))
        left = tuple(itertools.chain(*powers))
    products = [
        (i, k, tuple(sorted(a + b)))
        for i, a in enumerate(left)
        for k, b in enumerate(args[-1])
        if len(a) + len(b) <= order
    ]
    terms = _sorted({term for _, _, term in products})
    places = _places(terms)
    return terms, _ints(link for i, k, term in products for link in (i, k, places[term]))


@functools.lru_cache(64)
def _layout(outputs: tuple[Terms, ...], size: int, averaged: tuple[int, ...]) -> Layout:
    rows = list(itertools.chain(*outputs))
    raised = [[tuple(sorted((*term, j))) for j in range(size)] for term in rows]
    joint = _sorted({*rows, *itertools.chain(*raised)})
    places = _places(joint)
    inputs = [{j for term in output for j in term} for output in outputs]
    return Layout(
        size,
        _ints(itertools.accumulate(map(len, outputs), initial=0)),
        _ints(map(len, rows)),
        _flags(map(_is_even, rows)),
        np.array([(*term, -1, -1)[:2] if len(term) < 3 else (-1, -1) for term in rows], np.int32),
        _ints(places[term] for term in rows),
        np.array([[places[term] for term in row] for row in raised], np.int32),
        _ints(map(len, joint)),
        _flags(map(_is_even, joint)),
        _flags(j not in averaged for j in range(size)),
        _flags(sum(bool(own & other) for other in inputs) > 1 for own in inputs),
    )


def _sorted(terms: Iterable[Monomial]) -> Terms:
    return tuple(sorted(terms, key=lambda term: (len(term), term)))


@functools.lru_cache(256)
def _places(terms: Terms) -> dict[Monomial, int]:
    return {term: place for place, term in enumerate(terms)}


def _is_even(term: Monomial) -> bool:
    return term[::2] == term[1::2]


def _ints(values: Iterable[Any]) -> Ints:
    return np.fromiter(values, np.int32)


def _flags(values: Iterable[bool]) -> Flags:
    return np.fromiter(values, np.uint8)
