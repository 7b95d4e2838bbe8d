"""Recognises a problem, and the quantities of its relaxation, from one run to the next."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Collection

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock
from cutspheres.model.arrays import Floats
from cutspheres.model.evaluation import flatten_rows, unlimited
from cutspheres.model.flattening import Flattener
from cutspheres.model.graph import JUMPS, Affine
from cutspheres.model.oracles import Oracle, oracles_of
from cutspheres.model.points import sample_points
from cutspheres.model.problem import Problem
from cutspheres.model.program import Program, TermSpec
from cutspheres.model.terms import operations_of

# Raise this whenever the same call may come to build a different graph. Files with another number
# are then recognised by their limits and values alone, and `proof_carries_over` judges the rest.
GRAPH_REVISION = 5
_PROBES = 12
# The number under which each operation enters a digest. Those newer than the jumps go at the end.
_STORED_ORDER = np.r_[0:8, 11:25, 8:11, 25:30, Op.STEP : len(Op), 30 : Op.STEP].tolist()
_STORED_CODE = np.array([_STORED_ORDER.index(op) for op in sorted(Op)])


def probe_points(problem: Problem) -> Floats:
    return sample_points(problem.lower, problem.upper, _PROBES)


def behaviour(problem: Problem, points: Floats) -> dict[str, Floats]:
    """What the problem is, whatever represents it: limits, values at `points`, and curvatures."""
    rows = [*problem.constraints, *problem.reductions]
    # Unlike the search, this must finish: without it nothing could be saved or resumed.
    evaluator = flatten_rows(problem.graph, [unlimited(problem.objective), *rows]).evaluator(
        Clock()
    )
    oracles = oracles_of(problem.graph).values()
    return {
        "variable_limits": np.column_stack([problem.lower, problem.upper]),
        "constraint_limits": np.array([(row.lower, row.upper) for row in rows]).reshape(-1, 2),
        "probe_values": np.array([evaluator.values(point) for point in points]),
        "curvatures": np.array([_diagonal(oracle) for oracle in oracles]).reshape(-1, problem.size),
    }


def graph_digest(problem: Problem) -> str:
    """Tells apart two graphs that agree at every probe. Terms' data may vary with the BLAS."""
    nodes = [
        (node.op.name, node.parameter, [arg.key() for arg in node.args if node.term is None])
        for node in problem.graph.nodes
    ]
    roots = [problem.objective, *(row.body for row in (*problem.constraints, *problem.reductions))]
    return _digest(nodes, [root.key() for root in roots])


def proof_carries_over(problem: Problem, stored_keys: Collection[str]) -> bool:
    """Whether a search by another revision, with the same digest, was a sound one of this graph.

    The digest leaves out the terms, so each must be among the quantities that the search named.
    """
    nodes = problem.graph.nodes
    jumps = {(node.op, node.parameter) for node in nodes if node.op in JUMPS}
    if len(jumps) > len(dict(jumps)):
        return False  # up to revision 4, a fit gave such jumps the parameter of its first sample
    terms = [i for i, node in enumerate(nodes) if node.term and not node.term.is_declared]
    flattener = Flattener(problem.graph)
    places = [flattener.quantity(Affine({index: 1.0})) for index in terms]
    keys = quantity_keys(program := flattener.program())
    if any(node.op == Op.SINC for node in nodes) or Op.SINC in operations_of(program):
        return False  # up to revision 4, its range could miss the second crest
    return all(keys[place] and keys[place] in stored_keys for place in places)


def quantity_keys(program: Program) -> list[str]:
    """For each quantity, a name that only the same function of the variables can have, or ""."""
    keys = [f"x{index}" for index in range(program.size)]
    for quantity in range(program.size, len(program.op)):
        op, parameter = Op(program.op[quantity]), float(program.parameter[quantity])
        entries = slice(program.start[quantity], program.start[quantity + 1])
        args = [keys[index] for index in program.index[entries]]
        detail = _term_key(program.terms[int(parameter)]) if op == Op.TERM else parameter.hex()
        known = detail and all(args) and op not in (Op.INSIDE, Op.OUTSIDE)
        keys.append(_digest(op.name, detail, args, program.weight[entries]) if known else "")
    # Quantities that differ only in their doubts would share a name, so they get none.
    counts = Counter(keys)
    return [key if counts[key] == 1 else "" for key in keys]


def _term_key(term: TermSpec) -> str:
    if not isinstance(data := term.identity(), Program):
        return _digest(*data) if data else ""
    inner = [_term_key(other) for other in data.terms]
    arrays = _STORED_CODE[data.op], data.start, data.index, data.weight, data.parameter
    return _digest(inner, *arrays) if all(inner) else ""


def _diagonal(oracle: Oracle) -> Floats:
    size = oracle.directions.shape[1]
    return oracle.weights[:size] + oracle.weights[size:] @ oracle.directions**2


def _digest(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(repr(part.shape).encode() + part.astype("<f8").tobytes())
        else:
            digest.update(repr(_plain(part)).encode())
    return digest.hexdigest()[:32]


def _plain(value: object) -> object:
    """`value` with numbers of every type as floats, so that its text is the same everywhere."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return float(value) + 0.0 if isinstance(value, int | float | np.number) else value
