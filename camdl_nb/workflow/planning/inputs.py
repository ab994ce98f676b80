"""A plan together with everything that it names, read and checked."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from camdl_nb.inference.problem import Problem
from camdl_nb.language import limits
from camdl_nb.language.flat import FlatModel
from camdl_nb.language.load import load_model, parse_model
from camdl_nb.language.scenarios import resolve_params, under_scenario
from camdl_nb.support.errors import CamdlWarning, blaming, silenced
from camdl_nb.support.files import decode_source, parse_toml, read_bytes, read_source, user_path
from camdl_nb.tables.series import Dataset
from camdl_nb.workflow.formats.keys import Source
from camdl_nb.workflow.observations.data import load_data
from camdl_nb.workflow.observations.holdout import check_follows, joined, split_after
from camdl_nb.workflow.planning.fit_file import read_plan
from camdl_nb.workflow.planning.partition import partition
from camdl_nb.workflow.planning.plan import ALL_STREAMS, Estimate, Plan
from camdl_nb.workflow.planning.stage_keys import Overrides
from camdl_nb.workflow.store.layout import default_output_dir, relative_path

LARGEST_FIT_FILE = 5_000_000


@dataclass(frozen=True, eq=False)
class Inputs:
    path: Path  # of the fit file
    text: str
    document: Mapping[str, Any]
    plan: Plan
    written: FlatModel  # the model as its file has it
    model: FlatModel  # under the fit's scenario
    estimated: Mapping[str, Estimate]  # by flat name, with their bounds filled in
    fixed: Mapping[str, float]
    data: Dataset = field(default_factory=dict)  # what the fitting sees
    holdout: Dataset = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)  # data and params files, as the plan spells them
    truth: Mapping[str, float] = field(default_factory=dict)

    def locate(self, spelled: str) -> Path:
        return locate(self.path, spelled)

    @property
    def output_dir(self) -> Path:
        return self.locate(self.plan.output_dir) if self.plan.output_dir else default_output_dir()

    @property
    def generating_model(self) -> FlatModel:
        scenario = self.plan.synthetic and self.plan.synthetic.scenario
        return scenario_model(self.written, self.plan, scenario) if scenario else self.model

    @property
    def idle_interventions(self) -> list[str]:
        """Those that are off only because nothing in the fit says either way."""
        plan = self.plan
        said = {*plan.disable, *(self.written.scenarios[plan.scenario].disable if plan.scenario else ())}
        idle = (each for each in self.model.pulses if not (each.enabled or said & {each.name, each.base}))
        return list(dict.fromkeys(each.base for each in idle))

    def problem(self, backend: str, *, dt: float | None = None, with_holdout: bool = False) -> Problem:
        data = joined(self.data, self.holdout) if with_holdout else self.data
        return Problem(self.model, data, backend, dt or self.plan.dt, self.plan.ic_free)

    def overridden(self, overrides: Overrides) -> "Inputs":
        if isinstance(start := overrides.keys.get("starts_from"), Path):
            spelled = f"{relative_path(start, self.path.parent)}/"
            overrides = replace(overrides, keys={**overrides.keys, "starts_from": spelled})
        stages = read_plan(self.document, self.plan.source, overrides).stages
        return replace(self, plan=replace(self.plan, stages=stages))

    def with_dataset(self, path: Path) -> "Inputs":
        """The same fit, of one synthetic dataset as if it were real."""
        plan = replace(self.plan, synthetic=None, data={ALL_STREAMS: path.name})
        return _with_data(replace(self, plan=plan), {path.name: path})


def locate(fit_file: Path, spelled: str) -> Path:
    """A path from a fit file, without the detours in it where they lead to the same place."""
    path = fit_file.parent / user_path(spelled)
    direct = Path(os.path.normpath(path))
    return direct if direct.resolve() == path.resolve() else path


def load_inputs(path: str | os.PathLike[str]) -> Inputs:
    path = user_path(path)
    text = read_source(path, LARGEST_FIT_FILE)
    document = parse_toml(text, str(path))
    plan = read_plan(document, Source(str(path), text))
    tables = {name: locate(path, spelled) for name, spelled in plan.model_files.items()}
    inputs = check_inputs(path, text, document, plan, read_model(locate(path, plan.model), tables))
    for message in inputs.written.warnings:
        warnings.warn(message, CamdlWarning, stacklevel=2)
    if plan.synthetic:
        spelled = plan.synthetic.true_params
        return with_truth(inputs, read_bytes(inputs.locate(spelled)))
    return _with_data(
        inputs, {name: inputs.locate(name) for name in (*plan.data.values(), *plan.holdout.values())}
    )


def with_truth(inputs: Inputs, content: bytes) -> Inputs:
    """Add every parameter's true value: the file's, under the scenario that generates the data."""
    synthetic = inputs.plan.synthetic
    assert synthetic is not None
    name = str(inputs.locate(synthetic.true_params))
    given = {**inputs.fixed, **_values(content, name, inputs.model)}
    with blaming(inputs.plan.place("synthetic", "scenario")):
        truth = resolve_params(inputs.model, given, scenario=synthetic.scenario, source=name)
    return replace(inputs, truth=truth, files={**inputs.files, synthetic.true_params: content})


def load_copies(folder: Path) -> Inputs:
    """The copies in a stage's inputs/, without the warnings that the user has already seen."""
    with silenced():
        return load_inputs(folder / "inputs" / "fit.toml")


