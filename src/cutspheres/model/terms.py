"""Functions that the core treats as a whole, so that each takes one column of a relaxation."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cutspheres._core.arithmetic import Op, derivative_ranges
from cutspheres._core.tape import Clock, Tape, Term
from cutspheres._core.terms import CompositeTerm, CurveTerm, RidgeTerm
from cutspheres.model.arrays import EPSILON, ROUNDING, TINY, Floats, Ints, if_finite, times
from cutspheres.model.graph import Affine, Node
from cutspheres.model.memory import require
from cutspheres.model.program import Local, Program, TermSpec
from cutspheres.model.subprograms import entries_of
from cutspheres.model.unfolding import Appender, unfolded, unfolded_entries

# For each quantity of a composite term: its value and slope; and then its range and its plane.
_VALUE_BYTES, _BOUND_BYTES = 17, 40


@dataclass(frozen=True, eq=False)
class Ridge(TermSpec):
    """``sum(weights * op(matrix @ args + offsets))`` for an operation of one argument.

    The search branches on the arguments, so they should be the principal directions of the data.
    Any row's exact argument lies within ``slack + drift @ abs(args)`` of the stored one, and any
    exact weight within the share `weight_doubt` of its own.
    """

    op: Op
    parameter: float
    matrix: Floats
    offsets: Floats
    weights: Floats
    slack: float = 0.0
    drift: Floats | float = 0.0
    weight_doubt: float = 0.0
    is_declared, is_foldable = False, True

    @property
    def is_partial(self) -> bool:
        return Node(self.op, parameter=self.parameter).is_partial

    def compile(self, clock: Clock) -> RidgeTerm:
        return RidgeTerm(self, clock)

    def operations(self) -> set[int]:
        return {self.op}

    def identity(self) -> tuple[object, ...]:
        return self.op.name, self.parameter, self.matrix, self.offsets, self.weights

    def unfolded_entries(self, width: int) -> int:
        return len(self.weights) * (width + 2)

    def unfolded(self, program: Program, args: Ints) -> tuple[Program, Ints]:
        """Each sample gets a linear form of the variables themselves."""
        variables, rows = _rows(program, args)
        matrix, doubt = self.matrix, np.zeros(self.matrix.shape[1]) + self.drift
        if rows is not None:
            rounding = (len(rows) + 2) * EPSILON * np.abs(matrix).max(axis=0, initial=0.0)
            matrix, doubt = matrix @ rows, 1.01 * (rounding + doubt) @ np.abs(rows) + TINY
        writer = Appender(len(variables))
        columns = np.broadcast_to(np.arange(len(variables), dtype=np.int32), matrix.shape)
        samples = writer.add(Op.LINEAR, columns, matrix, self.offsets, (doubt, self.slack))
        values = writer.add(self.op, samples[:, None], parameter=self.parameter)
        doubt = 1.01 * self.weight_doubt * np.abs(self.weights) + TINY * bool(self.weight_doubt)
        writer.add(Op.LINEAR, values, self.weights, doubts=(doubt, 0.0))
        return writer.program(), variables

    def local_bounds(self, lower: Floats, upper: Floats) -> Local | None:
        """The data's second moments, each sample weighted by its least second derivative."""
        matrix, weights = self.matrix, (self.weights, self.weights)
        products = times((matrix, matrix), (lower, upper))
        least, most = (np.column_stack([part, self.offsets]) for part in products)
        least = least.sum(axis=1) - ROUNDING * np.abs(least).sum(axis=1)
        most = most.sum(axis=1) + ROUNDING * np.abs(most).sum(axis=1)
        if (found := derivative_ranges(self.op, self.parameter, least, most)) is None:
            return None
        slopes, bends = (times(weights, part) for part in found)
        parts = times((slopes[0][:, None], slopes[1][:, None]), (matrix, matrix))

        def moments(bend: Floats) -> Floats | None:
            if not np.isfinite(bend).all():
                return None
            if (bend >= 0).all():
                return np.zeros((len(lower), len(lower)))
            with np.errstate(over="ignore", invalid="ignore"):
                error = ROUNDING * np.abs(bend) @ (matrix**2).sum(axis=1)
                return if_finite((matrix.T * bend) @ matrix - error * np.eye(len(lower)))

        return Local(
            (parts[0].sum(axis=0), parts[1].sum(axis=0)), (moments(bends[0]), moments(-bends[1]))
        )

    def domain_row(
        self, args: Sequence[Affine], lower: Floats, upper: Floats
    ) -> tuple[TermSpec, Affine, float] | None:
        """One convex row for all samples: sum(|t| - t) <= 0 says that no t is negative."""
        edge = Node(self.op, parameter=self.parameter).edge
        variables = sorted({variable for arg in args for variable in arg.weights})
        if edge is None or max(variables, default=0) >= len(lower):
            return None
        lower, upper = lower[variables], upper[variables]
        if not np.isfinite(upper - lower).all():
            return None
        forms = np.array([[arg.weights.get(j, 0.0) for j in variables] for arg in args])
        constants = np.array([arg.constant for arg in args])
        slopes, offsets = self.matrix @ forms, self.offsets - edge
        middle = slopes @ ((lower + upper) / 2) + self.matrix @ constants + offsets
        at_risk = middle < np.abs(slopes) @ ((upper - lower) / 2)
        if not at_risk.any():
            return None
        matrix, offsets = self.matrix[at_risk], offsets[at_risk]
        reach = np.abs(forms) @ np.maximum(np.abs(lower), np.abs(upper)) + np.abs(constants)
        size = float((np.abs(matrix) @ reach + np.abs(offsets)).sum())
        if not size < 1e300:
            return None
        # These rows are taken as they are stored, so each may fall below the edge by this much.
        slack = self.slack + float(np.sum(self.drift * reach)) + EPSILON * np.abs(offsets).max()
        sizes = Ridge(Op.ABS, 0.0, matrix, offsets, np.ones(len(offsets)))
        total = Affine.combine(zip(map(math.fsum, matrix.T), args, strict=True))
        error = 2.1 * len(offsets) * slack + 4 * EPSILON * size + TINY
        return sizes, total, math.fsum(offsets) + error


