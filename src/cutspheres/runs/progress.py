"""The live line that shows a solve's state."""

from __future__ import annotations

import contextlib
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator

from tqdm import tqdm

from cutspheres.result import Record
from cutspheres.runs.settings import Settings

_LIVE_INTERVAL = 0.2
# In a log file every redraw stays.
_LOG_INTERVAL = 5.0


@contextlib.contextmanager
def display(settings: Settings) -> Iterator[Callable[[Record], None]]:
    """Show the latest record passed to the observer on standard error, until the block ends.

    The line is plain text, which notebooks redraw too, so it needs no widget extension.
    """
    line = None
    # A display that fails must not cost the result.
    with contextlib.suppress(OSError):
        line = None if sys.stderr is None else _Line(settings)
    if line is None:
        yield lambda record: None
        return
    # A thread of its own keeps the clock running through a slow oracle or a long step.
    done = threading.Event()
    painter = threading.Thread(target=line.paint_until, args=(done,), daemon=True)
    painter.start()
    try:
        yield line.observe
    finally:
        done.set()
        painter.join()
        line.close()


class _Bar(tqdm):  # type: ignore[type-arg]
    def display(self, msg: str | None = None, pos: int | None = None) -> bool | None:
        # An error here would leave tqdm's lock held, and the process would hang at its exit.
        with contextlib.suppress(OSError):
            return super().display(msg, pos)
        return False


class _Line:
    def __init__(self, settings: Settings) -> None:
        limit = settings.time_limit
        self._limit = f"/{round(limit, 2):g}" if limit is not None and math.isfinite(limit) else ""
        self._record = Record(nit=0, seconds=0.0, fun=math.inf, lower_bound=-math.inf, gap=math.inf)
        self._observed = time.perf_counter()
        is_live = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._interval = _LIVE_INTERVAL if is_live else _LOG_INTERVAL
        # The text fits itself to the terminal, which tqdm would do by cutting off its end.
        self._bar = _Bar(desc=self._text(), bar_format="{desc}", file=sys.stderr, ncols=1000)

    def observe(self, record: Record) -> None:
        self._record, self._observed = record, time.perf_counter()

    def paint_until(self, done: threading.Event) -> None:
        while not done.wait(self._interval):
            self._bar.set_description_str(self._text())

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._bar.set_description_str(self._text(), refresh=False)
            self._bar.close()

    def _text(self) -> str:
        record = self._record
        seconds = record.seconds + time.perf_counter() - self._observed
        best, bound = f"best {_number(record.fun, 7)}", f"bound {_number(record.lower_bound, 7)}"
        gap, count = f"gap {_number(record.gap, 2)}", f"iterations {record.nit:,}"
        clock, room = f"{seconds:.1f}{self._limit} s", _columns() - 1
        # A narrow terminal loses whole fields, and the time last.
        choices = [best, bound, gap, count], [best, bound, gap], [best, gap], [gap]
        lines = ("  ".join([*fields, clock]) for fields in choices)
        return next((line for line in lines if len(line) <= room), clock)


def _columns() -> float:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or math.inf
    except (AttributeError, OSError, ValueError):
        return math.inf


def _number(value: float, digits: int) -> str:
    return f"{value:.{digits}g}" if math.isfinite(value) else "none"
