"""Check seeded problems, or follow a point through the model in an .nl file."""

import argparse
import multiprocessing
import sys
import traceback
from collections import Counter

import numpy as np

from cutspheres.interfaces.nl import read_nl

from .follow import PointLost, follow
from .generator import draw
from .runner import check


def main():
    parser = argparse.ArgumentParser(prog=".ci/proofs", description=__doc__)
    parser.add_argument("--problems", type=int, default=100_000, help="default: %(default)s")
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="default: 0")
    parser.add_argument("--workers", type=int, help="processes (default: one per processor)")
    parser.add_argument("--model", metavar="FILE.nl", help="follow --point through this model")
    parser.add_argument("--point", type=float, nargs="+", metavar="X")
    arguments = parser.parse_args()
    if arguments.model or arguments.point:
        if not (arguments.model and arguments.point):
            parser.error("--model and --point go together")
        return _follow_point(arguments.model, np.array(arguments.point))
    seeds = range(arguments.first, arguments.first + arguments.problems)
    counts = Counter()
    with multiprocessing.Pool(arguments.workers) as pool:
        for outcome, report in pool.imap(_report, seeds, chunksize=20):
            counts[outcome] += 1
            if report:
                print(report, end="\n\n", flush=True)
    print(", ".join(f"{counts[name]:,} {name}" for name in ("kept", "refused", "faults")))
    return int(counts["faults"] > 0)


def _report(seed):
    try:
        return "kept" if check(seed) else "refused", ""
    except PointLost as loss:
        return "faults", f"seed {seed}: {loss}\n{draw(seed)}"
    except Exception:
        return "faults", f"seed {seed}: {traceback.format_exc(limit=-3)}"


def _follow_point(path, point):
    problem = read_nl(path).problem
    if point.shape != (problem.size,) or ((point < problem.lower) | (point > problem.upper)).any():
        sys.exit(f"--point needs {problem.size} numbers, within the variables' bounds")
    try:
        follow(problem, point, nodes=10_000)
    except PointLost as loss:
        print(loss)
        return 1
    print("the point is kept")
    return 0


if __name__ == "__main__":
    sys.exit(main())