def _rows(program: Program, args: Ints) -> tuple[Ints, Floats | None]:
    """The variables of a ridge, and its arguments as rows of weights unless they are those."""
    if len(args) and args.max() < program.size:
        return args, None
    entries, start = entries_of(program, args)
    plain = np.flatnonzero(args < program.size)
    variables, columns = np.unique(
        np.append(program.index[entries], args[plain]), return_inverse=True
    )
    assert variables.max(initial=0) < program.size
    assert not np.append(program.weight_doubt[entries], program.parameter[args]).any()
    rows = np.zeros((len(args), len(variables)))
    owners = np.append(np.repeat(np.arange(len(args)), np.diff(start)), plain)
    rows[owners, columns] = np.append(program.weight[entries], np.ones(len(plain)))
    return variables, rows


class Written(TermSpec):
    """A term that holds its formula."""

    is_declared = False

    @property
    @abstractmethod
    def formula(self) -> Program: ...

    def operations(self) -> set[int]:
        return operations_of(self.formula)

    def unfolded(self, program: Program, args: Ints) -> tuple[Program, Ints]:
        return unfolded(self.formula)[0] if self.formula.terms else self.formula, args

    def unfolded_entries(self, width: int) -> int:
        return unfolded_entries(self.formula)


@dataclass(frozen=True, eq=False)
class Composite(Written):
    """The last quantity of `program`, whose inputs are the arguments."""

    program: Program
    is_partial: bool = True
    is_foldable = True

    @property
    def formula(self) -> Program:
        return self.program

    def identity(self) -> Program:
        return self.program

    @property
    def bytes_for_bounds(self) -> float:
        return (_VALUE_BYTES + _BOUND_BYTES) * len(self.program.op)

    def compile(self, clock: Clock) -> Term:
        require(_VALUE_BYTES * len(self.program.op), "evaluating the functions")
        term = CompositeTerm(Tape(self.program, clock))
        return CurveTerm(term) if self.program.size == 1 else term


def operations_of(program: Program) -> set[int]:
    """With those within its terms."""
    found = set(np.flatnonzero(np.bincount(program.op)).tolist())
    return found.union(*(term.operations() for term in program.terms))


def has_jumps(program: Program) -> bool:
    return max(operations_of(program)) >= Op.STEP


def has_kinks(program: Program) -> bool:
    return not operations_of(program).isdisjoint((Op.ABS, Op.MAX))
