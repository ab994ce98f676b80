"""Both dialects of fit.toml, read into one `Plan` without looking at any other file."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from camdl_nb.engine.backends import BACKENDS
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.formats.keys import REQUIRED, Source, Table, is_number
from camdl_nb.workflow.planning.plan import ALL_STREAMS, Estimate, Plan, Synthetic
from camdl_nb.workflow.planning.prior_keys import read_prior
from camdl_nb.workflow.planning.stage_keys import Overrides, read_stages

LARGEST_SEED = 2**63 - 1
MOST_SEEDS = 100_000
_STRAYS = {
    "fit_seeds": "fit_seeds goes at the top of the file, before any [table].",
    "seed": "Give the seed when you run the fit (--seed), or put fit_seeds = [...] at the top of the file.",
    "dt": "dt goes in [config].",
    "params": "Starting values go in [estimate], as in beta = { start = 1.5 }.",
    "method": 'Write algorithm = "if2" in a [stages.NAME] table.',
    "simplex_groups": "Simplex groups are not supported. Estimate all but one share, and derive the last.",
}


def read_plan(
    document: Mapping[str, Any], source: Source | None = None, overrides: Overrides | None = None
) -> Plan:
    top = Table(document, source)
    fit, model, config = top.table("fit"), top.table("model"), top.table("config")
    homes = [top, fit, model]
    backend = config.choice("backend", BACKENDS, "chain_binomial")
    top.choice("fit_starts", ["model_default"], None)
    provenance = top.table("provenance")
    files = model.table("files")
    plan = Plan(
        model=_model_path(fit, model),
        model_files={name: files.text(name) for name in files.names()},
        **_read_data(top),
        synthetic=_read_synthetic(top.table("synthetic")) if "synthetic" in top else top.raw("synthetic"),
        estimate=_read_estimates(top.table("estimate")),
        **_read_fixed(top.table("fixed")),
        stages=read_stages(top, backend, overrides or Overrides(), _STRAYS),
        backend=backend,
        dt=config.number("dt", 1.0, above=0),
        ic_free=_home(homes, "ic_free").flag("ic_free", False),
        scenario=_home(homes, "scenario").text("scenario", None),
        enable=_home(homes, "enable").texts("enable"),
        disable=_home(homes, "disable").texts("disable"),
        output_dir=_home(homes, "output_dir").text("output_dir", None),
        fit_seeds=read_seeds(_home([top, fit], "fit_seeds"), "fit_seeds", None),
        provenance={key: note for key in ("derived_from", "reason") if (note := provenance.text(key, None))},
        source=source,
    )
    top.finish(_STRAYS)
    _check_whole(plan)
    return plan


def _home(tables: list[Table], key: str) -> Table:
    """The one table that holds a key which the dialects put in different places."""
    for table in tables:
        table.raw(key)
    holders = [table for table in tables if key in table]
    if len(holders) > 1:
        raise holders[1].error(key, f"{key} is given twice.", "Keep one of the two.")
    return (holders or tables)[0]


def _model_path(fit: Table, model: Table) -> str:
    paths = [fit.text("model", None), model.text("camdl", None)]
    if all(paths):
        raise model.error("camdl", "The model is named twice.", "Keep [fit] model or [model] camdl.")
    return paths[0] or paths[1]


def _read_data(top: Table) -> dict[str, Any]:
    data, holdout = top.table("data"), top.table("holdout")
    reserved = {"file", "holdout_after"}
    reserved |= {key for key in ("observations", "holdout") if not isinstance(data.values.get(key), str)}
    paths = {name: data.text(name) for name in data.names() if name not in reserved}
    nested = {key: _paths(data.table(key)) for key in ("observations", "holdout") if key in reserved}
    wide = {ALL_STREAMS: path} if (path := data.text("file", None)) else {}
    forms = [form for form in (paths, nested.get("observations"), wide) if form]
    if len(forms) > 1:
        raise data.error(
            None, "[data] names its files in two ways.", "Keep one: a path for each stream, or file = PATH."
        )
    held_out = [form for form in (_paths(holdout), nested.get("holdout")) if form]
    after = data.number("holdout_after", None)
    if len(held_out) + (after is not None) > 1:
        raise data.error(
            None,
            "The holdout is given in two ways.",
            "Keep one of [holdout], [data.holdout] and holdout_after.",
        )
    return {"data": next(iter(forms), {}), "holdout": next(iter(held_out), {}), "holdout_after": after}


def _paths(table: Table) -> dict[str, str]:
    return {ALL_STREAMS if name == "file" else name: table.text(name) for name in table.names()}


def _read_synthetic(table: Table) -> Synthetic:
    synthetic = Synthetic(
        table.text("true_params"), read_seeds(table, "sim_seeds", REQUIRED), table.text("scenario", None)
    )
    count = table.integer("datasets", None)
    table.finish(_STRAYS)
    if count not in (None, len(synthetic.sim_seeds)):
        raise table.error(
            "datasets",
            f"datasets is {count}, but sim_seeds has {len(synthetic.sim_seeds)} seeds.",
            "Leave datasets out: each seed makes one dataset.",
        )
    return synthetic


def is_seed(value: Any) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and 0 <= value <= LARGEST_SEED


def read_seeds(table: Table, key: str, default: Any) -> tuple[int, ...]:
    seeds = table.raw(key, default)
    if seeds is None:
        return ()
    if isinstance(seeds, str) and (ends := re.fullmatch(r"\s*(\d{1,18})\s*:\s*(\d{1,18})\s*", seeds)):
        seeds = range(int(ends[1]), int(ends[2]) + 1)
    if not (
        isinstance(seeds, list | tuple | range) and 0 < len(seeds) <= MOST_SEEDS and all(map(is_seed, seeds))
    ):
        raise table.wrong(
            key, 'a list of whole numbers from 0 up, such as [1, 2, 3], or a range such as "1:20"'
        )
    if repeats := [seed for seed, count in Counter(seeds).items() if count > 1]:
        raise table.error(
            key,
            f"{key} has {repeats[0]} more than once.",
            "Remove the repeat: it would give the same result.",
        )
    return tuple(seeds)


def _read_estimates(table: Table) -> dict[str, Estimate]:
    estimates = {}
    for name in table.names():
        if not isinstance(table.values[name], Mapping):
            raise table.wrong(name, f"a table, such as {name} = {{}} or {name} = {{ bounds = [0.5, 5.0] }}")
        entry = table.table(name)
        prior = entry.raw("prior")
        if prior is not None and not isinstance(prior, Mapping):
            raise entry.wrong("prior", "a table, such as { log_normal = { mu = 0, sigma = 1 } }")
        estimates[name] = Estimate(
            bounds=entry.interval("bounds"),
            start=entry.number("start", None),
            rw_sd=entry.number("rw_sd", None, above=0),
            transform=entry.choice("transform", ["log", "logit", "identity"], None),
            ivp=entry.flag("ivp", False),
            prior=None if prior is None else read_prior(entry.table("prior")),
        )
    return estimates


def _read_fixed(table: Table) -> dict[str, Any]:
    sources = {key: table.text(key, None) for key in ("from_file", "from_scenario")}
    if sources["from_scenario"] and len(table.values) > 1:
        raise table.error(
            "from_scenario",
            "from_scenario cannot be mixed with other entries of [fixed].",
            'Set scenario = "NAME" at the top of the file instead, and write name = true for its values.',
        )
    fixed: dict[str, float | None] = {}
    for name in table.names():
        if name not in sources:
            value = table.raw(name)
            if value is not True and not is_number(value):
                raise table.wrong(name, "a number, or true for the value in the model or its scenario")
            fixed[name] = None if value is True else float(value)
    return {"fixed": fixed, **{f"fixed_{key}": value for key, value in sources.items()}}


def _check_whole(plan: Plan) -> None:
    """The rules that span several tables."""
    if not plan.model:
        raise CamdlError("No model is named.", plan.place("model"), 'Add [model] with camdl = "model.camdl".')
    if plan.data and plan.synthetic:
        raise CamdlError(
            "The fit has both [data] and [synthetic].",
            plan.place("synthetic"),
            "Keep one, and remove the other.",
        )
    if not plan.data and not plan.synthetic:
        raise CamdlError(
            "The fit has neither [data] nor [synthetic].",
            plan.place("data"),
            'Add [data] with a line such as cases = "cases.tsv" for each observation stream.',
        )
    for name in plan.holdout:
        if name not in plan.data and ALL_STREAMS not in (name, *plan.data):
            raise CamdlError(
                f"The holdout has a stream '{name}' that [data] does not.",
                plan.place("holdout", name),
                f"Holdout keys must be among those of [data]: {', '.join(plan.data) or 'there are none'}.",
            )
    if plan.ic_free and not any(entry.ivp for entry in plan.estimate.values()):
        raise CamdlError(
            "ic_free needs at least one estimated parameter with ivp = true.",
            plan.place("estimate"),
            "Without one, every particle starts alike and the first observation is merely dropped.\n"
            "Estimate an initial value, as in I0 = { bounds = [1, 500], ivp = true }, or remove ic_free.",
        )
