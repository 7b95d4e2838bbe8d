"""Makes outputs fit for a graph, in which every operation is carried out at every point.

An operation that only a branch needs must not limit the domain elsewhere. So outside that branch,
it gets the argument 1.
"""

from __future__ import annotations

import functools

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Dependencies
from cutspheres.model.arrays import Ints
from cutspheres.model.memory import shortage
from cutspheres.model.program import Program
from cutspheres.model.subprograms import Indices, partial_quantities
from cutspheres.modelling.tracing.elementwise import add, affine, exp, power
from cutspheres.modelling.tracing.logic import any_of, both, either, guard, may_all_hold, opposite
from cutspheres.modelling.tracing.recording import Operand, Recording
from cutspheres.modelling.tracing.risks import (
    absorbed_poles,
    at_risk,
    dependents,
    resting,
    whole_poles,
)
from cutspheres.modelling.tracing.specials import is_nan, parts_of, parts_with

Need = list[frozenset[int]]
"""Holds where all conditions of one set do. A negative number stands for the opposite."""

_ALWAYS: Need = [frozenset()]
_OVERFLOW = 700.0
_BYTES_PER_NEED = 400


def finite(
    record: Recording,
    outputs: Ints,
    rules_out_high: bool,
    open_ends: tuple[bool, bool] = (False, False),
    first: int = 0,
) -> tuple[Ints, int]:
    """The outputs without infinities and NaN, and the condition that rules a point out."""
    meeting = _meeting_limits(record, outputs, open_ends)
    poles = np.union1d(absorbed_poles(record, outputs, first), meeting)
    if not (record.has_specials or len(poles)):
        return outputs, record.false
    parts = parts_with(record, outputs, poles)
    if (parts.is_special == record.true).any():
        raise record.refuse(
            "a constant that is infinite or NaN, or a division by the constant zero",
            "Select the finite entries first.",
        )
    values, is_out = parts.value, is_nan(record, parts)
    # An infinity from the pole of a single point leaves that point out, unless it vanishes again.
    lasting = np.union1d(resting(record, poles), meeting)
    own = parts if len(lasting) == len(poles) else parts_with(record, outputs, lasting)
    for sign, is_infinite, may_count in (
        (-1.0, parts.is_low, own.is_low),
        (1.0, parts.is_high, own.is_high),
    ):
        is_kept = (may_count != record.false) & (sign < 0 or not rules_out_high)
        is_out = either(record, is_out, np.where(is_kept, record.false, is_infinite))
        if not is_kept.any():
            continue
        # This overflows where it is not 0. So no such point is returned, and no bound misses one.
        huge = affine(record, exp(record, affine(record, is_infinite, 2 * _OVERFLOW)), sign, -sign)
        values = np.where(is_kept, add(record, values, huge), values)
    return values.astype(np.int32), any_of(record, is_out.tolist())


def _meeting_limits(record: Recording, outputs: Ints, open_ends: tuple[bool, bool]) -> Indices:
    """The poles that an integer can land on, if their infinity may meet a constraint's limits."""
    if not (any(open_ends) and len(poles := whole_poles(record, outputs))):
        return outputs[:0]
    parts = parts_with(record, outputs, poles)
    ends = np.array([parts.is_low, parts.is_high])[list(open_ends)]
    return poles if (ends != record.false).any() else poles[:0]


def ruling_out(record: Recording, condition: int) -> Operand:
    """A quantity that is undefined where the condition holds."""
    return power(record, affine(record, condition, -1.0), 0.5)


def with_domains(record: Recording, outputs: Ints, needed: Operand) -> Ints:
    """The same values, but undefined wherever one of the needed quantities is."""
    if not (len(needed) and len(outputs)):
        return outputs
    weights = np.append(1.0, np.zeros(len(needed)))
    first = record.block(Op.LINEAR, np.append(outputs[0], needed), weights)
    return np.append(first, outputs[1:]).astype(np.int32)


def guarded(record: Recording, outputs: Ints) -> Ints:
    """The same values, with each operation defined wherever the outputs are."""
    if not record.has_choices:
        return outputs
    program = record.program()
    used = Dependencies(program).of(outputs)
    if not len(risky := _endangered(record, program, used)):
        return outputs
    exposed = dependents(program, used, risky)
    if lack := shortage(_BYTES_PER_NEED * len(exposed)):
        raise record.refuse(
            f"conditions around {len(risky):,} roots, logarithms or the like, which need {lack}",
            "Use fewer samples, or keep their arguments in the domain with np.maximum.",
        )
    needs = _needs(record, outputs, exposed)
    while True:
        guards = {q: _essential(record, needs[q]) for q in risky.tolist() if needs[q] != _ALWAYS}
        if not guards:
            return outputs
        changed = dependents(program, used, np.array(list(guards)))
        rewriter = _Rewriter(record, guards, set(changed))
        found = np.array([rewriter.image(q) for q in outputs.tolist()], np.int32)
        # The argument 1 may put a later operation at risk, as in log(-log(x)) for x < 1 / 2.
        later = np.setdiff1d(changed, risky)
        later = later[partial_quantities(program)[later] | (program.op[later] == Op.EXP.value)]
        images = np.array([rewriter.image(q) for q in later.tolist()], int)
        if not len(later) or not len(new := _endangered(record, record.program(), images)):
            return found
        risky = np.append(risky, later[np.isin(images, new)])


