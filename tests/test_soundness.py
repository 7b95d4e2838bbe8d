"""Each interval holds its values, and each cut lies below its function, on random boxes."""

import contextlib
import os
import subprocess
import sys

import numpy as np
import pytest
from random_expressions import (
    UNARY,
    Undefined,
    exact_dot,
    exact_unary,
    exact_values,
    mp,
    program_of,
    random_box,
    random_points,
    random_program,
)

from cutspheres._core.builder import Builder
from cutspheres._core.clock import Clock
from cutspheres._core.enclosure import ranges
from cutspheres._core.operations import Op
from cutspheres._core.simplifier import simplify
from cutspheres._core.tape import Tape
from cutspheres.program import Program
from cutspheres.terms import Composite, Ridge

EFFORT = int(os.environ.get("CUTSPHERES_TEST_EFFORT", "1"))
# Cuts do not account for values that underflow.
UNDERFLOW = 1e-290


def check(rng, program, exact, count):
    """Check a program on a random box, and count the pairs of a cut and a point."""
    lower, upper = random_box(rng, program.size)
    points = random_points(rng, lower, upper, count)
    enclosure = ranges(Tape(program, Clock()), lower, upper)
    term = program.terms[0] if program.terms else Composite(program)
    compiled = term.compile(Clock())
    cuts = [(s, compiled.cut(lower, upper, at, s)) for s in (1.0, -1.0) for at in points[:2]]
    cuts = [(side, *cut) for side, cut in cuts if cut is not None]
    checked = 0
    for x in points:
        with contextlib.suppress(Undefined):
            values = exact(x)
            case = program, lower.tolist(), upper.tolist(), points[:2].tolist(), x.tolist()
            assert enclosure is not None, case
            for low, value, high in zip(enclosure[0], values, enclosure[1], strict=True):
                assert low - UNDERFLOW <= value <= high + UNDERFLOW, case
            for side, slope, offset in cuts:
                assert exact_dot(slope, x, offset) <= side * values[-1] + UNDERFLOW, case
            checked += len(cuts)
    return checked


def check_program(rng, program, count):
    return check(rng, program, lambda x: exact_values(program, x), count)


@pytest.mark.parametrize(("op", "parameter"), UNARY)
def test_operation_of_one_argument(op, parameter):
    rng, program = np.random.default_rng(op), program_of(1, [(op, parameter, [0], [1])])
    assert sum(check_program(rng, program, 8) for _ in range(25 * EFFORT)) > 150


@pytest.mark.parametrize(("op", "size"), [(Op.PRODUCT, 2), (Op.MAX, 3), (Op.NORM, 3)])
def test_operation_of_several_arguments(op, size):
    rng = np.random.default_rng(op)
    program = program_of(size, [(op, 0.0, range(size), np.ones(size))])
    assert sum(check_program(rng, program, 8) for _ in range(60 * EFFORT)) > 1000


def test_random_expressions():
    rng = np.random.default_rng(0)
    programs = (random_program(rng, rng.integers(1, 4), 6) for _ in range(250 * EFFORT))
    assert sum(check_program(rng, program, 5) for program in programs) > 2000


def test_a_multiplier_that_underflows():
    """The first step has the multiplier 1e-330, and a value large enough for that to matter."""
    steps = [(Op.LINEAR, 0.0, [q], [weight]) for q, weight in enumerate((1e290, 1e-170, 1e-160))]
    program = program_of(1, steps)
    ends = np.array([[1.0], [2.0]])
    slope, offset = Composite(program).compile(Clock()).cut(*ends, ends[0], -1.0)
    assert exact_dot(slope, ends[1], offset) <= -exact_values(program, ends[1])[-1]


def check_ridge(rng, op, parameter, samples):
    matrix = rng.normal(size=(samples, 2)) * (rng.random((samples, 2)) < 0.8)
    offsets = rng.choice([0, 1, 30]) * np.abs(rng.normal(size=samples))
    weights = rng.normal(size=samples)
    ridge = Ridge(op, parameter, matrix, offsets, weights)
    program = program_of(2, [(Op.TERM, 0.0, [0, 1], [1, 1])])
    program = Program(**{**vars(program), "terms": (ridge,)})

    def exact(x):
        rows = zip(matrix, offsets, strict=True)
        parts = [exact_unary(op, parameter, exact_dot(row, x, offset)) for row, offset in rows]
        return [*map(mp.mpf, x), exact_dot(weights, parts, 0)]

    return check(rng, program, exact, 4)


@pytest.mark.parametrize(("op", "parameter"), UNARY)
def test_ridge(op, parameter):
    rng = np.random.default_rng(op)
    assert sum(check_ridge(rng, op, parameter, 2) for _ in range(12 * EFFORT)) > 10


def test_logistic_kernel():
    rng = np.random.default_rng(0)
    sizes = [1] * 100 + [9] * 8 + [260]
    assert sum(check_ridge(rng, Op.EXPIT, 0.0, samples) for samples in sizes * EFFORT) > 1000


def test_portable_logistic_kernel():
    command = [sys.executable, "-c", "import test_soundness as t; t.test_logistic_kernel()"]
    environment = {**os.environ, "CUTSPHERES_KERNELS": "portable"}
    subprocess.run(command, env=environment, cwd=os.path.dirname(__file__), check=True)


def test_simplifying_keeps_the_value_and_the_domain():
    rng, compared = np.random.default_rng(1), 0
    for _ in range(500 * EFFORT):
        program, builder = random_program(rng, 2, 6), Builder(2, 10_000)
        (output,) = simplify(program, np.int32([len(program.op) - 1]), builder)
        x = rng.normal(size=2)
        before, after = (
            ranges(Tape(p, Clock()), x, x) for p in (program, Program(2, *builder.arrays()))
        )
        assert (before is None) == (after is None), (program, x)
        if before is not None:
            assert after[0][output] <= before[1][-1] + 1e-13 * abs(before[1][-1]), (program, x)
            assert after[1][output] >= before[0][-1] - 1e-13 * abs(before[0][-1]), (program, x)
            compared += 1
    assert compared > 200
