"""Finds the quantities that may be undefined, infinite or NaN somewhere in the box."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from cutspheres._core.arithmetic import EDGES, Op, value_at
from cutspheres._core.tape import Dependencies
from cutspheres.model.arrays import Ints
from cutspheres.model.graph import JUMPS, PARTIAL
from cutspheres.model.program import Program
from cutspheres.model.subprograms import Indices, entries_of, partial_quantities
from cutspheres.modelling.tracing.recording import MOST_AT_ONCE, Operand, Recording, is_traced
from cutspheres.modelling.tracing.replays import points_of, values_at

# With these, a value can stay the same all over a region.
_FLAT = (Op.MAX, Op.ABS, *JUMPS)
# These can make a finite value of an infinite one, as can a negative power.
_IS_ABSORBING = np.isin(sorted(Op), (Op.MAX, Op.XLOGY, Op.XTOY))
for _op in range(Op.POWER + 1, Op.STEP):
    _IS_ABSORBING[_op] = np.isfinite([value_at(_op, 0, end) for end in (-np.inf, np.inf)]).any()
_IS_PARTIAL = np.isin(sorted(Op), PARTIAL)
_EDGE = np.array([EDGES.get(op, 0.0) for op in sorted(Op)])


def at_risk(record: Recording, program: Program, used: Indices, places: Operand = None) -> Indices:
    """Those of these quantities whose argument may leave the domain.

    If `program` is only a part of the record, `places` says where its quantities are there.
    """
    used = used[partial_quantities(program)[used]]
    if not len(used):
        return used
    op, exponent = program.op[used], program.parameter[used]
    args = program.index[program.start[used] + (op == Op.XLOGY.value)]
    args = args if places is None else places[args]
    least, most = record.ranges(args)
    is_power = op == Op.POWER.value
    is_safe = least > _EDGE[op]
    is_safe |= (least >= 0) & ((op == Op.XLOGX.value) | (is_power & (exponent > 0)))
    is_safe |= (most < 0) & is_power & (exponent == np.floor(exponent))
    risky: Indices = used[~(is_safe | record.are_guards(args))]
    return risky


def dependents(program: Program, used: Indices, sources: Indices) -> list[int]:
    """The sources, and those of the `used` quantities that depend on one, in order."""
    if not len(sources):
        return []
    entries, start = entries_of(program, used)
    root = len(program.op)
    tails = np.append(program.index[entries], np.full(len(sources), root))
    heads = np.append(np.repeat(used, np.diff(start)), sources)
    edges: Any = sparse.csr_matrix((np.ones(len(tails)), (tails, heads)), (root + 1,) * 2)
    return sorted(breadth_first_order(edges, root, return_predecessors=False)[1:].tolist())


def is_doubtful(record: Recording, operand: Operand) -> bool:
    """Whether any entry depends on a constant that is not finite, or on an operation at risk."""
    if not is_traced(operand):
        return False
    if np.max(operand, initial=0) >= len(record.doubtful):
        while len(record.doubtful) < len(record):
            _catch_up(record)
    return bool(np.frombuffer(record.doubtful, bool)[operand].any())


def _catch_up(record: Recording) -> None:
    first = len(record.doubtful)
    last = min(first + MOST_AT_ONCE, len(record))
    part, inputs = record.since(first, last)
    places, own = np.append(inputs, np.arange(first, last)), np.arange(len(part.op))
    flags = ~np.isfinite(part.parameter)
    flags[: len(inputs)] = np.frombuffer(record.doubtful, bool)[inputs]
    flags[at_risk(record, part, own, places)] = True
    if flags.any():
        # A comparison that has dealt with NaN is a plain 0 or 1.
        heirs = own if record.is_strict else own[~record.truth_marks(places)]
        flags[dependents(part, heirs, np.flatnonzero(flags))] = True
    record.doubtful.extend(flags[len(inputs) :].tobytes())


def may_rest(record: Recording, operand: Operand) -> bool:
    """Whether any entry depends on an integer variable, or on a step that is flat somewhere."""
    if not record.flat:
        record.flat.extend(np.isin(np.arange(record.size), record.integers).tobytes())
    part, inputs = record.since(len(record.flat))
    flags = np.isin(part.op, (Op.MAX, Op.SELECT, *JUMPS))
    flags[: len(inputs)] = np.frombuffer(record.flat, bool)[inputs]
    flags[dependents(part, np.arange(len(flags)), np.flatnonzero(flags))] = True
    record.flat.extend(flags[len(inputs) :].tobytes())
    return bool(np.frombuffer(record.flat, bool)[operand].any())


def absorbed_poles(record: Recording, outputs: Ints, first: int) -> Indices:
    """The operations whose infinity the outputs can survive, where that is no mere limit.

    Leaving a pole out is harmless only if points beside it come close in value. The outputs rest on
    the variables, and on the quantities from the first one on.
    """
    if record.is_strict or not (_may_absorb(record, first) and is_doubtful(record, outputs)):
        return outputs[:0]
    program = record.program()
    dependencies = Dependencies(program)
    used = dependencies.of(outputs)
    op, exponent = program.op[used], program.parameter[used]
    is_power = op == Op.POWER.value

    def behind(quantities: Indices) -> Indices:
        return dependencies.of(program.index[entries_of(program, quantities)[0]])

    risky = _silent(record, program, used)
    is_root = (program.op[risky] == Op.POWER.value) & (program.parameter[risky] > 0)
    absorbing = used[_IS_ABSORBING[op] | (is_power & (exponent < 0))]
    # A power can even make 1 of NaN.
    powers = used[(op == Op.XTOY.value) | (is_power & (exponent == 0))]
    poles = np.union1d(
        np.intersect1d(risky[~is_root], behind(absorbing)), np.intersect1d(risky, behind(powers))
    )
    return _isolated(record, program, used, poles)


def whole_poles(record: Recording, outputs: Ints) -> Indices:
    """The operations that may be infinite, and whose argument may rest or land on the pole."""
    if record.is_strict or not is_doubtful(record, outputs):
        return outputs[:0]
    program = record.program()
    used = Dependencies(program).of(outputs)
    risky = _silent(record, program, used)
    is_root = (program.op[risky] == Op.POWER.value) & (program.parameter[risky] > 0)
    is_flat = np.isin(program.op[used], (Op.MAX, *JUMPS)) | np.isin(used, _still(record))
    found = [*dependents(program, used, used[is_flat]), *used[program.op[used] == Op.XLOGX.value]]
    return np.intersect1d(risky[~is_root], np.array(found, int))


def _still(record: Recording) -> Indices:
    """The variables that cannot move by a little."""
    lower, upper = record.box
    return np.union1d(np.asarray(record.integers, int), np.flatnonzero(lower == upper))


def _may_absorb(record: Recording, first: int) -> bool:
    """A quick look at whether any operation that could comes after a partial one."""
    op, exponent = record.operations(first)
    is_power = op == Op.POWER.value
    if not (
        is_partial := _IS_PARTIAL[op] | (is_power & ((exponent < 0) | (exponent % 1 != 0)))
    ).any():
        return False
    absorbs = _IS_ABSORBING[op] | (is_power & (exponent <= 0))
    return bool(absorbs[is_partial.argmax() + 1 :].any())


def passing_through(record: Recording, needed: Ints, outputs: Ints) -> Indices:
    """The operations whose infinity or NaN may reach the needed quantities at a feasible point."""
    if not is_doubtful(record, needed):
        return needed[:0]
    program = record.program()
    dependencies = Dependencies(program)
    risky = _silent(record, program, used := dependencies.of(needed))
    if not len(risky):
        return risky
    op, exponent = program.op[risky], program.parameter[risky]
    least = record.ranges(program.index[program.start[risky] + (op == Op.XLOGY.value)])[0]
    makes_nan = (least < 0) & ~((op == Op.POWER.value) & (exponent % 1 == 0))
    if not record.has_choices:
        # Its NaN then reaches the outputs too.
        makes_nan &= ~np.isin(risky, dependencies.of(outputs))
    return np.union1d(risky[makes_nan], _isolated(record, program, used, risky))


def _silent(record: Recording, program: Program, used: Indices) -> Indices:
    """Those at risk that give an infinity or NaN, and no exception."""
    risky = at_risk(record, program, used)
    return risky[~np.isin(risky, list(record.raising))] if record.raising else risky


def resting(record: Recording, poles: Indices) -> Indices:
    """Those whose argument may stay on the pole over a region, or whose value the code tests."""
    if not len(poles):
        return poles
    program = record.program()
    used = Dependencies(program).of(poles.astype(np.int32))
    flat = dependents(program, used, used[np.isin(program.op[used], _FLAT)])
    # SciPy's entr and its like are infinite all over the negative numbers.
    entropies = used[program.op[used] == Op.XLOGX.value]
    return np.intersect1d(poles, np.array([*flat, *record.tested, *entropies], int))


def _isolated(record: Recording, program: Program, used: Indices, poles: Indices) -> Indices:
    """Those at which the value need not be a limit.

    The argument may stay on the pole, as in ``exp(-1 / floor(x))``, or land on it, as an integer
    does. The code may test the value. Or the box ends there, on the side of the other infinity.
    """
    if not len(poles):
        return poles
    landing = dependents(program, used, np.intersect1d(_still(record), used))
    is_isolated = np.isin(poles, [*landing, *resting(record, poles)])
    args = program.index[program.start[poles]]
    # An argument that meets the pole at a random point never leaves it, as that of 1 / (x - x).
    is_isolated |= values_at(record, points_of(record)[0], args) == _EDGE[program.op[poles]]
    least, most = record.ranges(args)
    is_odd = (program.op[poles] == Op.POWER.value) & (program.parameter[poles] % 2 == 1)
    for place in np.flatnonzero(is_odd & ~is_isolated & ((least == 0) | (most == 0))):
        is_isolated[place] = _may_change_sides(record, int(args[place]), most[place] == 0)
    found: Indices = poles[is_isolated]
    return found


def _may_change_sides(record: Recording, q: int, is_below: bool) -> bool:
    """Whether a quantity that stays on one side of 0 may end at the zero of the other sign."""
    while True:
        op, args, weights, parameter = record.parts_of(q)
        if op != Op.LINEAR or len(args) != 1 or parameter or not np.signbit(parameter):
            return is_below
        q, is_below = args[0], is_below != (weights[0] < 0)
