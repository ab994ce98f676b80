"""Fit stochastic epidemic models to data, in a notebook.

The examples in these docstrings run in the folder that `camdl demo` writes, after this:

>>> import camdl_nb as cn
>>> model, data = cn.Model.load("sir.camdl"), "in_bed.tsv"
>>> params = {"beta": 1.87, "gamma": 0.49, "N0": 763, "I0": 3}
>>> fit = cn.fit("fit.toml")
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from camdl_nb.support.errors import CamdlError, CamdlWarning
from camdl_nb.support.version import __version__

if TYPE_CHECKING:
    from camdl_nb.notebook.batch import batch
    from camdl_nb.notebook.comparison import compare
    from camdl_nb.notebook.fit import Fit
    from camdl_nb.notebook.fitting import fit, start
    from camdl_nb.notebook.grid import FitGrid
    from camdl_nb.notebook.information import voi
    from camdl_nb.notebook.loading import load
    from camdl_nb.notebook.model import Model
    from camdl_nb.notebook.run import Run
    from camdl_nb.notebook.uncertainty import surrogate, uq

# Names load on first use, so that importing the package and `camdl --help` stay quick.
_HOMES: dict[str, str] = {
    "Fit": "fit",
    "FitGrid": "grid",
    "Model": "model",
    "compare": "comparison",
    "fit": "fitting",
    "load": "loading",
    "start": "fitting",
    "Run": "run",
    "batch": "batch",
    "voi": "information",
    "uq": "uncertainty",
    "surrogate": "uncertainty",
}

__all__ = [
    "CamdlError",
    "CamdlWarning",
    "Fit",
    "FitGrid",
    "Model",
    "Run",
    "__version__",
    "batch",
    "compare",
    "fit",
    "load",
    "start",
    "surrogate",
    "uq",
    "voi",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'camdl_nb' has no attribute {name!r}")
    return getattr(import_module(f"camdl_nb.notebook.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)


def load_ipython_extension(shell: Any) -> None:
    """Add the `%%camdl` magic. Importing the package in IPython does so too."""
    import_module("camdl_nb.notebook.magic").register(shell)


if "IPython" in sys.modules and (_shell := sys.modules["IPython"].get_ipython()):
    load_ipython_extension(_shell)
