"""From a command's arguments to its output and exit code.

Each command is a module whose `run` takes the arguments and the keywords for the solve, wraps the
solve in `outcome.until_interrupted`, and returns a `Report`. It prints nothing.
"""

from __future__ import annotations

import argparse
import importlib
import sys
import time
from typing import Any

from cutspheres.cli import picture
from cutspheres.cli.flags import OPTIONS, SETTINGS, flag_of
from cutspheres.cli.outcome import BAD_INPUT, SOLVED, STOPPED, complain
from cutspheres.cli.report import Report
from cutspheres.result import Status
from cutspheres.runs.defaults import METHODS
from cutspheres.runs.settings import Settings, SettingsDict


def execute(arguments: argparse.Namespace) -> int:
    settings = settings_of(arguments)
    if arguments.plot:
        picture.check(arguments.plot)
    command = importlib.import_module(f"cutspheres.cli.{arguments.command}")
    started = time.perf_counter()
    report: Report = command.run(arguments, settings)
    seconds = time.perf_counter() - started
    try:
        print(report.as_json(seconds) if arguments.json else report.as_text(seconds), flush=True)
    finally:
        # A closed pipe must not cost the files.
        if report.save:
            report.save()
        if arguments.plot:
            picture.save(report.draw, arguments.plot)
    if report.result.status == Status.UNBOUNDED:
        # Scripts take exit code 0 to mean that there is an optimum, or no point at all.
        complain(f"error: {report.result.message}")
        return BAD_INPUT
    return SOLVED if report.result.status in (Status.OPTIMAL, Status.INFEASIBLE) else STOPPED


def settings_of(arguments: argparse.Namespace) -> SettingsDict:
    """The keywords that the flags stand for, checked. Flags that were not given are left out."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    settings: Any = {name: given[name] for name in SETTINGS if name in given}
    if "seed" in settings:
        if settings["seed"] < 0:
            raise ValueError(f"--seed must not be negative, got {settings['seed']}")
        settings["rng"] = settings.pop("seed")
    if options := {name: given[name] for name in OPTIONS if name in given}:
        if settings.get("method", METHODS[0]) == METHODS[0]:
            flag = flag_of(next(iter(options)))
            raise ValueError(f"{flag} needs --method exact, restart or inexact")
        if "lift" in options:
            options["lift"] = tuple(options["lift"])
        settings["options"] = options
    settings["progress"] = given.get("progress", sys.stderr is not None and sys.stderr.isatty())
    Settings.parse(settings)
    checked: SettingsDict = settings
    return checked
