"""What every command shares: the flags, and the way from arguments to an exit code."""

from __future__ import annotations

import argparse
import functools
import textwrap
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

from cutspheres.cli import picture
from cutspheres.cli.flags import add_settings, settings_of
from cutspheres.cli.outcome import exit_code
from cutspheres.cli.report import Report
from cutspheres.settings import SettingsDict


class Parser(argparse.ArgumentParser):
    """Raises `ValueError` in place of printing its usage."""

    def __init__(self, **keywords: Any) -> None:
        # A flag added later would break scripts that abbreviate.
        layout = functools.partial(argparse.RawDescriptionHelpFormatter, max_help_position=28)
        super().__init__(allow_abbrev=False, formatter_class=layout, **keywords)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see '{self.prog} --help')")


Subparsers: TypeAlias = "argparse._SubParsersAction[Parser]"


def add_command(
    subparsers: Subparsers,
    name: str,
    run: Callable[[argparse.Namespace, SettingsDict], Report],
    *,
    summary: str,
    examples: Sequence[str],
    plot: str,
) -> Parser:
    """Add a command with the shared flags, and return its parser for its own arguments.

    `run` gets the arguments and the keywords for the solve, which it wraps in
    `outcome.until_interrupted`. It prints nothing. `plot` says what ``--plot`` draws.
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
        "--plot", type=output_file, metavar="FILE", help=f"draw {plot} (.png, .svg, .pdf, ...)"
    )
    add_settings(parser)
    parser.set_defaults(run=run)
    return parser


def output_file(text: str) -> Path:
    """The type of an argument that names a file to write, which is checked before the solve."""
    path = Path(text)
    if path.is_dir():
        raise argparse.ArgumentTypeError(f"{path} is a folder")
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {path.parent}")
    return path


def execute(arguments: argparse.Namespace) -> int:
    settings = settings_of(arguments)
    if arguments.plot:
        picture.check(arguments.plot)
    started = time.perf_counter()
    report: Report = arguments.run(arguments, settings)
    seconds = time.perf_counter() - started
    try:
        print(report.as_json(seconds) if arguments.json else report.as_text(seconds), flush=True)
    finally:
        # A closed pipe must not cost the files.
        if report.save:
            report.save()
        if arguments.plot:
            picture.save(report.draw, arguments.plot)
    return exit_code(report.result["status"])
