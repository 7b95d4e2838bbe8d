"""The flags and checks that the commands on data files share."""

from __future__ import annotations

import argparse
import itertools
from pathlib import Path

from cutspheres.interfaces.data.table import Reading

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def add_reading_flags(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the table has a row of column names (default: found from the file)",
    )
    group.add_argument(
        "--decimal",
        choices=_MARKS,
        metavar="MARK",
        help="point or comma; the other may then group thousands (default: found from the file)",
    )
    group.add_argument(
        "--encoding", metavar="NAME", help="such as cp1251 (default: found from the file)"
    )


def reading_of(arguments: argparse.Namespace) -> Reading:
    return Reading(arguments.encoding, _MARKS.get(arguments.decimal), arguments.header)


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
