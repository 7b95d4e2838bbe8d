"""Prints the tables as Markdown, and saves every measurement as JSON."""

from __future__ import annotations

import argparse
import datetime
import importlib.metadata
import json
import math
import os
import platform
import re
import sys
from pathlib import Path

from cutspheres._core.arithmetic import instruction_set

from .measure import Bench
from .suites import SUITES

_PACKAGES = ("cutspheres", "numpy", "scipy", "pyscipopt", "maingopy")
_DATA = """\
The data folder holds:
  libsvm/NAME                            iris.scale, wine.scale and heart_scale, from LIBSVM
  minlplib/NAME.nl                       continuous instances from MINLPLib
  minlplib/optima.csv                    name, boxed (yes or no), sense (min or max) and optimum,
                                         from MINLPLib's minlplib.solu
  minlplib-medium/                       the same for larger instances, without boxed
  minlplib-integer/                      the same for instances with integer variables
  scipy/                                 the folder benchmarks/benchmarks of SciPy's source
  nist/NAME.dat                          NIST's reference data for nonlinear regression
  packing/radii.csv                      family (unit or 1..N), circles and container_radius,
                                         from published tables such as arXiv:1306.0694"""


def main() -> int:
    arguments = _arguments()
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    bench = Bench(arguments.data, arguments.cap, arguments.repeat)
    machine = _machine()
    print(", ".join(f"{name} {value}" for name, value in machine.items()))
    if math.isfinite(arguments.cap):
        print(
            f"\nEvery time limit is capped at {arguments.cap:g} s, which alone can miss a target."
        )
    try:
        for name in arguments.suites or SUITES:
            for table in SUITES[name](bench):
                print(f"\n{table}", flush=True)
    finally:
        arguments.output.write_text(json.dumps({"machine": machine, "runs": bench.log}, indent=1))
        print(f"The measurements are in {arguments.output}", file=sys.stderr)
    return 0


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="benchmarks/compare",
        description=__doc__,
        epilog=_DATA,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    results = Path(__file__).parents[2] / "build" / "results"
    add = parser.add_argument
    add("suites", nargs="*", metavar="SUITE", help=f"{', '.join(SUITES)} (default: all)")
    add("--data", type=Path, required=True, metavar="DIR", help="the data folder")
    add("--cap", type=float, default=math.inf, metavar="SECONDS", help="cap on every time limit")
    add("--repeat", type=int, default=1, metavar="N", help="take the median of N for short runs")
    add(
        "--output",
        type=Path,
        default=results / f"{datetime.datetime.now():%Y%m%d-%H%M%S}.json",
        metavar="FILE",
        help="where the measurements go (default: in build/results)",
    )
    arguments = parser.parse_args()
    for name in set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {name!r}; the suites are {', '.join(SUITES)}")
    if not arguments.data.is_dir():
        parser.error(f"--data {arguments.data} is not a folder")
    if not (arguments.cap > 0 and arguments.repeat > 0):
        parser.error("--cap and --repeat must be positive")
    return arguments


def _machine() -> dict[str, object]:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    return {
        "processor": model[1] if model else platform.machine(),
        "cores": os.cpu_count(),
        "kernels": instruction_set,
        "Python": platform.python_version(),
        **{name: _version(name) for name in _PACKAGES},
    }


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "missing"


if __name__ == "__main__":
    sys.exit(main())
