"""Finds the values of the variables at which terms jump, so that the search can split there."""

from __future__ import annotations

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.program import Program


def edges_of(program: Program) -> tuple[Ints, Floats]:
    """As `Search.expect_jumps` takes them."""
    found = [np.zeros((0, 2))]
    for q in np.flatnonzero(program.op == Op.TERM.value).tolist():
        if formula := program.terms[int(program.parameter[q])].formula:
            inputs, edges = _thresholds(formula)
            variables = program.index[program.start[q] + inputs]
            found.append(np.column_stack([variables, edges])[variables < program.size])
    variables, edges = np.unique(np.concatenate(found), axis=0).T
    return np.searchsorted(variables, np.arange(program.size + 1)).astype(np.int32), edges


def _thresholds(program: Program) -> tuple[Ints, Floats]:
    """For each step that compares an input with a number: that input, and the least value above."""
    steps = np.flatnonzero(program.op == Op.STEP.value)
    args = program.index[program.start[steps]]
    first, is_input = program.start[args], args < program.size
    inputs = np.where(is_input, args, program.index.take(first, mode="clip"))
    is_shift = (program.op[args] == Op.LINEAR.value) & (program.start[args + 1] == first + 1)
    is_shift &= (program.weight.take(first, mode="clip") == 1) & (inputs < program.size)
    edges = 0.0 - program.parameter[args]
    edges = np.where(program.parameter[steps] > 0, np.nextafter(edges, np.inf), edges)
    return inputs[is_input | is_shift], edges[is_input | is_shift]
