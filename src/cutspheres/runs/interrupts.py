"""Makes one `KeyboardInterrupt` of a burst of signals.

`timeout`, `mpirun` and some shells pass on a signal that the process has also had directly. A
second exception would land in the code that saves the work.
"""

from __future__ import annotations

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

# After this many seconds a signal is a new one, so that a stop which hangs can be cut short.
_BURST = 1.0


class _Handler:
    def __init__(self) -> None:
        self.is_finishing = False
        self._first = -math.inf

    def __call__(self, *_: object) -> None:
        if (now := time.monotonic()) < self._first + _BURST:
            return
        is_spared = self.is_finishing and self._first == -math.inf
        self._first = now
        if not is_spared:
            raise KeyboardInterrupt


@contextlib.contextmanager
def single_interrupt(*more: signal.Signals) -> Iterator[None]:
    """Handle Ctrl-C and these signals, except those that the program ignores or handles itself."""
    defaults: dict[signal.Signals, Any] = dict.fromkeys(more, signal.SIG_DFL)
    defaults[signal.SIGINT] = signal.default_int_handler
    is_main = threading.current_thread() is threading.main_thread()
    handler = _Handler()
    try:
        for number, default in defaults.items():
            if is_main and signal.getsignal(number) is default:
                signal.signal(number, handler)
        yield
    finally:
        for number, default in defaults.items():
            if signal.getsignal(number) is handler:
                signal.signal(number, default)


def finish_undisturbed() -> None:
    """Only output is left, which is what a first signal would ask for. So let that one pass."""
    for number in (signal.SIGINT, signal.SIGTERM):
        if isinstance(handler := signal.getsignal(number), _Handler):
            handler.is_finishing = True
