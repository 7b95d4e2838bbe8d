"""Trace seeded programs, and show each one whose graph differs from its code."""

import argparse
import functools
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

from .generator import CONSTRUCTS, draw
from .judge import AGREES, CAUGHT, CRASH, FAULTS, REFUSED, SILENT, SKIPPED, VOID, judge
from .shrinker import shrink

_COLUMNS = {
    AGREES: [AGREES],
    REFUSED: [REFUSED],
    CAUGHT: [CAUGHT],
    SKIPPED: [SKIPPED],
    "silent": SILENT,
    CRASH: [CRASH],
    VOID: [VOID],
}


def main():
    parser = argparse.ArgumentParser(prog=".ci/programs", description=__doc__)
    parser.add_argument("--programs", type=int, default=20_000, help="default: %(default)s")
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="default: 0")
    parser.add_argument("--workers", type=int, help="processes (default: one per processor)")
    parser.add_argument(
        "--show",
        nargs="+",
        default=[],
        choices=[AGREES, REFUSED, CAUGHT, SKIPPED, VOID],
        help="show the programs with these outcomes too",
    )
    parser.add_argument("--unshrunk", action="store_true", help="show programs as they were drawn")
    arguments = parser.parse_args()
    if arguments.programs < 1:
        parser.error("--programs must be at least 1")
    seeds = range(arguments.first, arguments.first + arguments.programs)
    report = functools.partial(_report, [*FAULTS, *arguments.show], not arguments.unshrunk)
    counts, points, excused = defaultdict(Counter), 0, 0
    with ProcessPoolExecutor(arguments.workers) as pool:
        for verdict, constructs, text in pool.map(report, seeds, chunksize=20):
            for name in (*constructs, "all"):
                counts[name][verdict.outcome] += 1
            points, excused = points + verdict.points, excused + verdict.excused
            if text:
                print(text, end="\n\n", flush=True)
    _print_table(counts)
    print(f"{points:,} points agree; {excused:,} smooth poles are left out")
    return int(any(counts["all"][outcome] for outcome in FAULTS))


def _report(shown, shrinks, seed):
    program = draw(seed)
    verdict, constructs = judge(program), {rule.construct for rule in program.rules}
    if verdict.outcome not in shown:
        return verdict, constructs, ""
    if shrinks and verdict.outcome not in (AGREES, VOID):
        verdict = judge(program := shrink(program))
    return verdict, constructs, f"seed {seed}, {verdict.outcome}: {verdict.detail}\n{program}"


def _print_table(counts):
    print(f"{'':20}{'programs':>9}{'accepted':>9}" + "".join(f"{name:>9}" for name in _COLUMNS))
    for name in (*CONSTRUCTS, "all"):
        if total := (count := counts[name]).total():
            share = sum(count[outcome] for outcome in (AGREES, *SILENT)) / total
            cells = (sum(count[outcome] for outcome in column) for column in _COLUMNS.values())
            print(f"{name:20}{total:9,}{share:9.0%}" + "".join(f"{cell:9,}" for cell in cells))


if __name__ == "__main__":
    sys.exit(main())
