"""An experiment file, or the same keys from Python, read into a plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from camdl_nb.decisions.batches import outcomes
from camdl_nb.decisions.batches.designs import DesignReader
from camdl_nb.decisions.batches.inputs import Copies, edit_note, locate, read_all_params
from camdl_nb.decisions.batches.plan import Plan, Scenario, Space
from camdl_nb.decisions.batches.scenarios import label_note, read_scenario, scenario_tables
from camdl_nb.decisions.batches.sweeps import crossed, read_seeds, read_sweep, spelled_seeds
from camdl_nb.engine.backends import check_backend
from camdl_nb.language.flat import FlatModel
from camdl_nb.language.scenarios import resolve_params
from camdl_nb.support.errors import CamdlError, blaming, did_you_mean
from camdl_nb.support.files import user_path
from camdl_nb.support.wording import slug
from camdl_nb.workflow.formats.codec import toml_text
from camdl_nb.workflow.formats.keys import Table, read_document
from camdl_nb.workflow.planning.inputs import read_model
from camdl_nb.workflow.simulating.params import Params
from camdl_nb.workflow.store.layout import default_output_dir

STANDARD = "experiment.toml"
MOST_REPLICATES = 10_000_000


@dataclass(frozen=True)
class Given:
    """What the caller supplies in place of the file's own."""

    model: FlatModel | None = None
    params: Any = None
    output_dir: Path | None = None


def read_experiment(path: Path, given: Given) -> Plan:
    return read_plan(read_document(path), path.parent, path.stem, given)


def read_plan(document: Table, folder: Path, name: str, given: Given) -> Plan:
    """Check everything, and write nothing."""
    head, config = document.table("experiment"), document.table("config")
    sweep, designs = document.table("sweep"), document.table("design")
    tables = list(scenario_tables(document))
    copies = Copies()
    head.text("name", None)
    model = given.model or _read_model(_holder("model", head, config), folder)
    params, origins = read_all_params(_params_sources(_holder("params", head, config), folder, given))
    values = resolve_params(model, params.values, source=params.source, partial=True)
    settings, notes = _read_settings(config, model, params, has_designs=bool(designs.names()))
    notes += [*model.warnings, *(edit_note(origin) for origin in origins if origin.edited)]

    scenarios = _read_scenarios(tables, model)
    notes += filter(None, (label_note(table.values, model) for table in tables))
    axes = read_sweep(sweep)
    readers = {each: DesignReader(model, folder, copies) for each in _design_names(designs, bool(axes))}
    spaces = [reader.read(each, designs.table(each)) for each, reader in readers.items()]
    spaces = spaces or [Space(None, crossed(axes))]
    notes += [note for reader in readers.values() for note in reader.notes]

    spelled_dir = _holder("output_dir", head, config).text("output_dir", None)
    output_dir = given.output_dir or (
        folder / user_path(spelled_dir) if spelled_dir else default_output_dir()
    )
    if geo := config.text("geo", None):
        geo = copies.keep("geo/boundaries.geojson", locate(folder, geo))
    threads = config.integer("parallel", None)
    document.finish()
    for space in spaces:
        _check_values(model, values, space, dict(zip(scenarios, tables, strict=True)), sweep)

    seeds = {"seeds": spelled_seeds(settings["seeds"])}
    standard = {
        "config": _keep_model(model, values, copies) | settings | seeds | {"geo": geo},
        "scenario": [{key: value for key, value in table.resolved.items() if value} for table in tables],
        "sweep": sweep.values or None,
        "design": {each: reader.standard for each, reader in readers.items()} or None,
    }
    copies.keep(STANDARD, toml_text(standard, ["This batch, with every default spelled out."]).encode())
    return Plan(
        slug(name), model, values, origins, **settings, scenarios=scenarios, spaces=tuple(spaces),
        notes=tuple(dict.fromkeys(notes)), copies=copies.files, output_dir=output_dir, threads=threads,
    )  # fmt: skip


def _holder(key: str, head: Table, config: Table) -> Table:
    """The table that has a key which may be under either [experiment] or [config]."""
    if head.raw(key) is not None and key in config:
        raise config.error(key, f"{key} is under both [experiment] and [config].", "Keep one.")
    config.raw(key)
    return head if key in head else config


