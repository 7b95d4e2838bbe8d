"""Random programs and boxes, with values from mpmath that owe nothing to the core."""

import mpmath
import numpy as np

from cutspheres._core.operations import Op
from cutspheres.program import Program

EXPONENTS = (-3, -2, -1, -0.5, -1.7, 0.5, 0.3, 1.5, 3, 4, 5, 7)
UNARY = [(op, 0.0) for op in Op if op >= Op.SQUARE and op != Op.POWER]
UNARY += [(Op.POWER, float(exponent)) for exponent in EXPONENTS]
# Poles, ends of domains, inflections and turning points.
LANDMARKS = (0.0, 0.0, 0.0, -1.0, 1.0, 1 / np.e, np.pi / 2, -np.pi, 3 * np.pi / 2)

mp = mpmath.mp.clone()
mp.dps = 60


class Undefined(Exception):
    """The point is outside the domain, or a value is beyond the range of doubles."""


def exact_unary(op, parameter, t):
    is_root = op == Op.POWER and not parameter.is_integer()
    if (
        (t < 0 and (is_root or op == Op.XLOGX))
        or (t == 0 and op == Op.POWER and parameter < 0)
        or (t <= 0 and op == Op.LOG)
        or (t <= -1 and op == Op.LOG1P)
        or (t > 700 and op == Op.EXP)
    ):
        raise Undefined
    return {
        Op.SQUARE: lambda: t * t,
        Op.POWER: lambda: t ** mp.mpf(parameter),
        Op.EXP: lambda: mp.exp(t),
        Op.LOG: lambda: mp.log(t),
        Op.LOG1P: lambda: mp.log1p(t),
        Op.XLOGX: lambda: t and t * mp.log(t),
        Op.ABS: lambda: abs(t),
        Op.SIN: lambda: mp.sin(t),
        Op.COS: lambda: mp.cos(t),
        Op.TANH: lambda: mp.tanh(t),
        Op.ATAN: lambda: mp.atan(t),
        Op.ASINH: lambda: mp.asinh(t),
        Op.EXPIT: lambda: 1 / (1 + mp.exp(-t)),
        Op.SOFTPLUS: lambda: max(t, 0) + mp.log1p(mp.exp(-abs(t))),
    }[op]()


def exact_dot(weights, values, constant):
    return mp.fdot([*map(float, weights), float(constant)], [*map(mp.mpf, values), 1])


def exact_values(program, x):
    """Every quantity of the program at x."""
    values = [mp.mpf(float(entry)) for entry in x]
    for q in range(program.size, len(program.op)):
        entries = slice(program.start[q], program.start[q + 1])
        op, parameter = Op(int(program.op[q])), float(program.parameter[q])
        args = [values[arg] for arg in program.index[entries]]
        if op == Op.LINEAR:
            values.append(exact_dot(program.weight[entries], args, parameter))
        elif op >= Op.SQUARE:
            values.append(exact_unary(op, parameter, args[0]))
        else:
            values.append({Op.PRODUCT: mp.fprod, Op.MAX: max, Op.NORM: mp.norm}[op](args))
        if abs(values[-1]) > 1e300:
            raise Undefined
    return values


def program_of(size, steps):
    """From (op, parameter, args, weights) for each quantity after the inputs."""
    ops, parameters, args, weights = zip(*steps, strict=True)
    return Program(
        size,
        np.array([Op.INPUT] * size + list(ops), np.int32),
        np.cumsum([0] * (size + 1) + [len(row) for row in args], dtype=np.int32),
        np.concatenate(args).astype(np.int32),
        np.concatenate(weights).astype(float),
        np.array([0.0] * size + list(parameters)),
        np.zeros(sum(map(len, args))),
        np.zeros(size + len(ops)),
    )


def random_program(rng, size, length):
    steps = []
    for q in range(size, size + length):
        op, parameter, count = *UNARY[rng.integers(len(UNARY))], 1
        if rng.random() < 0.6:
            op, parameter = Op(rng.choice([Op.LINEAR, Op.LINEAR, Op.PRODUCT, Op.MAX, Op.NORM])), 0.0
            count = 2 if op == Op.PRODUCT else rng.integers(1, 5)
        args, weights = [q - 1, *rng.integers(q, size=count - 1)], np.ones(count)
        if op == Op.LINEAR:
            weights, parameter = rng.normal(size=count), rng.choice([0.0, rng.normal()])
        steps.append((op, parameter, args, weights))
    return program_of(size, steps)


def random_box(rng, size):
    """Sides from 1e-6 to 1e6, which often end at a landmark or straddle one."""
    scale = 10.0 ** (rng.uniform(-6, 6, size) if rng.random() < 0.5 else rng.uniform(-1, 1.5, size))
    landmark = rng.random(size) < 0.5
    anchor = np.where(landmark, rng.choice(LANDMARKS, size), scale * rng.normal(size=size))
    width = scale * rng.choice([1, 1, 1, 1, 1e-3, 1e-9, 0], size)
    share = np.where(rng.random(size) < 0.5, rng.integers(2, size=size), rng.random(size))
    return anchor - share * width, anchor + (1 - share) * width


def random_points(rng, lower, upper, count):
    """Points of the box, with many coordinates at or next to its faces."""
    shape = count, len(lower)
    near = np.abs(rng.integers(2, size=shape) - rng.choice([0, 0, 1e-12, 1e-4], shape))
    share = np.where(rng.random(shape) < 0.4, near, rng.random(shape))
    return np.clip((1 - share) * lower + share * upper, lower, upper)
