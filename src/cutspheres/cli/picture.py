"""The file behind ``--plot``."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def check(path: Path) -> None:
    """Fail before the solve if the picture could not be made after it."""
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError:
        raise ImportError("--plot needs matplotlib: pip install matplotlib") from None
    # PGF would need LaTeX.
    formats = sorted(FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"})
    if path.suffix[1:].lower() not in formats:
        raise ValueError(f"--plot {path}: the name must end in one of .{', .'.join(formats)}")


def save(draw: Callable[[Axes], object], path: Path) -> None:
    # Unlike pyplot, a bare figure never looks for a display.
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    draw(figure.add_subplot())
    figure.savefig(path, dpi=150)
