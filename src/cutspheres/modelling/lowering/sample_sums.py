"""Long sums of one function of affine arguments, stated with few nodes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import Floats
from cutspheres.model.graph import Affine, Graph, Node
from cutspheres.model.matrices import Matrix
from cutspheres.model.subprograms import Indices, Mask
from cutspheres.modelling.lowering.least_squares import compress
from cutspheres.modelling.lowering.ridges import Samples, ridge_sum

FEW_SAMPLES = 16
"""Samples get their own nodes unless they outnumber twice their variables by more than this."""

# A node of its own lets propagation find a sample's domain, and missing bounds.
_FEW_DELICATE_SAMPLES = 100
# Each group adds a direction for each of its variables to the relaxation.
_DIRECTIONS_PER_VARIABLE = 6


@dataclass(frozen=True, eq=False)
class SampleSums:
    """Writes sums over samples to `graph`, whose variables keep to these bounds."""

    graph: Graph
    lower: Floats
    upper: Floats

    def groups(self, op: Op, parameter: float, samples: Samples) -> Iterator[Indices]:
        """Sets of rows that use the same variables, and are many enough to treat as a whole."""
        bounded = (self.upper / 2 - self.lower / 2)[samples.variables].max(initial=0.0) < 8e307
        delicate = Node(op, parameter=parameter).is_partial or not (bounded or op == Op.SQUARE)
        few = _FEW_DELICATE_SAMPLES if delicate else FEW_SAMPLES

        pattern = samples.pattern

        def is_long(members: Indices) -> bool:
            width = int(pattern[members].any(axis=0).sum())
            return width > 0 and len(members) > 2 * width + few

        # Squares are exact in any basis, so nothing is gained by keeping their groups apart.
        groups = [] if op == Op.SQUARE else _by_support(pattern)
        rest = np.ones(len(pattern), bool)
        for members in filter(is_long, groups):
            rest[members] = False
            yield members
        if is_long(members := np.flatnonzero(rest)):
            yield members

    def total(self, op: Op, parameter: float, samples: Samples) -> Affine:
        """The weighted sum of `op` over the samples."""
        if op == Op.SQUARE and (value := self._sum_of_squares(samples)) is not None:
            return value
        data, variables, weights, _ = samples
        shift = Affine()
        if op == Op.TANH and np.abs(weights).sum() < 1e4 and 1e-4 < self._size(samples) < 1e100:
            # The logistic function has the faster kernel, but is only accurate in absolute terms.
            ones = Matrix.exact(np.ones((len(weights), 1)))
            shift = samples._replace(data=ones, variables=variables[:0]).total()
            doubled = Matrix(2 * data.value, 2 * data.doubt)
            op, samples = Op.EXPIT, samples._replace(data=doubled, weights=2 * weights)
        return ridge_sum(self.graph, op, parameter, samples, self.lower, self.upper) - shift

    def norm(self, samples: Samples) -> Affine | None:
        """The Euclidean norm of the rows, if a few legs can stand for them."""
        if (legs := compress(samples, self.lower, self.upper)) is None:
            return None
        return self.graph.norm(legs.forms) * Affine(constant=1.0, doubt=legs.doubt)

    def _size(self, samples: Samples) -> float:
        """About how large the rows get."""
        reach = np.maximum(np.abs(self.lower), np.abs(self.upper))[samples.variables]
        reach = np.append(np.where(np.isfinite(reach), reach, 1.0), 1.0)
        with np.errstate(over="ignore"):
            return float(np.abs(samples.data.value).max(axis=0) @ reach)

    def _sum_of_squares(self, samples: Samples) -> Affine | None:
        parts = []
        for sign in (1.0, -1.0):
            if len(members := np.flatnonzero(sign * samples.weights > 0)):
                part = samples.take(members)
                legs = compress(part._replace(weights=sign * part.weights), self.lower, self.upper)
                if legs is None:
                    return None
                weight = Affine(constant=sign, doubt=2.1 * legs.doubt)
                parts += [(weight, leg) for leg in legs.forms]
        return Affine.combine((weight, self.graph.unary(Op.SQUARE, leg)) for weight, leg in parts)


def _by_support(pattern: Mask) -> list[Indices]:
    """Each group has the widest row that is left, and all whose variables are among its own."""
    widths, bits = pattern.sum(axis=1), np.packbits(pattern, axis=1)
    left = np.arange(len(pattern))
    groups = []
    budget = _DIRECTIONS_PER_VARIABLE * pattern.shape[1]
    while len(left):
        widest = left[widths[left].argmax()]
        budget -= widths[widest]
        if budget < 0:
            return []
        outside = (bits[left] & ~bits[widest]).any(axis=1)
        groups.append(left[~outside])
        left = left[outside]
    return groups
