"""Takes a point through the Lagrangian's ranges, minorants and certificates.

The minorants pass through other points, near and far, and the multipliers are fitted or drawn at
random: no bound may depend on either being right.
"""

import zlib

import numpy as np
from flint import arb

from cutspheres._core.tape import Clock
from cutspheres.branch_and_cut.lagrangian.balls import form_ranges
from cutspheres.branch_and_cut.lagrangian.certificates import Certifier
from cutspheres.branch_and_cut.lagrangian.model import Lagrangian
from cutspheres.branch_and_cut.lagrangian.quadratics import Slabs
from cutspheres.model.evaluation import Functions
from cutspheres.runs.multipliers import fit_multipliers

from .exact import PointLost, Undefined, at_least, at_most, ball, program_values

_DUAL_SHARE = 0.15


def follow_lagrangian(problem, point, objective, cutoff, feastol):
    rng = np.random.default_rng(zlib.crc32(np.asarray(point).tobytes()))
    model = Lagrangian(problem, Functions.of(problem), feastol, Clock())
    inputs = [ball(entry) for entry in point]
    try:
        if model.kinks is not None:
            values = program_values(model.kinks.program, inputs)
            inputs += [values[q] for q in model.kinks.outputs]
        values = program_values(model.program, inputs)
    except Undefined:
        raise PointLost("unfolding", "it is outside the domain") from None
    if values[model.outputs[0]] > objective + arb(2) ** -1120:
        raise PointLost("unfolding", f"the objective is {values[model.outputs[0]].str(25)}")
    with np.errstate(all="ignore"):
        reach = np.minimum(problem.upper - problem.lower, 1e-300 + np.abs(point))
        reach = np.minimum(reach, 1e300) * 10.0 ** rng.uniform(-9, 0)
        small = point - reach * rng.random(len(point)), point + reach * rng.random(len(point))
    for box in (None, small):
        ranges = model.ranges(cutoff, box)
        if ranges is None:
            raise PointLost("the Lagrangian's ranges", "they are empty")
        for q, value in enumerate(values):
            if value < ranges.lower[q] or value > ranges.upper[q]:
                raise PointLost("the Lagrangian's ranges", f"at quantity {q}, {value.str(25)}")
        x = model.lift(_elsewhere(rng, problem, point, ranges))
        multipliers = _multipliers(rng, model, x)
        _check_minorant(model.minorant(x, multipliers, ranges), x, inputs, objective)
        _check_bounds(rng, model, ranges, x, multipliers, inputs, objective, cutoff)


def _elsewhere(rng, problem, point, ranges):
    lower, upper = ranges.lower[: len(point)], ranges.upper[: len(point)]
    with np.errstate(all="ignore"):
        reach = np.where(upper - lower < 1e300, upper - lower, 1 + np.abs(point))
        step = reach * rng.uniform(-1, 1, len(point)) * rng.choice([0, 1e-12, 1e-6, 1e-2, 1, 1])
        moved = np.nan_to_num(point + step)
    return np.clip(moved, problem.lower, problem.upper)


def _multipliers(rng, model, x):
    values, jacobian = model.evaluator.values(x), model.evaluator.jacobian(x)
    if rng.random() < 0.5:
        limits = model.low, model.high
        fitted = fit_multipliers(x, values, jacobian, limits, model.box, 1e-6, 1e-6)
        if fitted is not None:
            return fitted
    with np.errstate(all="ignore"):
        slopes = np.abs(jacobian).max(axis=1)
        drawn = rng.normal(size=len(values)) * slopes[0] / slopes * (rng.random(len(values)) < 0.7)
    return np.append(1.0, np.where(np.abs(drawn) < 1e100, drawn, 1.0)[1:])


def _check_minorant(quadratic, x, inputs, objective):
    if quadratic is None or not all(np.isfinite(part).all() for part in quadratic):
        return
    step = [value - at for value, at in zip(inputs, x.tolist(), strict=True)]
    total = arb(quadratic.constant)
    for i, move in enumerate(step):
        row = sum(
            (step[j] * quadratic.matrix[i, j] for j in np.flatnonzero(quadratic.matrix[i])), 0
        )
        total += move * (row + arb(quadratic.gradient[i])) - abs(move) * quadratic.doubt[i]
    if total > objective:
        raise PointLost("a minorant", f"it is {total.str(25)}, above {objective.str(25)}")


def _check_bounds(rng, model, ranges, x, multipliers, inputs, objective, cutoff):
    row = rng.normal(size=(1, model.size))
    at = sum((value * weight for value, weight in zip(inputs, row[0].tolist(), strict=True)), 0)
    box = ranges.lower[: model.size], ranges.upper[: model.size]
    (least,), (most,) = form_ranges(row, ranges.balls, *box)
    if at < least or at > most:
        raise PointLost("the range of a direction", f"{at.str(25)} is not in [{least}, {most}]")
    slabs = Slabs(row, np.array([at_most(at)]), np.array([most]))
    if not np.isfinite(slabs[1:]).all() or rng.random() < 0.5:
        slabs = Slabs.none(model.size)
    certifier = Certifier(model, ranges, slabs, x)
    tolerance = min(abs(cutoff), 1e300) * rng.choice([0, 1e-9, 1e-4])
    pushes = rng.normal(size=len(slabs.rows)) * rng.choice([0, 1])
    bounds = {"a factorisation": certifier.at_multipliers(multipliers, pushes, tolerance)}
    bounds["secants"] = certifier.by_secants(tolerance)
    if certifier.has_dual and model.size < 30 and rng.random() < _DUAL_SHARE:
        bounds["the semidefinite dual"] = certifier.by_dual(
            multipliers, at_least(objective), Clock()
        )
    for step, bound in bounds.items():
        if objective < bound.value:
            raise PointLost(step, f"the bound is {bound.value!r}, above {objective.str(25)}")
