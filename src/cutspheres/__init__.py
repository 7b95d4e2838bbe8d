"""Find and prove global optima of weakly convex constrained problems.

The names in ``__all__`` are the public interface. Submodules are internal.
"""

import importlib
import sys
from typing import TYPE_CHECKING

__all__ = [
    "CurvatureError",
    "Function",
    "NeymanPearsonClassifier",
    "Status",
    "TraceError",
    "curve_fit",
    "minimize",
    "pack_circles",
    "plot_bounds",
    "plot_cuts",
    "plot_fit",
    "plot_iterations",
    "plot_packing",
    "project",
    "scipy_method",
]

# Each name is imported on first use, so that `cutspheres -v` loads neither SciPy nor the core,
# and only the classifier loads scikit-learn.
_HOMES = {
    "api": ("minimize", "project"),
    "applications.classifier": ("NeymanPearsonClassifier",),
    "applications.curve_fitting.entry": ("curve_fit",),
    "applications.packing": ("pack_circles",),
    "errors": ("CurvatureError", "TraceError"),
    "interfaces.plots": ("plot_bounds", "plot_cuts", "plot_fit", "plot_iterations", "plot_packing"),
    "interfaces.scipy_adapter": ("scipy_method",),
    "model.oracles": ("Function",),
    "result": ("Status",),
}

# Stored pickles look for `Function`, `minimize` and `project` in these modules.
sys.modules["cutspheres.function"] = sys.modules["cutspheres.entry"] = sys.modules[__name__]

if TYPE_CHECKING:
    from cutspheres.api import minimize, project
    from cutspheres.applications.classifier import NeymanPearsonClassifier
    from cutspheres.applications.curve_fitting.entry import curve_fit
    from cutspheres.applications.packing import pack_circles
    from cutspheres.errors import CurvatureError, TraceError
    from cutspheres.interfaces.plots import (
        plot_bounds,
        plot_cuts,
        plot_fit,
        plot_iterations,
        plot_packing,
    )
    from cutspheres.interfaces.scipy_adapter import scipy_method
    from cutspheres.model.oracles import Function
    from cutspheres.result import Status

    __version__: str
else:

    def __getattr__(name):
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("cutspheres")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"cutspheres.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__, "__version__"})
