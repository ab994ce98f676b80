"""A batch given as Python arguments, turned into the keys of an experiment file."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from camdl_nb.support.errors import CamdlError


def compose(scenarios: Any, sweep: Any, designs: Any, config: Mapping[str, Any]) -> dict[str, Any]:
    document = {
        "config": {key: value for key, value in config.items() if value is not None},
        "scenario": _scenarios(scenarios),
        "sweep": sweep,
        "design": {name: _design(name, design) for name, design in _mapping("designs", designs).items()},
    }
    return as_written({key: value for key, value in document.items() if value is not None})


def as_written(value: Any) -> Any:
    """Python's values as a TOML file would hold them."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: as_written(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(getattr(value, "path", None), os.PathLike):  # a fit
        return os.fspath(value.path)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [as_written(item) for item in value]
    return value


def _mapping(what: str, value: Any) -> Mapping[str, Any]:
    if not (value is None or isinstance(value, Mapping)):
        raise CamdlError(f"{what} is a {type(value).__name__}.", hint="Give a dict.")
    return value or {}


def _scenarios(scenarios: Any) -> list[dict[str, Any]]:
    """A list of names stands for the model's own scenarios."""
    if isinstance(scenarios, list | tuple):
        return [{"name": name, "extends": name} for name in scenarios]
    entries = _mapping("scenarios", scenarios).items()
    return [{"name": name, **_mapping(f"The scenario {name!r}", entry)} for name, entry in entries]


def _design(name: str, design: Any) -> dict[str, Any]:
    design = _mapping(f"The design {name!r}", design)
    parameters = _mapping(f"parameters of {name!r}", design.get("parameters"))
    return {**design, "parameters": {parameter: _entry(given) for parameter, given in parameters.items()}}


def _entry(given: Any) -> Any:
    """A pair stands for a range, and a fit for a prior from that fit."""
    if isinstance(given, list | tuple) and len(given) == 2:
        return {"range": {"min": given[0], "max": given[1]}}
    return {"prior": {"fit": given}} if hasattr(given, "path") else given
