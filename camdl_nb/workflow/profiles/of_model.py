"""A profile straight from a model, its data and some starting values, with no fit behind it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from camdl_nb.inference.problem import Problem
from camdl_nb.inference.profile import Profile
from camdl_nb.inference.search import Estimand, default_transform
from camdl_nb.support.errors import CamdlError, did_you_mean
from camdl_nb.workflow.observations.data import load_data
from camdl_nb.workflow.parallel.executors import Executor
from camdl_nb.workflow.profiles.options import budget_from, check_request
from camdl_nb.workflow.profiles.tracing import Subject, Tracer
from camdl_nb.workflow.simulating.params import Conditions

UNFITTED = {"iterations": 50, "starts": 3}  # the search has further to go than from a fit


class ModelProfiler:
    """`walks` has the parameters to refit, with natural steps or None. By default all but `fixed` are."""

    def __init__(
        self,
        at: Conditions,
        data: Any,
        names: Sequence[str],
        sweep: Mapping[str, Sequence[float]],
        options: Mapping[str, Any],
        fixed: Sequence[str],
        walks: Mapping[str, float | None] | None,
        algorithm: str | None,
    ) -> None:
        _check_algorithm(algorithm, at.backend)
        for name in {*fixed, *(walks or ())} - set(at.params):
            raise CamdlError(f"The model has no parameter '{name}'.", hint=did_you_mean(name, at.params))
        self.names = list(names or sweep)
        self.refitted = [name for name in walks or at.params if name not in (*fixed, *self.names)]
        estimands = tuple(_estimand(at, name) for name in at.params if name in (*self.refitted, *names))
        problem = Problem(at.model, load_data(at.model, data), at.backend, at.dt)
        self.subject = Subject(problem, estimands, at.params)
        self.sweep = check_request(self.subject, names, sweep)
        given = {key: value for key, value in options.items() if value is not None}
        budget = budget_from(UNFITTED | given, {}, self.names)
        steps = {
            each.name: _step(each, sd, at)
            for each in estimands
            if (sd := (walks or {}).get(each.name)) is not None
        }
        self.budget = replace(budget, effort=replace(budget.effort, steps=steps))

    def run(self, seed: int | None, executor: Executor, advance: Callable[[float], None]) -> Profile:
        tracer = Tracer(self.subject, self.budget, 1 if seed is None else seed, executor, advance=advance)
        return tracer.trace(self.names, self.sweep)


def _check_algorithm(algorithm: str | None, backend: str) -> None:
    suitable = ("nl-sbplx", "nl-bobyqa") if backend == "ode" else ("if2",)
    if algorithm not in (None, *suitable):
        raise CamdlError(
            f"A profile on the {backend} backend cannot use {algorithm}.",
            hint=f"Leave out --algorithm, or give {suitable[0]}.",
        )


def _estimand(at: Conditions, name: str) -> Estimand:
    parameter = at.model.parameters[name]
    estimand = Estimand(name, *parameter.limits, default_transform(parameter.kind, *parameter.limits))
    if not math.isfinite(estimand.position(at.params[name])):
        raise CamdlError(
            f"'{name}' moves on the log scale, so it cannot start at 0.",
            hint="Start it above 0, or add it to --fixed.",
        )
    return estimand


def _step(estimand: Estimand, sd: float, at: Conditions) -> float:
    if not 0 < sd < math.inf:
        raise CamdlError(f"The step of '{estimand.name}' is {sd:g}.", hint="Give a positive number, or auto.")
    return sd / estimand.slope(at.params[estimand.name])
