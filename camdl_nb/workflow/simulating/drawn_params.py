"""Many sets of parameters to simulate: from a table of draws, from the priors, or across the bounds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.priors import Priors
from camdl_nb.inference.search import Estimand
from camdl_nb.language.expr import names_in
from camdl_nb.language.flat import FlatModel
from camdl_nb.language.scenarios import resolve_params
from camdl_nb.support.checks import whole_number
from camdl_nb.support.errors import CamdlError, Place, did_you_mean
from camdl_nb.tables.reader import load_table
from camdl_nb.workflow.planning.inputs import Inputs
from camdl_nb.workflow.simulating.params import Conditions, Params, settle_conditions
from camdl_nb.workflow.stages.estimands import estimands_of
from camdl_nb.workflow.stages.priors import draw_from, flat_prior, priors_of
from camdl_nb.workflow.store.draws import read_draws, spread_draws
from camdl_nb.workflow.store.reading import FitRecord, StageRecord, read_fit, read_folder

USUAL_DRAWS = 200
_INDEX_COLUMNS = ("chain", "draw")


@dataclass(frozen=True)
class Drawn:
    columns: Mapping[str, Floats]
    base: Params  # the other values, and the backend and dt of the fit behind the draws

    def settled(
        self, model: FlatModel, replicates: int, **choices: Any
    ) -> tuple[Conditions, dict[str, Floats], int]:
        """The first draw's conditions, the values by run of whatever varies, and the number of draws.

        `choices` are those of `settle_conditions`. A scenario and overrides act on each draw.
        """
        rows = [{**self.base.values, **row} for row in pl.DataFrame(dict(self.columns)).to_dicts()]
        first = settle_conditions(model, replace(self.base, values=rows[0]), **choices)
        changes = {
            "scenario": choices["scenario"],
            "overrides": choices["overrides"],
            "source": self.base.source,
        }
        frame = pl.DataFrame([resolve_params(model, row, **changes) for row in rows])
        repeats = whole_number("replicates", replicates)
        varied = {each.name: each.to_numpy().repeat(repeats) for each in frame if each.n_unique() > 1}
        return first, varied, len(rows)


def from_file(model: FlatModel, path: Path, given: Params, count: int | None) -> Drawn:
    """A table with a column for each parameter, or a fit's directory. `count` thins it evenly."""
    stage = _sampled_stage(read_fit(path)) if path.is_dir() else read_folder(path.parent)
    if stage and path.is_dir():
        frame = read_draws(stage)
    else:
        table = load_table(path)
        frame = pl.DataFrame({name: table.numbers(name) for name in table.columns})
    frame = frame.drop(name for name in _INDEX_COLUMNS if name in frame and name not in model.parameters)
    for name in frame.columns:
        if name not in model.parameters:
            raise CamdlError(
                f"The model has no parameter '{name}'.",
                Place(str(path)),
                did_you_mean(name, model.parameters),
            )
    if frame.is_empty():
        raise CamdlError(
            "This holds no draws.", Place(str(path)), "Give a row for each, under the parameters' names."
        )
    if stage:
        given = replace(given, backend=stage.setup.backend, dt=stage.setup.dt)
    kept = len(frame) if count is None else min(whole_number("--n-draws", count), len(frame))
    return Drawn(spread_draws(frame, kept), replace(given, source=str(path)))


def _sampled_stage(fit: FitRecord) -> StageRecord:
    return next((each for each in reversed(fit.stages) if each.result and each.result.posterior), fit.final)


def from_priors(
    model: FlatModel, fit: Inputs | None, given: Params, count: int | None, seed: int, *, uniform: bool
) -> Drawn:
    """Draws the parameters that `fit` estimates; or without one, those that have a prior and no given value.

    With `uniform`, every prior is flat between its bounds.
    """
    if fit:
        given = Params({**fit.fixed, **given.values}, given.source, fit.plan.backend, fit.plan.dt)
        priors = _flat(list(estimands_of(fit))) if uniform else priors_of(fit)
    else:
        priors = _of_model(model, given, uniform)
    values = draw_from(priors, whole_number("--n-draws", USUAL_DRAWS if count is None else count), seed)
    return Drawn(dict(zip(priors.names, values.T, strict=True)), given)


def _flat(estimands: list[Estimand]) -> Priors:
    if not estimands:
        raise CamdlError(
            "There is no parameter to draw.", hint="Give some bounds in the model, and no value."
        )
    for each in estimands:
        if not math.isfinite(each.high - each.low):
            raise CamdlError(
                f"'{each.name}' has no finite bounds to draw between.", hint="Give it bounds, or a value."
            )
    return Priors(estimands, {each.name: flat_prior(each.low, each.high) for each in estimands}, {})


def _of_model(model: FlatModel, given: Params, uniform: bool) -> Priors:
    free = [
        each for name, each in model.parameters.items() if name not in given.values and each.default is None
    ]
    estimands = [
        Estimand(each.name, *each.limits, "identity")
        for each in free
        if (each.bounds if uniform else each.prior)
    ]
    if uniform:
        return _flat(estimands)
    laws = {each.name: each.prior for each in free if each.prior}
    if not laws:
        hint = "Declare priors in the model with ~, or name a fit file that has them with --fit."
        raise CamdlError("No parameter that lacks a value has a prior.", hint=hint)
    fixed = resolve_params(model, given.values, source=given.source, partial=True)
    for name, law in laws.items():
        for parent in set(names_in(law.args.values(), "param")) - laws.keys() - fixed.keys():
            raise CamdlError(
                f"The prior of '{name}' depends on '{parent}', which has neither a prior nor a value.",
                model.parameters[name].place,
                f"Give it one, as in --param {parent}=VALUE.",
            )
    return Priors(estimands, laws, fixed)
