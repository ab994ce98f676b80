"""Parameter values as users give them, with the backend and dt that they were fitted under."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from camdl_nb.engine.backends import check_backend
from camdl_nb.engine.timeline import check_dt
from camdl_nb.language.flat import FlatModel
from camdl_nb.language.scenarios import resolve_params, under_scenario
from camdl_nb.support.errors import CamdlError, CamdlWarning, Place
from camdl_nb.support.files import read_toml, user_path


@dataclass(frozen=True)
class Params:
    values: Mapping[str, Any]
    source: str | None = None
    backend: str | None = None
    dt: float | None = None


@dataclass(frozen=True)
class Conditions:
    """Everything but the seed that decides a simulation."""

    model: FlatModel  # under its scenario
    params: dict[str, float]
    backend: str
    dt: float


def read_params(params: Any) -> Params:
    """From nothing, a mapping, the path of a params file, or a fit with `params`, `backend` and `dt`."""
    if params is None or isinstance(params, Mapping):
        return Params(params or {})
    if isinstance(params, Params):
        return params
    if isinstance(params, str | os.PathLike):
        values = read_toml(user_path(params))
        provenance = values.pop("provenance", {})
        if not isinstance(provenance, dict):
            raise CamdlError("provenance is not a table.", Place(str(params)), "Remove that line.")
        return Params(values, str(params), provenance.get("backend"), provenance.get("dt"))
    if isinstance(getattr(params, "params", None), Mapping):
        return Params(params.params, None, getattr(params, "backend", None), getattr(params, "dt", None))
    raise CamdlError(
        f"The parameters are a {type(params).__name__}.",
        hint='Give a mapping such as {"beta": 1.5}, the path of a params file, or a fit.',
    )


def settle_conditions(
    model: FlatModel,
    params: Any,
    *,
    backend: str | None = None,
    dt: float | None = None,
    scenario: str | None = None,
    enable: Iterable[str] = (),
    disable: Iterable[str] = (),
    overrides: Mapping[str, float] | None = None,
) -> Conditions:
    """Backend and dt are as asked, else those of the fit behind `params`, else chain_binomial and 1."""
    given = read_params(params)
    values = resolve_params(
        model, given.values, scenario=scenario, overrides=overrides or {}, source=given.source
    )
    backend = backend or given.backend or "chain_binomial"
    dt = check_dt(next((step for step in (dt, given.dt) if step is not None), 1.0))
    check_backend(model, backend)
    for name, fitted, used in ("backend", given.backend, backend), ("dt", given.dt, dt):
        if fitted not in (None, used):
            message = (
                f"These parameters were fitted with {name} = {fitted}, and {name} = {used} is another model."
            )
            warnings.warn(message, CamdlWarning, stacklevel=3)
    return Conditions(under_scenario(model, scenario, enable, disable), values, backend, dt)
