"""Reads and writes checkpoint files. docs/long-runs.md describes the format."""

from __future__ import annotations

import contextlib
import hashlib
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cutspheres.model.arrays import Floats

VERSION = 2
"""The newest format. It adds integer variables, and is written only for problems that have them."""
_MAGIC = b"cutspheres checkpoint\n"
_DIGEST_BYTES = 32
_MAX_BYTES = 2**31


def write(path: Path, fields: Mapping[str, Any], arrays: Mapping[str, Floats]) -> None:
    """Replace the file in one step: a crash or a full disk leaves the old one whole."""
    shapes = [[name, list(array.shape)] for name, array in arrays.items()]
    version = VERSION if "integers" in fields else 1
    header = json.dumps({"version": version, **fields, "arrays": shapes}, allow_nan=False)
    blocks: list[bytes | memoryview] = [_MAGIC, header.encode() + b"\n"]
    blocks += [np.ascontiguousarray(array, dtype="<f8").ravel().data for array in arrays.values()]
    digest = hashlib.sha256()
    path = path.resolve()
    draft = path.with_name(path.name + ".part")
    try:
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            for block in blocks:
                digest.update(block)
                file.write(block)
            file.write(digest.digest())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


def read(path: Path) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The fields and arrays of a file, or a `ValueError` that says what is wrong with it."""
    if not path.is_file():
        raise ValueError(f"checkpoint {path} is not a regular file")
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC or path.stat().st_size > _MAX_BYTES:
            raise ValueError(f"checkpoint {path} is damaged or is not a cutspheres checkpoint")
        data = file.read()
    content = memoryview(data)[:-_DIGEST_BYTES]
    digest = hashlib.sha256(_MAGIC)
    digest.update(content)
    if digest.digest() != data[-_DIGEST_BYTES:]:
        raise ValueError(f"checkpoint {path} is damaged: its checksum does not match")
    try:
        end = data.index(b"\n")
        fields = json.loads(data[:end])
        if fields["version"] in (1, VERSION):
            return fields, _arrays(fields["arrays"], content[end + 1 :])
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise ValueError(f"checkpoint {path} is damaged: {error!r:.80}") from None
    raise ValueError(
        f"checkpoint {path} has format version {fields['version']!r:.20}, and this release reads "
        f"up to version {VERSION}: upgrade cutspheres"
    )


def _arrays(shapes: list[tuple[str, list[int]]], data: memoryview) -> dict[str, Floats]:
    numbers = np.frombuffer(data, dtype="<f8").astype(np.float64)
    arrays, start = {}, 0
    for name, shape in shapes:
        if not all(isinstance(size, int) and size >= 0 for size in shape):
            raise ValueError("bad shape")
        arrays[name] = numbers[start : start + math.prod(shape)].reshape(shape)
        start += math.prod(shape)
    if start != len(numbers):
        raise ValueError("wrong length")
    return arrays
