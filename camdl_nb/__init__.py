"""Fit stochastic epidemic models to data, in a notebook."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from camdl_nb.support.errors import CamdlError, CamdlWarning
from camdl_nb.support.version import __version__

if TYPE_CHECKING:
    from camdl_nb.notebook.fit import Fit, FitGrid
    from camdl_nb.notebook.fitting import fit, load
    from camdl_nb.notebook.model import Model

# Names load on first use, so that importing the package and `camdl --help` stay quick.
_HOMES: dict[str, str] = {
    "Fit": "fit",
    "FitGrid": "fit",
    "Model": "model",
    "fit": "fitting",
    "load": "fitting",
}

__all__ = [
    "CamdlError",
    "CamdlWarning",
    "Fit",
    "FitGrid",
    "Model",
    "__version__",
    "fit",
    "load",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'camdl_nb' has no attribute {name!r}")
    return getattr(import_module(f"camdl_nb.notebook.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