def _read_model(table: Table, folder: Path) -> FlatModel:
    if "model" not in table:
        raise table.error(
            None, "The experiment names no model.", 'Add model = "FILE.camdl" under [experiment].'
        )
    path, files = locate(folder, table.text("model")), table.table("model_files")
    return read_model(path, {name: locate(folder, files.text(name)) for name in files.names()})


def _keep_model(model: FlatModel, values: Mapping[str, float], copies: Copies) -> dict[str, Any]:
    tables = {
        name: copies.keep(f"tables/{slug(Path(name).stem)}.{slug(Path(name).suffix)}", content)
        for name, content in sorted(model.files.items())
    }
    return {
        "model": copies.keep(f"{slug(Path(model.name).stem)}.camdl", model.text.encode()),
        "params": copies.keep("params.toml", toml_text(values).encode()),
        "model_files": tables or None,
    }


def _params_sources(table: Table, folder: Path, given: Given) -> list[Any]:
    if given.params is not None:
        return list(given.params) if isinstance(given.params, list | tuple) else [given.params]
    spelled = [table.text("params")] if isinstance(table.raw("params"), str) else table.texts("params")
    return [locate(folder, each) for each in spelled]


def _read_settings(
    config: Table, model: FlatModel, params: Params, *, has_designs: bool
) -> tuple[dict[str, Any], list[str]]:
    backend = config.text("backend", params.backend or "chain_binomial")
    dt = config.number("dt", params.dt or 1.0, above=0)
    with blaming(config.place("backend")):
        check_backend(model, backend)
    notes = [
        f"The parameters were fitted with {key} = {fitted}, and {key} = {used} is another model."
        for key, fitted, used in [("backend", params.backend, backend), ("dt", params.dt, dt)]
        if fitted not in (None, used)
    ]
    known = outcomes.outcomes(model, strata=True)
    for name in (chosen := config.texts("outcomes")):
        if name not in known:
            raise config.error("outcomes", f"There is no outcome '{name}'.", did_you_mean(name, known))
    settings = {
        "backend": backend,
        "dt": dt,
        "seeds": read_seeds(config),
        "replicates": config.integer("replicates", 1, most=MOST_REPLICATES),
        "outcomes": tuple(dict.fromkeys(chosen or outcomes.outcomes(model))),
        "trajectories": config.flag("trajectories", not has_designs),
    }
    return settings, notes


def _read_scenarios(tables: list[Table], model: FlatModel) -> tuple[Scenario, ...]:
    scenarios: dict[str, Scenario] = {}
    for table in tables:
        scenario = read_scenario(table, model)
        if scenario.name in scenarios:
            raise table.error("name", f"Two scenarios are called '{scenario.name}'.", "Rename one.")
        scenarios[scenario.name] = scenario
    return tuple(scenarios.values())


def _design_names(designs: Table, has_sweep: bool) -> list[str]:
    names = designs.names()
    if names and has_sweep:
        raise designs.error(
            None, "A sweep cannot be combined with a design.", "Put them in separate batches."
        )
    folders = [name.lower() for name in names]
    for name in names:
        if name != slug(name) or folders.count(name.lower()) > 1:
            hint = "Give each design a name of its own, from letters, digits, - and _."
            raise designs.error(name, f"'{name}' cannot name a design's folder.", hint)
    return names


def _check_values(
    model: FlatModel,
    values: Mapping[str, float],
    space: Space,
    scenarios: Mapping[Scenario, Table],
    sweep: Table,
) -> None:
    """Every parameter has a value within its limits, at both extremes of the points, under every scenario."""
    for extreme in (min, max):
        point = {name: float(extreme(column)) for name, column in space.points.items()}
        with blaming(sweep.place()):
            resolve_params(model, point, partial=True)
        for scenario, table in scenarios.items():
            try:
                resolve_params(model, scenario.applied({**values, **point}))
            except CamdlError as error:
                cause = f"In the scenario '{scenario.name}': {error.cause}"
                raise CamdlError(cause, table.place(), error.hint) from None
