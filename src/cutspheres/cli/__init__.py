"""The ``cutspheres`` command."""

from __future__ import annotations

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

from cutspheres.cli import ampl, classify, pack, solve
from cutspheres.cli.command import Parser, execute
from cutspheres.cli.outcome import BAD_INPUT, INPUT_ERRORS, STOPPED, complain, describe, version

_COMMANDS = (pack, classify, solve)
_EPILOG = """\
examples:
  cutspheres pack 1 1 1 1 --plot packing.png
  cutspheres classify iris.csv --time-limit 10
  cutspheres solve model.nl --json
  cutspheres model -AMPL time_limit=60      as AMPL and Pyomo call a solver

exit code: 0 solved or proven infeasible, 1 stopped early, 2 bad input
Each command has its own --help."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            code = _dispatch(list(sys.argv[1:] if argv is None else argv))
        print(end="", flush=True)
    except BrokenPipeError:
        _discard_output()
        return STOPPED
    except KeyboardInterrupt:
        complain("interrupted")
        return STOPPED
    except MemoryError:
        complain("error: out of memory")
        return STOPPED
    except INPUT_ERRORS as error:
        complain(f"error: {describe(error)}")
        _drop_unwritable_output()
        return BAD_INPUT
    return code


def _dispatch(words: list[str]) -> int:
    if ampl.is_called(words):
        return ampl.run(words)
    parser = Parser(
        prog="cutspheres",
        description="Find a global optimum, and prove it.",
        epilog=_EPILOG,
    )
    parser.add_argument("-v", "--version", action="version", version=version())
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.register(subparsers)
    try:
        arguments = parser.parse_args(words)
    except SystemExit:
        # Errors raise `ValueError`, so this follows --help or --version.
        return 0
    return execute(arguments)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    complain(f"warning: {message}")


def _drop_unwritable_output() -> None:
    try:
        print(end="", flush=True)
    except OSError:
        _discard_output()


def _discard_output() -> None:
    """Keep the interpreter's last flush from failing too."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
