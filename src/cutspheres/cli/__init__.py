"""The ``cutspheres`` command."""

from __future__ import annotations

import contextlib
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from cutspheres.cli.outcome import BAD_INPUT, INPUT_ERRORS, STOPPED, complain, describe
from cutspheres.cli.parser import main_parser
from cutspheres.runs.interrupts import single_interrupt


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    # Batch schedulers, containers and `timeout` stop a job with SIGTERM.
    with single_interrupt(signal.SIGTERM):
        return _exit_code(list(sys.argv[1:] if argv is None else argv))


def _exit_code(words: list[str]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            code = _dispatch(words)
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
    # What does the work is imported only once there is work to do.
    if "-AMPL" in words or words == ["-="]:
        from cutspheres.cli import ampl

        return ampl.run(words)
    try:
        arguments = main_parser().parse_args(words)
    except SystemExit:
        # Errors raise `ValueError`, so this follows --help or --version.
        return 0
    from cutspheres.cli.command import execute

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
