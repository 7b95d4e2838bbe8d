"""Ranges of linear forms over the balls that constraints put on some of the variables."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import Floats
from cutspheres.model.derivatives import Rows
from cutspheres.model.program import Program
from cutspheres.model.subprograms import Indices, count_per_quantity, entries_of

# The share by which ranges are widened. It covers all rounding here, and doubts up to the second.
_MARGIN = 1e-9
_MOST_DOUBT = 1e-12


class Ball(NamedTuple):
    """``norm((x[variables] - centre) / radii) <= 1``."""

    variables: Indices
    centre: Floats
    radii: Floats


def find_balls(program: Program, sums: Iterable[int], lower: Floats, upper: Floats) -> list[Ball]:
    """The balls that the ranges of these quantities stand for. No two share a variable."""
    balls, is_taken = [], np.zeros(program.size, bool)
    is_square = program.op == Op.SQUARE.value
    squares = count_per_quantity(program, is_square[program.index])
    is_candidate = (program.op == Op.LINEAR.value) & (squares == np.diff(program.start))
    for quantity in sums:
        if is_candidate[quantity] and squares[quantity] > 1:
            with np.errstate(all="ignore"):
                ball = _ball(program, quantity, lower[quantity], upper[quantity])
            if ball is not None and not is_taken[ball.variables].any():
                is_taken[ball.variables] = True
                balls.append(ball)
    return balls


def _ball(program: Program, quantity: int, least: float, most: float) -> Ball | None:
    entries = slice(program.start[quantity], program.start[quantity + 1])
    sign = np.sign(program.weight[entries.start])
    weights, constant = sign * program.weight[entries], sign * program.parameter[quantity]
    limit = most if sign > 0 else -least
    room = limit - constant + abs(program.constant_doubt[quantity])
    room += 1e-15 * (abs(limit) + abs(constant))
    legs = program.index[program.start[program.index[entries]]]
    is_plain = legs < program.size
    first = np.where(is_plain, 0, program.start[legs])
    is_shifted = (program.op[legs] == Op.LINEAR.value) & (program.start[legs + 1] == first + 1)
    variables = np.where(is_plain, legs, program.index[first])
    scales, shifts = np.where(is_plain, 1.0, program.weight[first]), program.parameter[legs]
    is_exact = (
        (np.abs(program.weight_doubt[entries]) <= _MOST_DOUBT * weights)
        & (is_plain | (np.abs(program.weight_doubt[first]) <= _MOST_DOUBT * np.abs(scales)))
        & (np.abs(program.constant_doubt[legs]) <= _MOST_DOUBT * np.abs(shifts))
    )
    sizes = np.abs([weights, scales, np.full(len(legs), room)])
    is_moderate = ((sizes > 1e-50) & (sizes < 1e50)).all(axis=0) & (weights > 0) & (room > 0)
    if not ((is_plain | is_shifted) & (variables < program.size) & is_exact & is_moderate).all():
        return None
    if len(np.unique(variables)) < len(variables):
        return None
    return Ball(variables, -shifts / scales, np.sqrt(room / weights) / np.abs(scales))


def form_ranges(
    rows: Rows, balls: list[Ball], lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Bounds on ``rows @ x`` for the x in the balls and the box."""
    with np.errstate(all="ignore"):
        centre, reach = lower / 2 + upper / 2, upper / 2 - lower / 2
        is_free = ~(reach < 1e100)
        centre[is_free], reach[is_free] = 0.0, np.inf
        squares = np.zeros((len(lower), len(balls)))
        for position, (variables, middle, radii) in enumerate(balls):
            if ((reach[variables] / radii) ** 2).sum() > 1:
                centre[variables], reach[variables] = middle, 0.0
                squares[variables, position] = radii**2
        sizes = abs(rows)
        is_free = np.isinf(reach)
        spread = sizes @ (np.where(is_free, 0.0, reach) + _MARGIN * np.abs(centre))
        if balls:
            # The added numbers cover the squares that underflow.
            spread += np.sqrt((sizes * sizes) @ squares + 1e-300 * (1 + squares.sum(0))).sum(axis=1)
        spread = np.where(sizes @ is_free > 0, np.inf, (1 + _MARGIN) * spread + 1e-300)
        middle = rows @ centre
        return np.fmax(middle - spread, -np.inf), np.fmin(middle + spread, np.inf)


def narrow_by_balls(program: Program, balls: list[Ball], lower: Floats, upper: Floats) -> None:
    """Narrow, in place, the ranges of the quantities that are linear in the variables."""
    flat = flat_sums(program)
    rows, doubts = weights_of(program, flat)
    box = lower[: program.size], upper[: program.size]
    least, most = form_ranges(rows, balls, *box)
    with np.errstate(all="ignore"):
        constants = program.parameter[flat]
        doubt = doubts @ np.abs(box).max(axis=0) + np.abs(program.constant_doubt[flat])
        doubt = 1.01 * doubt + 1e-15 * (np.abs(constants) + np.maximum(-least, most))
        lower[flat] = np.fmax(lower[flat], least + constants - doubt)
        upper[flat] = np.fmin(upper[flat], most + constants + doubt)


def flat_sums(program: Program) -> Indices:
    """The quantities that are linear in the variables themselves."""
    is_flat = count_per_quantity(program, program.index >= program.size) == 0
    return np.flatnonzero(is_flat & (program.op == Op.LINEAR.value))


def weights_of(program: Program, flat: Indices) -> tuple[Rows, Rows]:
    """The weights of flat sums as the rows of a matrix, and the sizes of their doubts."""
    entries, start = entries_of(program, flat)
    pattern, shape = (program.index[entries], start), (len(flat), program.size)
    doubts = sparse.csr_array((np.abs(program.weight_doubt[entries]), *pattern), shape, copy=True)
    doubts.eliminate_zeros()
    return sparse.csr_array((program.weight[entries], *pattern), shape), doubts
