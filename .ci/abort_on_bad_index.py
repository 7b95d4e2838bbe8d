"""Make a failed bounds check fatal. A `noexcept` function would only print it, and go on."""

import os
import sys


def hook(unraisable):
    if issubclass(unraisable.exc_type, IndexError):
        print(f"{unraisable.object}: {unraisable.exc_value}", file=sys.__stderr__, flush=True)
        os.abort()
    sys.__unraisablehook__(unraisable)


sys.unraisablehook = hook
