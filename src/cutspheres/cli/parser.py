"""The commands and their arguments. Help must come at once, so nothing heavy is imported."""

from __future__ import annotations

import argparse
import functools
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

from cutspheres.cli.flags import add_settings
from cutspheres.cli.outcome import version
from cutspheres.runs.defaults import CLASSIFIER_TIME_LIMIT, MAX_LOSS, MAX_NORM

DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_EPILOG = """\
examples:
  cutspheres pack 1 1 1 1 --plot packing.png
  cutspheres classify iris.csv --max-norm 2 --max-loss 0.3
  cutspheres solve model.nl --json
  cutspheres model -AMPL time_limit=60      as AMPL and Pyomo call a solver

exit code: 0 solved or proven infeasible, 1 stopped early,
2 bad input or an unbounded model
Each command has its own --help."""


class Parser(argparse.ArgumentParser):
    """Raises `ValueError` in place of printing its usage."""

    def __init__(self, **keywords: Any) -> None:
        # A flag added later would break scripts that abbreviate.
        layout = functools.partial(argparse.RawDescriptionHelpFormatter, max_help_position=28)
        super().__init__(allow_abbrev=False, formatter_class=layout, **keywords)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see '{self.prog} --help')")


Subparsers: TypeAlias = "argparse._SubParsersAction[Parser]"


def main_parser() -> Parser:
    parser = Parser(
        prog="cutspheres", description="Find a global optimum, and prove it.", epilog=_EPILOG
    )
    parser.add_argument("-v", "--version", action="version", version=version())
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for add in (_add_pack, _add_classify, _add_solve):
        add(subparsers)
    return parser


def _add_pack(subparsers: Subparsers) -> None:
    parser = _add_command(
        subparsers,
        "pack",
        summary="pack circles in the smallest circle",
        examples=[
            "cutspheres pack 1 2 3 4 5 --plot packing.png",
            "cutspheres pack radii.csv --time-limit 10 --centers centers.csv",
            "cutspheres pack 1 1 1 --method inexact --epsilon 0.5",
        ],
        plot="the packing",
    )
    parser.add_argument("radii", nargs="+", metavar="R", help="the radii, or one file of them")
    group = parser.add_argument_group("packing")
    group.add_argument(
        "--centers", type=_output_file, metavar="FILE", help="write the circles' centres as CSV"
    )
    group.add_argument(
        "--no-break-symmetry",
        dest="break_symmetry",
        action="store_false",
        help="also search rotated, mirrored and renumbered packings",
    )
    group = parser.add_argument_group("reading a file")
    group.add_argument(
        "--column", metavar="COLUMN", help="the radii's column, by name or number (default: radius)"
    )
    _add_reading_flags(group)


def _add_classify(subparsers: Subparsers) -> None:
    parser = _add_command(
        subparsers,
        "classify",
        summary="fit a Neyman-Pearson classifier to the samples in a file",
        examples=[
            "cutspheres classify iris.csv --max-norm 2 --max-loss 0.3 --weights w.csv",
            "cutspheres classify iris.csv --max-norm 3 --max-loss 0.3 --max-loss virginica=0.2",
            "cutspheres classify iris.csv --label species --scale --priority-class virginica",
        ],
        plot="the loss and its bound over time, or the paper's loss and level by iteration",
    )
    parser.add_argument("file", type=Path, metavar="FILE", help="a LIBSVM file or a table")
    model = parser.add_argument_group(
        "classifier", f"The time limit is {CLASSIFIER_TIME_LIMIT:g} seconds unless one is given."
    )
    model.add_argument(
        "--priority-class", metavar="LABEL", help="minimise this class's loss (default: the first)"
    )
    model.add_argument(
        "--max-loss",
        action="append",
        default=[],
        metavar="[LABEL=]LIMIT",
        help=f"limit on the other classes' losses, or on one; repeatable (default: {MAX_LOSS})",
    )
    model.add_argument(
        "--max-norm",
        type=float,
        default=MAX_NORM,
        metavar="LENGTH",
        help="limit on the length of each class's weights (default: %(default)s)",
    )
    model.add_argument("--intercept", action="store_true", help="add a feature that is always 1")
    model.add_argument("--scale", action="store_true", help="map each feature onto [-1, 1]")
    for flag, what in (("--weights", "each class's weights"), ("--predictions", "each prediction")):
        model.add_argument(flag, type=_output_file, metavar="FILE", help=f"write {what} as CSV")
    reading = parser.add_argument_group("reading the file")
    reading.add_argument(
        "--label",
        metavar="COLUMN",
        help="the labels' column, by name or number (default: the last)",
    )
    reading.add_argument(
        "--ignore", action="append", default=[], metavar="COLUMN", help="drop a column; repeatable"
    )
    _add_reading_flags(reading)


def _add_solve(subparsers: Subparsers) -> None:
    parser = _add_command(
        subparsers,
        "solve",
        summary="solve a continuous model from an AMPL .nl file",
        examples=[
            "cutspheres solve model.nl",
            "cutspheres solve model.nl --time-limit 60 --rtol 1e-3 --json",
            "cutspheres solve model.nl --workers 4 --checkpoint model.checkpoint",
        ],
        plot="the best value and the bound over time",
    )
    parser.add_argument("model", type=Path, metavar="MODEL.nl", help="a text or binary .nl file")


def _add_command(
    subparsers: Subparsers,
    name: str,
    *,
    summary: str,
    examples: Sequence[str],
    plot: str,
) -> Parser:
    """Add a command with the shared flags, and return its parser for its own arguments.

    The module of this name runs it. `plot` says what ``--plot`` draws.
    """
    parser = subparsers.add_parser(
        name,
        help=summary,
        description=textwrap.fill(f"{summary[0].upper()}{summary[1:]}.", 78),
        epilog="\n  ".join(["examples:", *examples]),
    )
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print one JSON object")
    output.add_argument(
        "--plot", type=_output_file, metavar="FILE", help=f"draw {plot} (.png, .svg, .pdf, ...)"
    )
    add_settings(parser)
    parser.set_defaults(command=name)
    return parser


def _output_file(text: str) -> Path:
    """The type of an argument that names a file to write, which is checked before the solve."""
    path = Path(text)
    if path.is_dir():
        raise argparse.ArgumentTypeError(f"{path} is a folder")
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {path.parent}")
    return path


def _add_reading_flags(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the table has a row of column names (default: found from the file)",
    )
    group.add_argument(
        "--decimal",
        choices=DECIMAL_MARKS,
        metavar="MARK",
        help="point or comma; the other may then group thousands (default: found from the file)",
    )
    group.add_argument(
        "--encoding", metavar="NAME", help="such as cp1251 (default: found from the file)"
    )
