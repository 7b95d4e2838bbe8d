"""The settings of a solve as flags."""

from __future__ import annotations

import argparse
from typing import Any

from cutspheres.runs.defaults import ATOL, FEASTOL, METHODS, RTOL


def whole_number(text: str) -> int:
    """An integer, also in a form such as ``1e6``."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(text) if text.isdigit() else int(float(text))


whole_number.__name__ = "whole number"  # What argparse calls it in a message.


def _flag(kind: Any, metavar: Any, description: str, **more: Any) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar, "help": description, **more}


SETTINGS = {
    "time_limit": _flag(float, "SECONDS", "stop after this time, with the best point and bound"),
    "method": _flag(str, "NAME", f"{', '.join(METHODS)} (default: {METHODS[0]})", choices=METHODS),
    "rtol": _flag(float, "GAP", f"relative gap that counts as proven (default: {RTOL})"),
    "atol": _flag(
        float,
        "GAP",
        f"absolute gap that counts as proven (default: {ATOL}, and less for a small objective)",
    ),
    "feastol": _flag(float, "TOL", f"largest violation allowed (default: {FEASTOL})"),
    "maxiter": _flag(
        whole_number, "N", "stop after this many iterations (in branch-and-cut, nodes)"
    ),
    "maxfev": _flag(whole_number, "N", "most calls of declared oracles; formulas do not count"),
    "workers": _flag(whole_number, "N", "threads, or -1 for one per processor (default: 1)"),
    "seed": _flag(whole_number, "N", "seed of the random starts (default: a fixed one)"),
    "checkpoint": _flag(str, "FILE", "save the search here, and resume from it if it exists"),
}
OPTIONS = {
    "epsilon": _flag(float, "STEP", "step between levels, and so the tolerance, of inexact"),
    "delta": _flag(float, "RISE", "rise of the level at which restart drops its cuts"),
    "shrink_delta": {
        "action": argparse.BooleanOptionalAction,
        "help": "let restart shrink its delta (default: no)",
    },
    "max_cuts": _flag(whole_number, "N", "most cuts to keep"),
    "start_level": _flag(float, "LEVEL", "first level of inexact"),
    "lift": _flag(float, ("RHO", "ETA"), "the lift's pair (default: derived)", nargs=2),
    "backend": _flag(str, "NAME", "native or gurobi (default: native)"),
}


def add_settings(parser: argparse.ArgumentParser) -> None:
    general = parser.add_argument_group("settings")
    paper = parser.add_argument_group("options of the methods exact, restart and inexact")
    for group, flags in ((general, SETTINGS), (paper, OPTIONS)):
        for name, details in flags.items():
            group.add_argument(flag_of(name), **details)
    general.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show the search live on standard error (default: if that is a terminal)",
    )


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")
