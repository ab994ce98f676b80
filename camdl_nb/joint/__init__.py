"""Hidden infections from wastewater, hospital, case and death signals.

A small neural network reads the signals and gives the rates of an SIRD epidemic, which four heads turn
back into the signals. Training needs the `joint` extra; opening a stored result does not.

>>> from camdl_nb import joint
>>> data = joint.simulate(regions=6, days=300)  # or joint.Data.load("my_folder")  # doctest: +SKIP
>>> fit = joint.fit(data)  # doctest: +SKIP
>>> fit.latent, fit.forecast()  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from camdl_nb.notebook.joint import Backtest, Data, JointFit, backtest, fit, load, simulate

__all__ = ["Backtest", "Data", "JointFit", "backtest", "fit", "load", "simulate"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'camdl_nb.joint' has no attribute {name!r}")
    return getattr(import_module("camdl_nb.notebook.joint"), name)


def __dir__() -> list[str]:
    return list(__all__)
