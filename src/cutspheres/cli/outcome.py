"""How the command ends: exit codes, and one-line messages on standard error."""

from __future__ import annotations

import contextlib
import importlib.metadata
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from cutspheres.runs.interrupts import finish_undisturbed

if TYPE_CHECKING:
    from cutspheres.result import Result

SOLVED, STOPPED, BAD_INPUT = 0, 1, 2

INPUT_ERRORS = (ValueError, OSError, ImportError)
"""What users can put right. Any other exception is a bug, and keeps its traceback."""


def until_interrupted(solve: Callable[[], Result]) -> Result:
    """The result of `solve`, or its result so far at Ctrl-C or SIGTERM."""
    try:
        return solve()
    except KeyboardInterrupt as interrupt:
        result: Result | None = getattr(interrupt, "result", None)
        if result is None:
            raise
        return result
    finally:
        finish_undisturbed()


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def complain(message: str) -> None:
    with contextlib.suppress(OSError):
        print("cutspheres:", printable(" ".join(message.splitlines())), file=sys.stderr)


def printable(text: str) -> str:
    """Users' text, with the characters that a terminal would obey written out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def version() -> str:
    return f"cutspheres {importlib.metadata.version('cutspheres')}"
