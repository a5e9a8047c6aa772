"""Regression on data that stays on separate machines.

    fit = curvet.glm("sick ~ age*sex", {"north": frame, "south": frame}, loss="logistic")
    fit = curvet.connect("tcp://hub:7700", key="me.key", server_key="hub.pub").glm("sick ~ age")
    curvet.serve(frame, server="tcp://hub:7700", key="north.key", server_key="hub.pub")

Keyword options are the command line's, with underscores for dashes.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import (CancelledError, ConvergenceWarning, CurvetError, CurvetWarning, InputError,
                     NetworkError, OutOfMemoryError)

if TYPE_CHECKING:
    from . import dask as dask, spark as spark  # noqa: F401
    from ._calls import Event
    from ._native import __version__ as __version__  # noqa: F401
    from .cluster import Cluster, connect, preview, serve
    from .estimators import GLMClassifier as GLMClassifier  # noqa: F401
    from .estimators import GLMRegressor as GLMRegressor  # noqa: F401
    from .files import read
    from .local import describe, glm
    from .results import Comparison, GLMResults, Summary, compare, load

# What needs an extra is left out.
__all__ = ["CancelledError", "Cluster", "Comparison", "ConvergenceWarning", "CurvetError",
           "CurvetWarning", "Event", "GLMResults", "InputError", "NetworkError",
           "OutOfMemoryError", "Summary", "compare", "connect", "describe", "glm", "load",
           "preview", "read", "serve"]

# Each module is imported on first use, so that the `curvet` command does not wait for pandas, and
# an extra that is not installed troubles only those who ask for it.
_MODULES = {
    "_calls": ["Event"],
    "_native": ["__version__"],
    "cluster": ["Cluster", "connect", "preview", "serve"],
    "estimators": ["GLMClassifier", "GLMRegressor"],
    "files": ["read"],
    "local": ["describe", "glm"],
    "results": ["Comparison", "GLMResults", "Summary", "compare", "load"],
}

if not TYPE_CHECKING:
    def __getattr__(name: str) -> object:
        if name in ("dask", "spark"):
            return import_module(f".{name}", __name__)
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