def check_inputs(
    path: Path, text: str, document: Mapping[str, Any], plan: Plan, written: FlatModel
) -> Inputs:
    """Hold the plan to the model. The data are still to come."""
    model = scenario_model(written, plan, plan.scenario)
    given: Mapping[str, float] = {}
    files = {}
    if spelled := plan.fixed_from_file:
        files[spelled] = read_bytes(locate(path, spelled))
        given = _values(files[spelled], str(locate(path, spelled)), model)
    elif plan.fixed_from_scenario:
        given = _own_values(written, plan, plan.fixed_from_scenario)
    estimated, fixed = partition(plan, model, given, _own_values(written, plan, plan.scenario))
    return Inputs(path, text, document, plan, written, model, estimated, fixed, files=files)


def scenario_model(written: FlatModel, plan: Plan, scenario: str | None) -> FlatModel:
    with blaming(plan.place()):
        return under_scenario(written, scenario, plan.enable, plan.disable)


def _own_values(written: FlatModel, plan: Plan, scenario: str | None) -> dict[str, float]:
    with blaming(plan.place("fixed")):
        return resolve_params(written, scenario=scenario, partial=True)


def read_model(path: Path, tables: Mapping[str, Path]) -> FlatModel:
    """`tables` says where the files that the model reads now are, if they have been moved."""
    if not tables:
        return load_model(path)
    files = {name: read_bytes(table) for name, table in tables.items()}
    return parse_model(read_source(path, limits.MODEL_BYTES), name=str(path), files=files)


def _values(content: bytes, path: str, model: FlatModel) -> dict[str, float]:
    values = parse_toml(decode_source(content, path), path)
    values.pop("provenance", None)
    checked = resolve_params(model, values, source=path, partial=True)
    return {name: checked[name] for name in values}


def _with_data(inputs: Inputs, paths: Mapping[str, Path]) -> Inputs:
    def load(streams: Mapping[str, str]) -> Dataset:
        sources = {name: paths[spelled] for name, spelled in streams.items()}
        with blaming(plan.place("data")):
            return load_data(inputs.model, sources.get(ALL_STREAMS, sources))

    plan = inputs.plan
    data, holdout = load(plan.data), load(plan.holdout) if plan.holdout else {}
    return with_observations(inputs, data, holdout, {name: read_bytes(path) for name, path in paths.items()})


def with_observations(inputs: Inputs, data: Dataset, holdout: Dataset, files: Mapping[str, bytes]) -> Inputs:
    if inputs.plan.holdout_after is not None:
        data, holdout = split_after(
            data, inputs.plan.holdout_after, inputs.plan.place("data", "holdout_after")
        )
    check_follows(data, holdout)
    return replace(inputs, data=data, holdout=holdout, files={**inputs.files, **files})


def observation_times(data: Dataset) -> list[float]:
    """The times at which anything was observed."""
    return np.unique(np.concatenate([each.times[~np.isnan(each.values)] for each in data.values()])).tolist()
