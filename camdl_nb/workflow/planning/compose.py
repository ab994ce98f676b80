"""A fit given as Python arguments, turned into the fit file and data files that describe it."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from camdl_nb.language.flat import FlatModel
from camdl_nb.support.errors import CamdlError
from camdl_nb.support.files import read_bytes
from camdl_nb.support.wording import slug
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.algorithms import MODULES
from camdl_nb.workflow.formats.codec import plain, toml_text
from camdl_nb.workflow.formats.keys import merged
from camdl_nb.workflow.observations.data import data_frame, load_data
from camdl_nb.workflow.planning.defaults import NAMED_STAGE_KEYS, QUICK_STAGES
from camdl_nb.workflow.planning.fit_file import read_plan
from camdl_nb.workflow.planning.inputs import Inputs, check_inputs, with_observations, with_truth

# The names that the copies get in inputs/.
_DATA, _HOLDOUT, _TRUTH = "data/data.tsv", "data/holdout.tsv", "truth/truth.toml"


def compose(
    model: FlatModel,
    data: Any,
    *,
    estimate: Any = None,
    fixed: Any = None,
    dt: float = 1.0,
    backend: str = "chain_binomial",
    scenario: str | None = None,
    enable: Any = None,
    disable: Any = None,
    ic_free: bool = False,
    holdout: Any = None,
    holdout_after: float | None = None,
    stages: Any = None,
    fit_seeds: Any = None,
    synthetic: Any = None,
) -> Inputs:
    if (data is None) == (synthetic is None):
        raise CamdlError(
            f"The fit has {'neither data nor' if data is None else 'both data and'} synthetic.",
            hint="Give one of them, as in cn.fit(model, data, estimate=..., fixed=...).",
        )
    stem = slug(Path(model.name).stem, "model")
    synthetic, truth = _synthetic(synthetic)
    document = _given(
        fit_seeds=_listed(fit_seeds),
        scenario=scenario,
        enable=_listed(enable or None),
        disable=_listed(disable or None),
        ic_free=ic_free,
        model={"camdl": f"model/{stem}.camdl"},
        config={"backend": backend, "dt": dt},
        data=_given(
            file=None if data is None else _DATA,
            holdout_after=holdout_after,
            holdout=None if holdout is None else {"file": _HOLDOUT},
        ),
        synthetic=synthetic,
        estimate=_estimate(estimate),
        fixed=_fixed(fixed),
        stages=_stages(stages),
    )
    plan = read_plan(document)
    text = toml_text(document, ["Written by cn.fit."])
    inputs = check_inputs(Path(f"{stem}.toml"), text, document, plan, model)
    if truth is not None:
        return with_truth(inputs, truth)
    tables = {name: load_data(inputs.model, each) for name, each in _given_tables(data, holdout).items()}
    files = {name: tsv_text(data_frame(model, table)).encode() for name, table in tables.items()}
    return with_observations(inputs, tables[_DATA], tables.get(_HOLDOUT, {}), files)


def _given(**keys: Any) -> dict[str, Any]:
    return {key: plain(value) for key, value in keys.items() if value is not None}


def _listed(seeds: Any) -> Any:
    return list(seeds) if isinstance(seeds, Iterable) and not isinstance(seeds, str) else seeds


def _given_tables(data: Any, holdout: Any) -> dict[str, Any]:
    return {_DATA: data} if holdout is None else {_DATA: data, _HOLDOUT: holdout}


def _by_name(entries: Any, default: Any, argument: str, example: str) -> Mapping[str, Any]:
    """A mapping as it is; for bare names, each with `default`."""
    if entries is None or isinstance(entries, Mapping):
        return entries or {}
    names = [entries] if isinstance(entries, str) or not isinstance(entries, Iterable) else list(entries)
    if not all(isinstance(name, str) for name in names):
        raise CamdlError(
            f"{argument} is {entries!r}.", hint=f"Give a list of names, or a mapping such as {example}."
        )
    return dict.fromkeys(names, default)


def _estimate(estimate: Any) -> dict[str, Any]:
    entries = _by_name(estimate, None, "estimate", '{"beta": (0.5, 5)}')
    return {
        name: {} if entry is None else _given(**entry) if isinstance(entry, Mapping) else {"bounds": entry}
        for name, entry in entries.items()
    }


def _fixed(fixed: Any) -> Mapping[str, Any]:
    if isinstance(fixed, os.PathLike) or (isinstance(fixed, str) and fixed.endswith(".toml")):
        return {"from_file": os.fspath(fixed)}
    return _by_name(fixed, True, "fixed", '{"N0": 763}')


def _stages(stages: Any) -> dict[str, Any]:
    """Scout, refine and validate need only the keys that differ. A stage starts from the one before it."""
    entries = _by_name(stages, {}, "stages", '{"scout": {"chains": 16}, "refine": {}}') or QUICK_STAGES
    tables: dict[str, Any] = {}
    for name, keys in entries.items():
        if not isinstance(keys, Mapping):
            raise CamdlError(f"Stage '{name}' is {keys!r}.", hint='Give its keys, as in {"chains": 8}.')
        usual = {"algorithm": "if2", **(QUICK_STAGES.get(name) or NAMED_STAGE_KEYS.get(name, {}))}
        usual = usual if keys.get("algorithm", "if2") == "if2" else {}
        usual = {"algorithm": name} if name in (*MODULES, "pgas") else usual
        tables[name] = merged(usual | {"starts_from": next(reversed(tables), "random")}, _given(**keys))
        if isinstance(start := tables[name]["starts_from"], os.PathLike):
            tables[name]["starts_from"] = f"{os.fspath(start)}/"
    return tables


def _synthetic(synthetic: Any) -> tuple[dict[str, Any] | None, bytes | None]:
    """The [synthetic] table, and the bytes of its file of true values."""
    if synthetic is None:
        return None, None
    values = synthetic.get("true_params") if isinstance(synthetic, Mapping) else None
    if not isinstance(values, Mapping | str | os.PathLike):
        raise CamdlError(
            "synthetic has no true_params.",
            hint='Write synthetic={"true_params": {"beta": 1.2, "gamma": 0.33}, "sim_seeds": "1:20"}.',
        )
    truth = toml_text(values).encode() if isinstance(values, Mapping) else read_bytes(Path(values))
    table = {**synthetic, "true_params": _TRUTH}
    return table | _given(sim_seeds=_listed(synthetic.get("sim_seeds"))), truth
