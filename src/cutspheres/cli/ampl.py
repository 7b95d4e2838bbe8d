"""The protocol by which AMPL, Pyomo and JuMP call a solver: ``cutspheres STUB -AMPL``."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from cutspheres.cli.command import settings_of
from cutspheres.cli.flags import OPTIONS, SETTINGS, add_settings, flag_of
from cutspheres.cli.outcome import INPUT_ERRORS, describe, printable, version
from cutspheres.cli.parser import Parser
from cutspheres.cli.report import Report, aligned, number
from cutspheres.cli.solve import solve_file
from cutspheres.errors import MissingBoundError
from cutspheres.interfaces.nl.header import read_header
from cutspheres.interfaces.nl.solution import (
    OUT_OF_MEMORY,
    REFUSED,
    solve_code,
    status_words,
    write_sol,
)
from cutspheres.runs.settings import SettingsDict

_ENVIRONMENT = "cutspheres_options"
_KEYWORDS = {
    **{name: details["help"] for name, details in (SETTINGS | OPTIONS).items()},
    "progress": "1 to show the search live on standard error",
}
_SWITCHES = ("progress", "shrink_delta")
_PREFIXES = {"0": "no_", "false": "no_", "1": "", "true": ""}
# Not `shlex`, which would eat the backslashes of a Windows path.
_ASSIGNMENT = re.compile(r"""([^\s=]+)(?:\s*=\s*|\s*)(?:"([^"]*)"|'([^']*)'|(\S*))""")


def run(words: Sequence[str]) -> int:
    """Answer in ``STUB.sol``.

    Callers read that file only after exit code 0, so a refusal is written there too.
    """
    if "-AMPL" not in words:
        print(*aligned(list(_KEYWORDS.items())), sep="\n")
        return 0
    stub, *assignments = [word for word in words if word not in ("-AMPL", "-s")] or [""]
    if not stub:
        raise ValueError("-AMPL needs a model: cutspheres STUB -AMPL [keyword=value ...]")
    stub = stub.removesuffix(".nl")
    model, answer = Path(f"{stub}.nl"), Path(f"{stub}.sol")
    with model.open("rb") as file:
        # An earlier answer must not pass for this one's.
        answer.unlink(missing_ok=True)
        header = read_header(file)
    x = duals = None
    try:
        report = solve_file(model, _settings(assignments))
        x, message = report.result.x, _summary(report)
        if report.result.multipliers is not None:
            # AMPL's dual value is the rate at which the optimum follows the constraint's limit.
            duals = 0.0 + (1 if report.maximize else -1) * report.result.multipliers[0]
        code = solve_code(report.result["status"], has_point=x is not None)
    except INPUT_ERRORS as error:
        message, code = f"error: {describe(error)}", REFUSED
        if isinstance(error, MissingBoundError):
            x = error.result.x
    except MemoryError:
        message, code = "error: out of memory", OUT_OF_MEMORY
    message = printable(f"{version()}: {message}")
    write_sol(answer, header, message, code, x, duals)
    print(message)
    return 0


def _summary(report: Report) -> str:
    result = report.result
    return (
        f"{status_words(result.status, result.x is not None)}; "
        f"objective {number(report.objective)}, bound {number(report.bound)}, "
        f"{result.nit} iterations. {result.message}"
    )


def _settings(words: Sequence[str]) -> SettingsDict:
    """Keywords on the command line override those in the environment."""
    given = dict(_assignments(os.environ.get(_ENVIRONMENT, "")))
    given.update(_assignments(" ".join(map(_quoted, words))))
    parser = Parser(prog="cutspheres solve", add_help=False)
    add_settings(parser)
    flags = [flag for name, value in given.items() for flag in _flags(name, value)]
    return settings_of(parser.parse_args(["--no-progress", *flags]))


def _quoted(word: str) -> str:
    """A word of the command line, whose value stays whole if it has spaces."""
    name, _, value = word.partition("=")
    return f'{name}="{value}"' if " " in value and value[0] not in "\"'" else word


def _assignments(text: str) -> Iterator[tuple[str, str]]:
    for name, *spellings in _ASSIGNMENT.findall(text):
        yield name.lower().replace("-", "_"), "".join(spellings)


def _flags(name: str, value: str) -> list[str]:
    if name not in _KEYWORDS:
        raise ValueError(f"unknown option {name!r}; the options are {', '.join(_KEYWORDS)}")
    if not value:
        raise ValueError(f"option {name} needs a value")
    if name in _SWITCHES:
        if value.lower() not in _PREFIXES:
            raise ValueError(f"option {name} must be 0 or 1, got {value!r}")
        return [flag_of(_PREFIXES[value.lower()] + name)]
    if name == "lift":
        return ["--lift", *value.strip("()[]").replace(",", " ").split()]
    return [f"{flag_of(name)}={value}"]
