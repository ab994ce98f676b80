"""The ways in to everything that needs JAX. Each says how to install it if it is missing."""

from datetime import date
from pathlib import Path

import polars as pl

from camdl_nb.joint.dataset import Dataset
from camdl_nb.joint.records import Observer
from camdl_nb.joint.settings import Settings
from camdl_nb.support.errors import import_extra


def _require_extra() -> None:
    for module in ("jax", "equinox", "optax"):
        import_extra(module, "joint")


def launch_fit(data: Dataset, settings: Settings, out: Path | None, force: bool, observer: Observer) -> Path:
    _require_extra()
    from camdl_nb.joint.fitting import run_fit

    return run_fit(data, settings, out, force, observer)


def launch_backtest(
    data: Dataset, settings: Settings, start: date | None, out: Path | None, force: bool, observer: Observer
) -> Path:
    _require_extra()
    from camdl_nb.joint.rolling import run_backtest

    return run_backtest(data, settings, start, out, force, observer)


def launch_forecast(folder: Path, data: Dataset) -> pl.DataFrame:
    _require_extra()
    from camdl_nb.joint.fitting import forecast_from

    return forecast_from(folder, data)
