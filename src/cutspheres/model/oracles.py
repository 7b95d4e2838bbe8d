"""Functions given by an oracle and a curvature."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock
from cutspheres._core.terms import OracleTerm
from cutspheres.model.arrays import EPSILON, Floats, Ints, as_floats, everything, if_finite
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.problem import check_size
from cutspheres.model.program import Local, Program, TermSpec
from cutspheres.model.unfolding import Appender

_SIGNATURES = ("double(int,double*,double*,void*)", "double(int,double*,double*)")


class Function:
    """A weakly convex function, given by an oracle and its curvature.

    Parameters
    ----------
    oracle : callable or scipy.LowLevelCallable
        ``oracle(x) -> (value, subgradient)``. It is only called within the bounds. A compiled
        oracle has the signature ``double (int n, double *x, double *subgradient, void *data)``.
    curvature : float, vector, matrix or callable
        A Q for which ``f(x) + x @ Q @ x / 2`` is convex within the bounds: a number (0 for a
        convex function), a diagonal, or a positive semidefinite matrix. A callable
        ``(lower, upper)`` returns one of these that is valid on that box.

    Examples
    --------
    >>> import numpy as np
    >>> wave = Function(lambda x: (np.sin(x).sum(), np.cos(x)), curvature=1.0)
    """

    def __init__(
        self,
        oracle: Callable[[Floats], tuple[Any, ArrayLike]] | LowLevelCallable[Any, Any],
        curvature: ArrayLike | Callable[[Floats, Floats], ArrayLike],
    ) -> None:
        if isinstance(oracle, LowLevelCallable):
            if oracle.signature.replace("const", "").replace(" ", "") not in _SIGNATURES:
                raise ValueError(
                    f"oracle has the signature {oracle.signature!r}, "
                    "expected 'double (int, double *, double *, void *)'"
                )
        elif not callable(oracle):
            raise TypeError(f"oracle must be callable, got {oracle!r:.80}")
        self.oracle = oracle
        self.curvature = curvature if callable(curvature) else _checked(curvature, "curvature")

    def __repr__(self) -> str:
        return f"Function({self.oracle!r}, curvature={self.curvature!r})"


@dataclass(frozen=True, eq=False)
class Oracle(TermSpec):
    """A `Function` in a graph. Its arguments are the variables and then ``directions @ x``.

    Curvature is held as one weight per argument: ``f + sum(weights * args**2) / 2`` is convex.
    """

    function: Function
    name: str
    directions: Floats
    weights: Floats
    """Valid within the bounds; infinite if the curvature is a callable and a bound is missing."""
    is_partial: bool = False
    is_declared = True

    def compile(self, clock: Clock) -> OracleTerm:
        local = self.weights_on if callable(self.function.curvature) else None
        return OracleTerm(
            self.function.oracle, self.name, self.directions, self.weights, local, clock
        )

    def operations(self) -> set[int]:
        return set()

    def unfolded(self, program: Program, args: Ints) -> tuple[Program, Ints]:
        """It stays whole. The weights of its entries become its curvature along each argument."""
        writer = Appender(len(args))
        writer.add(Op.TERM, np.arange(len(args)), self.weights)
        writer.terms.append(self)
        return writer.program(), args

    def unfolded_entries(self, width: int) -> int:
        return 0

    def local_bounds(self, lower: Floats, upper: Floats) -> Local:
        weights = self.weights if np.isfinite(self.weights).all() else self.weights_on(lower, upper)
        return Local(everything(len(lower)), (if_finite(np.diag(-weights)), None))

    def weights_on(self, lower: Floats, upper: Floats) -> Floats:
        """The weights on a box of the arguments."""
        size = self.directions.shape[1]
        curvature = _curvature_on(self.function, self.name, lower[:size], upper[:size])
        weights = np.zeros(len(lower))
        if curvature.ndim < 2:
            weights[:size] = curvature
        elif len(self.directions):
            rotated = self.directions @ curvature @ self.directions.T
            weights[size:] = _dominant_diagonal(rotated, (upper - lower)[size:])
            weights[:size] = 8 * size**2 * EPSILON * np.abs(curvature).max()
        else:
            weights[:] = _dominant_diagonal(curvature, upper - lower)
        return weights


def oracles_of(graph: Graph) -> dict[int, Oracle]:
    """By their nodes."""
    return {i: node.term for i, node in enumerate(graph.nodes) if isinstance(node.term, Oracle)}


def declare(graph: Graph, function: Function, name: str, lower: Floats, upper: Floats) -> Affine:
    """The value of `function` at the graph's variables, which keep to these bounds."""
    curvature = _curvature_on(function, name, lower, upper)
    directions = np.empty((0, graph.size))
    if curvature.ndim < 2:
        weights = np.broadcast_to(curvature, graph.size).copy()
    else:
        directions, weights = _decompose(curvature, complete=callable(function.curvature))
    forms = [Affine({int(j): float(row[j]) for j in np.flatnonzero(row)}) for row in directions]
    return graph.term(Oracle(function, name, directions, weights), graph.variables() + forms)


