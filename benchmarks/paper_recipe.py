"""The paper's recipe, with a fresh SCIP solve for every concave step, beside our inexact method.

    python benchmarks/paper_recipe.py [--cap SECONDS]

The recipe is Algorithm 3 as printed: spheres in the lifted space, the paper's curvatures, cuts
dropped at each restart, and the same feasibility tolerance as ours. Each run has its own process,
and imports are not timed. A run that meets the cap gives a lower bound on the ratio.
"""

import argparse
import itertools
import multiprocessing
import resource
import runpy
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.optimize import nnls
from scipy.special import expit

from cutspheres._core.spheres import segment_exit

EXAMPLE = Path(__file__).parents[1] / "examples" / "paper_experiments.py"
EXPERIMENTS = {"four circles": None, "iris 0.5": 0.5, "iris 0.2": 0.2, "iris 0.05": 0.05}
FEASTOL = 1e-6


def packing_constraints(y):
    """The value, a subgradient and the curvature of each constraint of (CPP.2)."""
    centres = y[:-1].reshape(4, 2)
    for i, j in itertools.combinations(range(4), 2):
        offset, slopes = centres[i] - centres[j], np.zeros((4, 2))
        slopes[i], slopes[j] = -2 * offset, 2 * offset
        yield 4 - offset @ offset, np.append(slopes, 0.0), 4.0
    norms, slopes = np.hypot(*centres.T), np.zeros((4, 2))
    far = norms.argmax()
    slopes[far] = 2 * (norms[far] + 1) * centres[far] / (norms[far] or 1.0)
    yield (norms[far] + 1) ** 2 - y @ y / 4, np.append(slopes, 0.0) - y / 2, 0.5


def iris_constraints(y, features, classes):
    """The same for (NPC'), with the curvatures of the paper's remark."""
    weights = y[:-1].reshape(3, 4)
    for k in range(3):
        samples = features[classes == k]
        losses = expit(samples @ (weights - weights[k]).T)
        losses[:, k] = 0.0
        slopes = (losses * (1 - losses)).T @ samples / len(samples)
        slopes[k] = -slopes.sum(axis=0)
        loss, slope = losses.sum() / len(samples), np.append(slopes, 0.0)
        rho = 4 / (6 * np.sqrt(3)) * (samples**2).sum() / len(samples)
        yield (loss + 0.27 - y @ y, slope - 2 * y, rho + 2) if k == 0 else (loss - 0.92, slope, rho)
        slopes = np.zeros((3, 4))
        slopes[k] = 2 * weights[k]
        yield weights[k] @ weights[k] - 0.09, np.append(slopes, 0.0), 0.0


def nearest(normals, limits):
    """The point of least norm in the polyhedron, or None if that is empty."""
    matrix, target = -np.vstack([normals.T, limits]), np.eye(normals.shape[1] + 1)[-1]
    residual = matrix @ nnls(matrix, target, maxiter=50 * len(limits))[0] - target
    return None if residual[-1] > -1e-12 else -residual[:-1] / residual[-1]


def farthest(normals, limits, level, deadline):
    """Maximise the squared norm over the polyhedron, and stop on reaching `level`."""
    import pyscipopt

    model, reach = pyscipopt.Model(), np.sqrt(level)
    model.hideOutput()
    # The sphere lies in this box, so it loses nothing, and it keeps the problem bounded.
    y = [model.addVar(lb=-reach, ub=reach) for _ in range(normals.shape[1])]
    square = model.addVar(obj=1.0)
    for normal, limit in zip(normals.tolist(), limits.tolist(), strict=True):
        model.addCons(pyscipopt.quicksum(b * v for b, v in zip(normal, y, strict=True)) <= limit)
    model.addCons(square <= pyscipopt.quicksum(v * v for v in y))
    model.setMaximize()
    model.setParams({"limits/primal": level, "limits/dual": level * (1 - 1e-9)})
    model.setParam("limits/time", max(deadline - time.perf_counter(), 0.0))
    model.optimize()
    if model.getStatus() == "timelimit":
        raise TimeoutError
    if model.getNSols() and model.getObjVal() >= level * (1 - 1e-9):
        return np.array([model.getVal(v) for v in y])
    return None


def recipe(constraints, size, level, epsilon, cap):
    """Algorithm 3. Returns whether it finished, its iterations and its last level."""
    rng, deadline, y = np.random.default_rng(0), time.perf_counter() + cap, None
    for iteration in itertools.count(1):
        if y is None:
            y, normals, limits = rng.normal(size=size), [], []
            y *= np.sqrt(level / (y @ y))
        answers = list(constraints(y))
        if max(value for value, _, _ in answers) <= FEASTOL:
            return True, iteration, level
        for value, slope, rho in answers:
            if value > 0:
                normals.append(slope + rho * y)
                limits.append(rho / 2 * (level + y @ y) - value + slope @ y)
        polyhedron = np.array(normals), np.array(limits)
        inside, outside = nearest(*polyhedron), None
        try:
            if inside is not None and inside @ inside <= level:
                outside = farthest(*polyhedron, level, deadline)
        except TimeoutError:
            return False, iteration, level
        if outside is None:
            y, level = None, level + epsilon
        else:
            y = segment_exit(inside, outside, level)


def measure(side, epsilon, cap):
    """One run: whether it finished, its iterations, level, seconds and peak megabytes."""
    example = runpy.run_path(str(EXAMPLE))
    data = () if epsilon is None else example["iris_scale"]()
    if side == "recipe":
        farthest(np.ones((1, 2)), np.ones(1), 1.0, time.perf_counter() + 60)
    else:
        example["cs"].pack_circles([1, 1], method="inexact", options={"epsilon": 3})
        if epsilon is not None:
            example["cs"].NeymanPearsonClassifier()
    started = time.perf_counter()
    if side == "ours":
        result = (
            example["pack"]() if epsilon is None else example["classify"](*data, epsilon).result_
        )
        outcome = result.success, result.nit, result.history[-1].level
    elif epsilon is None:
        outcome = recipe(packing_constraints, 9, 21.0, 3.0, cap)
    else:
        outcome = recipe(lambda y: iris_constraints(y, *data), 13, 0.01, epsilon, cap)
    seconds, peak = (
        time.perf_counter() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    return *outcome, seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def isolated(*args):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, *args).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cap", type=float, help="seconds (default: 120 times ours, at least 10)")
    parser.add_argument("--only", choices=EXPERIMENTS, help="run one experiment")
    arguments = parser.parse_args()
    print("| Experiment | Run | Finished | Iterations | Level | Seconds | Peak MB | Ratio |")
    print("|---" * 8 + "|")
    for name in [arguments.only] if arguments.only else EXPERIMENTS:
        ours = isolated("ours", EXPERIMENTS[name], None)
        theirs = isolated("recipe", EXPERIMENTS[name], arguments.cap or max(120 * ours[3], 10))
        ratio = f"{'' if theirs[0] else '> '}{theirs[3] / ours[3]:.0f}" if ours[0] else "none"
        for side, run, shown in (("ours", ours, ""), ("recipe", theirs, ratio)):
            finished, iterations, level, seconds, megabytes = run
            print(
                f"| {name} | {side} | {'yes' if finished else 'no'} | {iterations} | {level:.4g} "
                f"| {seconds:.3g} | {megabytes:.0f} | {shown} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