def _endangered(record: Recording, program: Program, used: Indices) -> Indices:
    """Those that may leave their domain, or overflow."""
    growths = used[program.op[used] == Op.EXP.value]
    is_steep = record.ranges(program.index[program.start[growths]])[1] > _OVERFLOW
    return np.append(at_risk(record, program, used), growths[is_steep])


def _essential(record: Recording, need: Need) -> Need:
    """Without the cases that earlier ones cover, since they may depend on what they guard."""
    kept: Need = []
    for case in sorted(need, key=lambda case: max(map(abs, case), default=0)):
        others = (opposite(record, _holds(record, other, {})) for other in kept)
        if not kept or may_all_hold(record, [_holds(record, case, {}), *others]):
            kept.append(case)
    return kept


def _holds(record: Recording, case: frozenset[int], images: dict[int, int]) -> int:
    pairs = ((images.get(abs(c), abs(c)), c > 0) for c in sorted(case, key=abs))
    sides = (c if is_plain else opposite(record, c) for c, is_plain in pairs)
    return int(functools.reduce(functools.partial(both, record), sides, record.true))


def _needs(record: Recording, outputs: Ints, quantities: list[int]) -> dict[int, Need]:
    needs: dict[int, Need] = {q: [] for q in quantities}
    needs.update((q, list(_ALWAYS)) for q in outputs.tolist())
    for q in reversed(quantities):
        op, args, _, _ = record.parts_of(q)
        for position, arg in enumerate(args):
            if arg in needs and needs[arg] != _ALWAYS:
                own: set[int] = set()
                if op == Op.SELECT and position:
                    first = min(args[0], record.opposites.get(args[0], args[0]))
                    own = {first if (first == args[0]) == (position == 1) else -first}
                for case in needs[q]:
                    _include(needs[arg], case | own)
    return needs


def _include(need: Need, case: frozenset[int]) -> None:
    """Add a case, and join those that differ only in the side of one condition."""
    if any(-condition in case for condition in case):
        return
    while not any(other <= case for other in need):
        for other in need:
            if len(rest := other - case) == 1 and -min(rest) in case:
                case -= {-min(rest)}
                break
        else:
            need[:] = [*(other for other in need if not case <= other), case]
            shortened = [o for o in need if len(case - o) == 1 and -min(case - o) in o]
            for other in shortened:
                _include(need, other - {-min(case - other)})
            return


class _Rewriter:
    def __init__(self, record: Recording, guards: dict[int, Need], changed: set[int]) -> None:
        self._record, self._guards, self._changed = record, guards, changed
        self._images: dict[int, int] = {}

    def image(self, quantity: int) -> int:
        pending, begun = [quantity], dict[int, None]()
        while pending:
            q = pending[-1]
            if q in self._images or q not in self._changed:
                pending.pop()
                continue
            conditions = [abs(c) for case in self._guards.get(q, ()) for c in case]
            args = self._record.parts_of(q)[1]
            missing = [a for a in args + conditions if a in self._changed and a not in self._images]
            if missing and q in begun:
                self._break_circle(begun)
                pending, begun = [quantity], {}
                continue
            begun[q] = None
            pending += missing
            if not missing:
                self._images[q] = self._written(q, [self._images.get(a, a) for a in args])
        return self._images.get(quantity, quantity)

    def _break_circle(self, begun: dict[int, None]) -> None:
        """A guard rests on the value that it guards. That guards itself, and limits nothing."""
        if self._record.is_strict:
            raise self._record.refuse("two conditions that each keep the other defined")
        q = next(q for q in reversed(begun) if q in self._guards and q not in self._images)
        self._images[q] = parts_of(self._record, q, with_domains=True).value

    def _written(self, q: int, args: list[int]) -> int:
        record = self._record
        if q in self._guards:
            is_needed = any_of(
                record, [_holds(record, case, self._images) for case in self._guards[q]]
            )
            args = [guard(record, is_needed, arg) for arg in args]
        return record.again(q, args)
