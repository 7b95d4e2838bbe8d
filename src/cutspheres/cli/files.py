"""What the commands on data files share: how to read one, and checks on those to write."""

from __future__ import annotations

import argparse
import itertools
from pathlib import Path

from cutspheres.cli.parser import DECIMAL_MARKS
from cutspheres.interfaces.data.table import Reading


def reading_of(arguments: argparse.Namespace) -> Reading:
    return Reading(arguments.encoding, DECIMAL_MARKS.get(arguments.decimal), arguments.header)


def check_outputs(source: Path | None, **outputs: Path | str | None) -> None:
    """Refuse, before the solve, a file that cannot be written or would replace another."""
    paths = {f"--{flag}": Path(path) for flag, path in outputs.items() if path is not None}
    everything = {"the input": source, **paths} if source else paths
    for (first, one), (second, other) in itertools.combinations(everything.items(), 2):
        if _same_file(one, other):
            raise ValueError(f"{second} {other} would overwrite the file of {first}")
    for path in paths.values():
        _try_writing(path)


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.is_file() and one.samefile(other)
    return one.resolve() == other.resolve()


def _try_writing(path: Path) -> None:
    """Only an attempt tells: a file may be locked by the spreadsheet that shows it."""
    if path.is_file():
        path.open("ab").close()
    elif not path.exists():
        path.open("ab").close()
        path.resolve().unlink()
