"""How much more memory the process may take."""

from __future__ import annotations

import contextlib
import math
import mmap
from collections.abc import Iterator
from pathlib import Path

# Less than this is not worth asking the system about.
_TRIFLE = 50e6
# For small arrays and the buffers of BLAS, which ends the process if it gets none.
_RESERVE = 150e6
_ROOT = Path("/")
_REMEDY = "use fewer samples or workers, or more memory"


def available() -> float:
    """In bytes; infinite where the system does not say."""
    return min(_allowances(), default=math.inf) - _RESERVE


def shortage(needed: float, held: float = 0.0) -> str:
    """Words for the lack of so many bytes, or "". Of those, `held` are already taken."""
    if needed < _TRIFLE or needed <= (room := held + available()):
        return ""
    return f"about {needed / 1e9:.2f} GB of memory, where {max(room, 0) / 1e9:.2f} GB are available"


def require(needed: float, purpose: str) -> None:
    """Raise `MemoryError` unless so many more bytes can be had."""
    if lack := shortage(needed):
        raise MemoryError(f"{purpose} needs {lack}: {_REMEDY}")


@contextlib.contextmanager
def explained_shortage() -> Iterator[None]:
    """For an allocation that fails although the estimates have allowed for it."""
    try:
        yield
    except MemoryError as error:
        if _REMEDY in str(error):
            raise
        raise MemoryError(f"the problem needs more memory than there is: {_REMEDY}") from error


def _allowances() -> Iterator[float]:
    """What each of Linux's limits leaves: the machine's, the process's and its control groups'."""
    with contextlib.suppress(OSError, KeyError, ValueError):
        machine = _table("proc/meminfo")
        yield 1024 * (machine["MemAvailable:"] + machine["SwapFree:"])
    with contextlib.suppress(OSError, ImportError, ValueError):
        import resource

        pages = (_ROOT / "proc/self/statm").read_text().split()
        for kind, used in ((resource.RLIMIT_AS, pages[0]), (resource.RLIMIT_DATA, pages[5])):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - int(used) * mmap.PAGESIZE
    with contextlib.suppress(OSError, ValueError):
        for line in (_ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                for folder in (Path(group), *Path(group).parents):
                    yield from _of_group(f"sys/fs/cgroup/{controllers}{folder}", bool(controllers))


def _of_group(folder: str, is_version_1: bool) -> Iterator[float]:
    """Cached files do not count, since the kernel drops them first."""
    names = ("limit_in_bytes", "usage_in_bytes") if is_version_1 else ("max", "current")
    with contextlib.suppress(OSError, KeyError, ValueError):
        limit, used = (int((_ROOT / folder / f"memory.{name}").read_text()) for name in names)
        counts, prefix = _table(f"{folder}/memory.stat"), "total_" * is_version_1
        yield limit - used + counts[f"{prefix}active_file"] + counts[f"{prefix}inactive_file"]


def _table(path: str) -> dict[str, int]:
    rows = map(str.split, (_ROOT / path).read_text().splitlines())
    return {row[0]: int(row[1]) for row in rows}