def _curvature_on(function: Function, name: str, lower: Floats, upper: Floats) -> Floats:
    name = f"the curvature of {name}"
    curvature = function.curvature
    if callable(curvature):
        if not np.isfinite(upper - lower).all():
            return np.array(np.inf)
        curvature = _checked(curvature(lower.copy(), upper.copy()), name)
    size = len(lower)
    if curvature.shape not in ((), (size,), (size, size)):
        raise ValueError(
            f"{name} has shape {curvature.shape}, expected a number, ({size},) or ({size}, {size})"
        )
    return curvature


def _checked(given: object, name: str) -> Floats:
    if hasattr(given, "toarray"):
        check_size(max(np.shape(given)))  # type: ignore[call-overload]
        given = given.toarray()
    curvature = as_floats(given, name)
    if curvature.ndim < 2:
        if (curvature < 0).any():
            raise ValueError(f"{name} must not be negative, got {curvature}")
        return curvature
    if curvature.ndim > 2 or curvature.shape[0] != curvature.shape[1] or not curvature.size:
        raise ValueError(f"{name} has shape {curvature.shape}; a matrix must be square")
    # Single precision is the coarsest in which a valid matrix is likely to have been computed.
    noise = 1e-6 * np.abs(curvature).max()
    if np.abs(curvature - curvature.T).max() > noise:
        raise ValueError(f"{name} must be a symmetric matrix")
    curvature = (curvature + curvature.T) / 2
    if (least := np.linalg.eigvalsh(curvature)[0]) < -noise:
        raise ValueError(
            f"{name} must be positive semidefinite, but has the negative eigenvalue {least:.6g}"
        )
    return curvature


def _decompose(matrix: Floats, *, complete: bool) -> tuple[Floats, Floats]:
    """Directions, and weights on the variables and on them, whose quadratic form tops `matrix`."""
    size = len(matrix)
    coupled = np.flatnonzero(np.count_nonzero(matrix - np.diag(np.diag(matrix)), axis=1))
    diagonal = np.maximum(np.diag(matrix), 0.0)
    if not len(coupled):
        return np.empty((0, size)), diagonal
    if complete:
        coupled = np.arange(size)
    block = matrix[np.ix_(coupled, coupled)]
    values, vectors = np.linalg.eigh(block)
    # Rounding leaves dust in entries that are zero by structure, which would make rows dense.
    vectors[np.abs(vectors) < 1e-15] = 0.0
    kept = np.ones(size, bool) if complete else values > 1e-13 * values[-1]
    values, vectors = np.maximum(values[kept], 0.0), vectors[:, kept]
    rounding = 4 * size * EPSILON * (np.abs(vectors) * values) @ np.abs(vectors).T
    diagonal[coupled] = (np.abs(block - (vectors * values) @ vectors.T) + rounding).sum(axis=1)
    directions = np.zeros((len(values), size))
    directions[:, coupled] = vectors.T
    return directions, np.concatenate([diagonal, values])


def _dominant_diagonal(matrix: Floats, widths: Floats) -> Floats:
    """A diagonal that tops `matrix`, by Gershgorin's theorem scaled to a box of these widths."""
    widths = np.maximum(widths, 1e-6 * widths.max() + 1e-100)
    diagonal: Floats = np.abs(matrix) @ widths / widths * (1 + 4 * len(matrix) * EPSILON)
    return diagonal
